"""Start `labmu serve`, and ask its servers."""

import http.client
import json
import re
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path


def ask(port, query, **variables):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        body = json.dumps({"query": query, "variables": variables})
        connection.request("POST", "/graphql", body, {"Content-Type": "application/json"})
        return json.load(connection.getresponse())["data"]


def front_page(port):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request("GET", "/")
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def eventually(answer, seconds=180, pause=0.5):
    deadline = time.monotonic() + seconds
    while not (found := answer()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return found


def processes_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            found += [process.name] if (process / "cwd").readlink() == folder else []
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def served(lab, *more):
    """The port of Dagster's UI, and that of each review page."""
    port, log = free_port(), lab.root / "messages.txt"
    words = [sys.executable, "-m", "labmu", "serve", lab.root, *more, "--port", str(port)]
    with log.open("wb") as messages, subprocess.Popen(words, stderr=messages) as server:
        try:
            eventually(lambda: server.poll() is not None or "Ctrl-C" in log.read_text())
            assert server.poll() is None, log.read_text()
            assert f"Dagster's UI: http://127.0.0.1:{port}\n" in log.read_text()
            yield port, *map(int, re.findall(r"Review page: http://127.0.0.1:(\d+)\n", log.read_text()))
        finally:
            server.terminate()
    assert server.returncode == 0
