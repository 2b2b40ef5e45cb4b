"""Redis, PostgreSQL and workers of the tests' own, on loopback ports that were free a moment before."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest
import sqlalchemy

from serving import eventually, free_port, processes_in

HOST = "127.0.0.1"
CLUSTER_FILE = """
lost_after_seconds = 10
[redis]
host = "127.0.0.1"
port = {redis}
password_env = "TEST_CLUSTER_PASSWORD"
[postgres]
host = "127.0.0.1"
port = {postgres}
database = "postgres"
user = "labmu"
password_env = "TEST_CLUSTER_PASSWORD"
"""


@dataclass(frozen=True)
class Servers:
    folder: Path
    password: str
    redis_port: int
    postgres_port: int

    def file(self, name="cluster.toml", **other_ports):
        ports = {"redis": self.redis_port, "postgres": self.postgres_port} | other_ports
        (self.folder / name).write_text(CLUSTER_FILE.format(**ports))
        return self.folder / name

    @cached_property
    def engine(self):
        url = sqlalchemy.URL.create("postgresql+psycopg2", "labmu", self.password, HOST, self.postgres_port, "postgres")
        return sqlalchemy.create_engine(url)

    def rows(self, query):
        with self.engine.connect() as connection:
            return [tuple(row) for row in connection.execute(sqlalchemy.text(query))]

    @contextmanager
    def workers(self, count):
        words = [sys.executable, "-m", "labmu", "worker", self.file()]
        logs = [self.folder / f"worker-{secrets.token_hex(4)}.log" for _ in range(count)]
        with ExitStack() as stack:
            processes = [stack.enter_context(started(words, log)) for log in logs]
            for process, log in zip(processes, logs, strict=True):
                await_line(process, log, f"from Redis at {HOST}:{self.redis_port}.")
            yield processes


@contextmanager
def started(words, log, stop=signal.SIGTERM, **account):
    with (
        log.open("wb") as output,
        subprocess.Popen(words, cwd=log.parent, stdout=output, stderr=output, **account) as process,
    ):
        try:
            yield process
        finally:
            process.send_signal(stop)
            try:
                process.wait(60)
            finally:
                process.kill()


def await_line(process, log, line):
    """Said by that very process, so nobody else answers on its port."""
    eventually(lambda: process.poll() is not None or line in log.read_text())
    assert process.poll() is None, log.read_text()


def postgres_program(name):
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return found[-1] if found else shutil.which(name) or pytest.fail("Install postgresql.")


def start_redis(stack, servers):
    words = ["redis-server", "--bind", HOST, "--port", str(servers.redis_port), "--save", ""]
    log = servers.folder / "redis.log"
    process = stack.enter_context(started([*words, "--requirepass", servers.password], log))
    await_line(process, log, "Ready to accept connections")


def start_postgres(stack, servers):
    account = {}
    if os.geteuid() == 0:  # PostgreSQL refuses to run as root
        shutil.chown(servers.folder, "nobody")
        account = {"user": "nobody", "group": "nogroup", "extra_groups": []}
    data, secret, log = (servers.folder / name for name in ("data", "password", "postgres.log"))
    secret.write_text(servers.password)
    secret.chmod(0o644)  # in a folder that only its owner may enter
    create = [
        "-D",
        data,
        "-U",
        "labmu",
        "--pwfile",
        secret,
        "--auth=scram-sha-256",
        "--no-sync",
        "--no-locale",
        "-EUTF8",
    ]
    subprocess.run([postgres_program("initdb"), *create], cwd=servers.folder, check=True, timeout=180, **account)
    words = [postgres_program("postgres"), "-D", data, "-h", HOST, "-p", str(servers.postgres_port), "-k", "", "-F"]
    await_line(stack.enter_context(started(words, log, signal.SIGINT, **account)), log, "ready to accept connections")


@pytest.fixture(scope="package")
def servers():
    """Not in pytest's own folder, which the account of PostgreSQL could not enter."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        with socket.create_server((HOST, 0)) as held:
            ports = held.getsockname()[1], free_port()
        own = Servers(Path(folder), f"{secrets.token_hex(8)}@/:%#", *ports)
        for name in [name for name in os.environ if name.startswith(("CELERY_", "PG", "LABMU_"))]:
            patch.delenv(name)
        patch.setenv("TEST_CLUSTER_PASSWORD", own.password)
        with ExitStack() as stack:
            start_redis(stack, own)
            start_postgres(stack, own)
            stack.callback(own.engine.dispose)
            yield own
        eventually(lambda: not processes_in(own.folder) and not processes_in(own.folder / "data"), seconds=20)


@pytest.fixture(autouse=True)
def _no_address_outlives_its_test(monkeypatch):
    for name in ("LABMU_BROKER_URL", "LABMU_STORAGE_URL"):
        monkeypatch.setenv(name, "")
