"""A real daemon, UI and review page."""

import http.client
import json
import re
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

from small_lab import small_lab

LAUNCH = """mutation ($config: RunConfigData) {
  launchRun(executionParams: {
    selector: {repositoryLocationName: "labmu", repositoryName: "__repository__", jobName: "backfill"}
    runConfigData: $config
  }) { __typename }
}"""
RUNS = "{ runsOrError { ... on Runs { results { jobName status tags { key } } } } }"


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


def eventually(answer, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := answer()):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return found


def ended(port, job):
    runs = ask(port, RUNS)["runsOrError"]["results"]
    return next((run for run in runs if run["jobName"] == job and run["status"] in ("SUCCESS", "FAILURE")), None)


def processes_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            found += [process.name] if (process / "cwd").readlink() == folder else []
    return found


@contextmanager
def served(lab):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = lab.root / "messages.txt"
    words = [sys.executable, "-m", "labmu", "serve", lab.root, "--port", str(port)]
    with log.open("wb") as messages, subprocess.Popen(words, stderr=messages) as server:
        try:
            eventually(lambda: server.poll() is not None or "Ctrl-C" in log.read_text())
            assert server.poll() is None, log.read_text()
            assert f"Dagster's UI: http://127.0.0.1:{port}\n" in log.read_text()
            yield port, int(re.search(r"Review page: http://127.0.0.1:(\d+)\n", log.read_text())[1])
        finally:
            server.terminate()
    assert server.returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="finds leftover processes in /proc")
def test_the_schedule_fires_a_backfill_runs_and_nothing_is_left_behind(tmp_path):
    lab = small_lab(tmp_path, {"lab.toml": 'schedule = "* * * * *"'})
    with served(lab) as (port, review_port):
        assert review_port != port
        assert front_page(review_port)[0] == 200
        assert len(processes_in(lab.dagster_home)) >= 2
        config = {"method": "Lead", "from": "2025-03-01", "to": "2025-03-31", "pdf": False}
        assert ask(port, LAUNCH, config=config)["launchRun"]["__typename"] == "LaunchRunSuccess"
        backfill = eventually(lambda: ended(port, "backfill"))
        nightly = eventually(lambda: ended(port, "nightly"))
        assert "Lead" in front_page(review_port)[1]
    assert (backfill["status"], nightly["status"]) == ("SUCCESS", "SUCCESS")
    assert {"key": "dagster/schedule_name"} in nightly["tags"]
    assert (lab.reports / "index.html").is_file()
    eventually(lambda: not processes_in(lab.dagster_home), seconds=20)
