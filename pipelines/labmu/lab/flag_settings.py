"""The settings that say which flags are raised, and at what thresholds: the table `[flags]`."""

from labmu.lab.toml_files import Table


class FlagSettings(Table):
    off: list[str] = []  # rules, or whole kinds, by name

    # Control charts

    # Changes and factors

    # Blanks and proficiency tests

    # The estimate
