"""A lab's settings: `lab.toml` and `methods/*.toml`, read and checked together."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import tzlocal
from pydantic import Field, field_validator

from labmu.lab.errors import SettingsError
from labmu.lab.folder import Lab
from labmu.lab.names import key, tidy
from labmu.lab.rules import Name, Rules
from labmu.lab.toml_files import Table, checked, parse


class LabSettings(Table):
    """`lab.toml`."""

    name: Name | None = None
    timezone: str = Field(default_factory=lambda: tzlocal.get_localzone_name() or "UTC")
    schedule: str = "03:30"  # after the hour that daylight saving skips or repeats
    defaults: Rules = Rules()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone not in available_timezones():
            raise ValueError(f"{zone!r} is no time zone. Write it like Europe/Berlin.")
        return zone

    @field_validator("schedule")
    @classmethod
    def _time_or_cron(cls, schedule: str) -> str:
        if not re.fullmatch(r"off|([01]?\d|2[0-3]):[0-5]\d|[\w*/,-]+( +[\w*/,-]+){4}", schedule):
            raise ValueError(f'{schedule!r} is not a time such as "03:30", a cron expression or "off"')
        return schedule

    @property
    def cron(self) -> str | None:
        """None when the schedule is off."""
        if ":" in self.schedule:
            hour, minute = self.schedule.split(":")
            return f"{int(minute)} {int(hour)} * * *"
        return None if self.schedule == "off" else self.schedule


class _MethodFile(Rules):
    method: Name | None = None
    description: str | None = None
    analytes: dict[str, dict[str, Any]] = {}  # checked once they are laid over the method's own settings


@dataclass(frozen=True)
class MethodSettings:
    rules: Rules
    name: str | None = None
    description: str | None = None
    source: str | None = None
    analytes: Mapping[str, Rules] = field(default_factory=dict)

    def of(self, analyte: str) -> Rules:
        return self.analytes.get(analyte, self.rules)


@dataclass(frozen=True)
class Settings:
    lab: LabSettings
    methods: Mapping[str, MethodSettings]  # by the method's key
    files: Mapping[str, bytes]  # as read, by their path in the lab folder, for the archive

    @classmethod
    def load(cls, lab: Lab) -> "Settings":
        paths = [lab.root / "lab.toml", *sorted(lab.root.glob("methods/*")), *sorted(lab.root.glob("profiles/*"))]
        wanted = [path for path in paths if path.is_file() and path.suffix.lower() == ".toml"]
        try:
            return cls.parse({lab.relative(p): p.read_bytes() for p in wanted if not p.name.startswith((".", "~"))})
        except OSError as error:
            raise SettingsError(f"{error.filename}: cannot be read: {error.strerror}") from None

    @classmethod
    def parse(cls, files: Mapping[str, bytes]) -> "Settings":
        table = parse("lab.toml", files.get("lab.toml", b""))
        lab = checked(LabSettings, table, "lab.toml")
        methods: dict[str, MethodSettings] = {}
        for source in sorted(path for path in files if path.startswith("methods/")):
            method = _method(source, table.get("defaults", {}) | parse(source, files[source]))
            first = methods.setdefault(key(method.name or ""), method)
            if first is not method:
                raise SettingsError(f"{source}: method: {method.name!r} already has its settings in {first.source}")
        return cls(lab, methods, files)

    def method(self, method_key: str) -> MethodSettings:
        return self.methods.get(method_key) or MethodSettings(self.lab.defaults)

    def now(self) -> datetime:
        return datetime.now(ZoneInfo(self.lab.timezone))

    def today(self) -> date:
        return self.now().date()


def _method(source: str, table: dict[str, Any]) -> MethodSettings:
    file = checked(_MethodFile, table, source)
    shared = {name: value for name, value in table.items() if name in Rules.model_fields}
    return MethodSettings(
        rules=checked(Rules, shared, source),
        name=tidy(file.method or PurePosixPath(source).stem),
        description=file.description,
        source=source,
        analytes={
            tidy(analyte): checked(Rules, shared | own, source, under=f"analytes.{analyte}")
            for analyte, own in file.analytes.items()
        },
    )
