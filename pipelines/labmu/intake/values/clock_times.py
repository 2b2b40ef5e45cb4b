"""The time of day in a date's cell, and its zone."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from labmu.intake.values.distinct import CellError

NO_SUCH_DAY = "is not a day or time that exists"

_HALF = r"(?: ?(?P<half>[ap])\.? ?m\b\.?)"
_ZONE = (
    r"(?: ?(?:(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?(?: \([a-z ]+\)|\[[a-z_/]+\])?"
    r"|\(?(?P<zone>[a-z]+(?:/[a-z_-]+)+|z|utc|mes?z|[a-z]{2,3}t)\b\)?))?"
)
_SECONDS = r"(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?"
_CLOCKS = tuple(
    re.compile(rf"{clock}{_ZONE}(?![\d:])", re.ASCII)
    for clock in (
        rf"(?:(?<=[a-z]\d\d):|(?<=\d{{4}}):|(?<=\d)[t_-]|(?<![\d:.+-]))"
        rf"(?P<hour>\d\d?)(?::| ?h ?)(?P<minute>\d\d)(?::{_SECONDS})?{_HALF}?",
        rf"(?:(?<=.{{6}} )|(?<=\d)[t_])(?P<hour>\d\d?)[.-](?P<minute>\d\d)(?:[.-]{_SECONDS})?{_HALF}?(?![.-]\d\d?[.-])"
        r"(?=$| ?[a-z+-])",
        rf"(?<=^\d{{8}})[t_ -]?(?P<hour>\d\d)(?P<minute>\d\d)(?:{_SECONDS})?",
        rf"(?<= )(?P<hour>\d\d?){_HALF}",
    )
)
# Hours from UTC. CST, BST and IST each name several zones, so they count only where they are the lab's own.
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_OFFSETS |= {"eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "jst": 9}


@dataclass(frozen=True)
class Clock:
    time: time = time.min
    zone: tzinfo | str | None = None  # a name, if it is not known

    def on(self, day: datetime, lab: ZoneInfo) -> datetime:
        """As the lab's wall-clock time."""
        moment = datetime.combine(day, self.time)
        if isinstance(self.zone, str):
            if self.zone.upper() != lab.tzname(moment):
                raise CellError(f"has a time zone, {self.zone.upper()}, that is unclear. Write it like +01:00")
            return moment
        return moment.replace(tzinfo=self.zone).astimezone(lab).replace(tzinfo=None) if self.zone else moment


def split(text: str) -> tuple[str, Clock]:
    """The lower-case text without its time of day, and that time."""
    for pattern in _CLOCKS:
        for found in pattern.finditer(text):
            day = f"{text[: found.start()]} {text[found.end() :]}".strip()
            if len(re.findall(r"\d", day)) >= 3:  # else it was the date itself, as in "Tuesday 07.01.25"
                return day, Clock(_time(found.groupdict()), _zone(found))
    return text, Clock()


def _time(parts: dict[str, str | None]) -> time:
    hour, minute, second = (int(parts.get(name) or 0) for name in ("hour", "minute", "second"))
    if half := parts.get("half"):
        if (half == "a" and hour > 12) or (half == "p" and hour == 0):
            raise CellError(NO_SUCH_DAY)
        hour = hour if hour > 12 else hour % 12 + 12 * (half == "p")
    try:
        return time(hour, minute, second, int((parts.get("fraction") or "")[:6].ljust(6, "0")))
    except ValueError:
        raise CellError(NO_SUCH_DAY) from None


def _zone(found: re.Match[str]) -> tzinfo | str | None:
    if found["sign"]:
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        return timezone(-offset if found["sign"] == "-" else offset)
    name = found["zone"]
    if name in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[name]))
    return ZoneInfo(_places()[name]) if name and "/" in name and name in _places() else name


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
