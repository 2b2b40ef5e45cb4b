"""The settings that say which flags are raised, and at what thresholds: the table `[flags]`."""

from pydantic import Field

from labmu.lab.toml_files import Table


class FlagSettings(Table):
    off: list[str] = []  # rules, or whole kinds, by name

    # Control charts

    # Changes and factors
    change_limit: float = Field(default=5.25, ge=3)
    change_near_runs: int = Field(default=5, ge=0, le=1000)

    # Blanks and proficiency tests

    # The estimate
