"""Rendering in real worker processes."""

import subprocess
import sys
import time

import pytest

from labmu.reporting.pdf import workers
from labmu.reporting.pdf.jobs import Failure, Job, render

JOBS = [Job(f"<p>Page {number}, µg/L").pack() for number in range(4)]


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def noted(command, **options):
        process = start(command, **options)
        processes.extend([process] if "labmu.reporting.pdf.worker" in command else [])
        return process

    monkeypatch.setattr(workers.subprocess, "Popen", noted)
    return processes


def test_a_little_is_rendered_without_workers(started):
    assert list(workers.on_this_machine(JOBS)) == [render(job) for job in JOBS]
    assert started == []


@pytest.mark.slow
def test_results_keep_their_order_and_a_dead_worker_or_a_bad_job_costs_one_report(started):
    def jobs():
        yield JOBS[0]
        while not started:
            time.sleep(0.001)
        started[0].kill()
        yield from (JOBS[1], b"no job", *JOBS[2:])

    lost, second, bad, *rest = workers.in_workers(jobs())
    assert "ended early" in lost.cause
    assert isinstance(bad, Failure)
    assert bad.cause.startswith("JSONDecodeError")
    assert [second, *rest] == [render(job) for job in JOBS[1:]]
    assert all(process.poll() is not None for process in started)


@pytest.mark.slow
@pytest.mark.parametrize(("padding", "expected"), [(0, 1), (60_000, 2)])
def test_a_second_worker_starts_only_if_enough_is_waiting(started, padding, expected):
    jobs = [Job(f"<p>Page {number}<!--{' ' * padding}-->").pack() for number in range(4)]
    assert list(workers.in_workers(jobs)) == [render(job) for job in jobs]
    assert len(started) == expected


@pytest.mark.slow
def test_a_worker_ends_with_a_killed_parent():
    script = (
        "from labmu.reporting import jobs, workers\n"
        "pages = [jobs.Job('<p>a').pack(), jobs.Job('<p>a' * 10**6).pack()]\n"
        "for _ in workers.in_workers(pages): print(flush=True)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        assert parent.stdout.readline()
        parent.kill()
        parent.communicate(timeout=60)  # the workers share its standard error, which closes with the last of them


def test_rendering_imports_no_database():
    script = "import sys, labmu.reporting.worker; print(sorted({'duckdb', 'polars', 'dagster'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
