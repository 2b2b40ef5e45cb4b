"""Dagster's run history, kept in the lab folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock

from labmu.lab.folder import Lab
from labmu.store import atomic

# The class below is public, but Dagster has no other module path for it. Its default would start four processes
# in each run, and take the terminal away from the progress bars.
DAGSTER_YAML = b"""# Written by labmu, which undoes any change.
telemetry:
  enabled: false
nux:  # the UI's sign-up form
  enabled: false
# Runs wait at the lab's lock, which a killed run releases. In Dagster's queue it would keep its slot, so that limits
# only the runs of one backfill: each would otherwise wait in a process of its own.
run_queue:
  max_concurrent_runs: -1
  dequeue_interval_seconds: 1
  tag_concurrency_limits:
    - {key: dagster/backfill, value: {applyLimitPerUniqueValue: true}, limit: 1}
retention:
  sensor:
    purge_after_days: 1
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
        with _restarted_if_unfinished(home):
            instance = dg.DagsterInstance.local_temp(str(home))  # despite its name, it keeps a folder that it is given
            instance.get_runs(limit=1)  # each storage opens lazily
            instance.get_asset_keys(limit=1)
            instance.all_instigator_state()
        return instance


@contextmanager
def _restarted_if_unfinished(home: Path) -> Iterator[None]:
    """Dagster creates its tables one by one. If that was killed halfway, start again: Dagster would not notice."""
    unfinished = home / "unfinished"
    if unfinished.exists():
        for name in ("history", "schedules"):
            atomic.remove_folder(home / name, must=False)
    elif not (home / "history").exists():
        unfinished.touch()
    yield
    atomic.remove(unfinished)
