"""What every test shares."""

import os

import pytest
from hypothesis import settings

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
pytest.register_assert_rewrite("labs")

# The same cases on every run, and no verdict that hangs on how busy the machine is.
settings.register_profile("labmu", derandomize=True, deadline=None, database=None, suppress_health_check=["too_slow"])
settings.load_profile("labmu")
