"""Stage 2 for files that a profile describes."""

from labmu.intake.profiles.choice import Opened, by_path, opened, stamp
from labmu.intake.profiles.routing import tables
from labmu.intake.profiles.starter import starting_profile

__all__ = ["Opened", "by_path", "opened", "stamp", "starting_profile", "tables"]
