"""Dagster's run history, kept in the lab folder."""

import dagster as dg
from filelock import FileLock

from labmu.lab.folder import Lab
from labmu.store import atomic

_DAGSTER_YAML = b"""# Written by labmu, which undoes any change.
telemetry:
  enabled: false
# Runs queue at the lab's lock, which a killed run releases. Dagster's own queue would keep its slot.
run_coordinator:
  module: dagster._core.run_coordinator
  class: DefaultRunCoordinator
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def open_history(lab: Lab) -> dg.DagsterInstance:
    """Made on first use, under a lock: two processes that create its tables at once both crash."""
    lab.dagster_home.mkdir(parents=True, exist_ok=True)
    with FileLock(lab.derived / "dagster.lock"):
        config = lab.dagster_home / "dagster.yaml"
        if not config.is_file() or config.read_bytes() != _DAGSTER_YAML:
            atomic.write(config, _DAGSTER_YAML)
        instance = dg.DagsterInstance.from_config(str(lab.dagster_home))
        instance.get_runs(limit=1)  # the storage opens lazily
        return instance
