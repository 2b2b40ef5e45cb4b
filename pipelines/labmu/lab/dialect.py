"""The settings that say how a lab's files are written, where the files themselves do not."""

import codecs
from typing import Literal

from pydantic import field_validator

from labmu.lab.rules import Name
from labmu.lab.toml_files import Table


class Dialect(Table):
    """`[reading]` in lab.toml. A profile may set the same keys for its own files."""

    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: Name | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    lab_code: Name | None = None  # ours, in a PT provider's table of all participants

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            b"a ".decode(codecs.lookup(encoding).name, "ignore")
        except (LookupError, ValueError):
            raise ValueError(f'{encoding!r} is no text encoding. Write it like "windows-1252".') from None
        return encoding


class Aliases(Table):
    """`[aliases]` in lab.toml: each name to use, with the other spellings that mean it."""

    methods: dict[str, list[Name]] = {}
    analytes: dict[str, list[Name]] = {}
    materials: dict[str, list[Name]] = {}
    units: dict[str, list[Name]] = {}
