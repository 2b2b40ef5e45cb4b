"""Nights that were missed, and the two nights of the year on which the clocks change."""

import os
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest

from labmu.lab.folder import Lab
from labmu.lab.settings import LabSettings
from labmu.orchestration.definitions import lab_definitions
from labmu.orchestration.run_history import open_history
from labmu.store.record.run_log import run_log
from labs import evaluated, write_lab
from serving import eventually, served
from small_lab import runs


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney", "America/Santiago"])
@pytest.mark.parametrize("at", ["00:30", "01:30", "02:00", "02:30", "03:00", "03:30", "23:30"])
def test_the_schedule_fires_once_on_every_day_of_a_year(zone, at, tmp_path):
    [schedule] = lab_definitions(Lab(tmp_path), LabSettings(timezone=zone, schedule=at)).schedules
    # Dagster has no public list of a schedule's ticks, but it starts a time window at each.
    windows = dg.TimeWindowPartitionsDefinition(
        start="2025-01-01 00:00",
        end="2026-01-03 00:00",
        fmt="%Y-%m-%d %H:%M",
        cron_schedule=schedule.cron_schedule,
        timezone=schedule.execution_timezone,
    )
    ticks = windows.get_partition_keys(current_time=datetime(2026, 2, 1, tzinfo=UTC))
    days = [date.fromisoformat(tick[:10]) for tick in ticks if tick.startswith("2025")]
    assert days == [date(2025, 1, 1) + timedelta(days) for days in range(365)]


def test_results_of_the_skipped_and_the_repeated_hour_each_count_once(tmp_path):
    """Berlin skipped 02:00 to 03:00 on 30 March 2025, and had that hour twice on 26 October."""
    timed = {
        "2025-03-30 02:30": "2025-03-30 02:30",  # an instrument whose clock was not put forward
        "2025-03-30T01:30:00Z": "2025-03-30 03:30",
        "2025-10-26T02:30:00+02:00": "2025-10-26 02:30",
        "2025-10-26T02:30:00+01:00": "2025-10-26 02:30",  # an hour later, and of equal value
        "2025-10-26T22:30:00Z": "2025-10-26 23:30",
    }
    rows = [runs()[0] | {"date": written} for written in timed]
    lab = write_lab(tmp_path, {"lab.toml": 'timezone = "Europe/Berlin"'}, qc=rows)
    (lab.inbox / "qc" / "again.csv").write_bytes((lab.inbox / "qc" / "qc.csv").read_bytes() + b"\n")
    stored = evaluated(lab, "2025-10-26").table("qc")
    assert sorted(f"{row['date']:%Y-%m-%d %H:%M}" for row in stored) == list(timed.values())
    assert len({row["result_id"] for row in stored}) == len(timed)


CALENDAR_FOUR_DAYS_BACK = """
import time, time_machine
time_machine.travel(time.time() - 4 * 86400).start()
time.time = time_machine.escape_hatch.time.time  # gRPC holds its deadlines against the system's clock
"""


def serve_four_days_ago(lab, folder):
    """Until the daemon has seen the schedule."""
    (folder / "sitecustomize.py").write_text(CALENDAR_FOUR_DAYS_BACK)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        with served(lab), open_history(lab) as history:
            eventually(lambda: any(each.name == "every_night" for each in history.all_instigator_state()))


@pytest.mark.slow
def test_one_run_makes_up_for_all_missed_nights(tmp_path):
    hour = (datetime.now(UTC).hour + 12) % 24  # no night falls due during the test
    lab = write_lab(tmp_path / "lab", {"lab.toml": f'timezone = "UTC"\nschedule = "{hour:02}:00"'})
    serve_four_days_ago(lab, tmp_path)
    assert not len(run_log(lab))
    with served(lab):
        eventually(lambda: len(run_log(lab)))
    [logged] = run_log(lab).entries()
    assert (logged.data["job"], logged.data["outcome"]) == ("nightly", "done")
    with open_history(lab) as history:
        [run] = history.get_runs()
    due = datetime.fromisoformat(run.tags[".dagster/scheduled_execution_time"])
    assert logged.time - due < timedelta(days=1)  # the last night's, so no other is still to come
