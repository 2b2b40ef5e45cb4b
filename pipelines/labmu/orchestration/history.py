"""Dagster's run history, kept in the lab folder."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import sqlalchemy
from filelock import FileLock

from labmu.lab.folder import Lab
from labmu.store import atomic

DAGSTER_YAML = b"""# Written by labmu, which undoes any change.
telemetry:
  enabled: false
nux:  # the UI's sign-up form
  enabled: false
# Runs queue at the lab's lock, which a killed run releases. Dagster's own queue would keep its slot.
run_coordinator:
  module: dagster._core.run_coordinator
  class: DefaultRunCoordinator
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def open_history(lab: Lab, home: Path | None = None) -> dg.DagsterInstance:
    """Made on first use, under a lock: two processes that create its tables at once both crash."""
    home = home or lab.dagster_home
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(lab.derived / "dagster.lock"):
        config = home / "dagster.yaml"
        if not config.is_file() or config.read_bytes() != DAGSTER_YAML:
            atomic.write(config, DAGSTER_YAML)
        with _made_whole(home):
            instance = dg.DagsterInstance.from_config(str(home))
            instance.get_runs(limit=1)  # each storage opens lazily
            instance.get_asset_keys(limit=1)
            instance.all_instigator_state()
        return instance


@contextmanager
def _made_whole(home: Path) -> Iterator[None]:
    """Dagster makes its tables one by one, and takes a history in which a kill left only some for a finished one."""
    unfinished = home / "unfinished"
    if unfinished.exists():
        for name in ("history", "schedules"):
            shutil.rmtree(home / name, ignore_errors=True)
    elif not (home / "history").exists():
        unfinished.touch()
    yield
    unfinished.unlink(missing_ok=True)


@contextmanager
def deferred_checkpoints() -> Iterator[None]:
    """Spares a run some hundred waits for the disk, at no risk of damage.

    Dagster connects anew for each event, and SQLite checkpoints its log whenever a file's last connection closes.
    """
    idle: dict[str, sqlite3.Connection] = {}

    def hold_open(connection: object, _: object) -> None:
        if (
            isinstance(connection, sqlite3.Connection)
            and connection.execute("pragma journal_mode").fetchone()[0] == "wal"
        ):
            connection.execute("pragma synchronous = normal")
            file = connection.execute("pragma database_list").fetchone()[2]
            if file not in idle:
                idle[file] = sqlite3.connect(file, check_same_thread=False)
                idle[file].execute("pragma schema_version").fetchall()  # it counts only once it has read

    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", hold_open)
    try:
        yield
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", hold_open)
        for connection in idle.values():
            connection.close()
