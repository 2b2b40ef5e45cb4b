"""A real daemon, UI and review page."""

import sys

import pytest

from serving import ask, eventually, front_page, processes_in, served
from small_lab import small_lab

LAUNCH = """mutation ($config: RunConfigData) {
  launchRun(executionParams: {
    selector: {repositoryLocationName: "labmu", repositoryName: "__repository__", jobName: "backfill"}
    runConfigData: $config
  }) { __typename }
}"""
RUNS = "{ runsOrError { ... on Runs { results { jobName status tags { key } } } } }"


def ended(port, job):
    runs = ask(port, RUNS)["runsOrError"]["results"]
    return next((run for run in runs if run["jobName"] == job and run["status"] in ("SUCCESS", "FAILURE")), None)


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
