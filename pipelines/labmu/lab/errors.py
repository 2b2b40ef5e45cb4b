"""Faults that a user can mend, as opposed to bugs."""


class LabError(Exception):
    """Nothing can be done until a person acts; the message says how. Commands print it and exit with status 2."""


class SettingsError(LabError):
    """A settings file is unreadable, or holds an unknown or ill-typed key."""
