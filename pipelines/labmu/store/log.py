"""An append-only log: a JSON object a line, each sealed by a hash that also covers the line before."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock

from labmu.lab.errors import LabError
from labmu.store.atomic import sync_folder


@dataclass(frozen=True)
class Entry:
    number: int  # from 1
    time: datetime
    data: dict[str, Any]
    hash: str


class Log:
    """Readers take no lock: they pass over an unfinished last line, and the next `append` removes it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, data: dict[str, Any], precondition: Callable[[], None] | None = None) -> Entry:
        """`precondition` runs while nobody else can append, and may raise."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_name(f".{self.path.name}.lock")), self.path.open("a+b") as file:
            if precondition:
                precondition()
            last, end = self._tail(file)
            number, time = last.number + 1 if last else 1, datetime.now(UTC).replace(microsecond=0)
            data = json.loads(json.dumps(data))  # as it will be read back
            entry = Entry(number, time, data, _seal(last.hash if last else "", number, time, data))
            line = json.dumps({"number": number, "time": time.isoformat(), "data": data, "hash": entry.hash})
            file.truncate(end)
            file.write((b"\n" if last else b"") + line.encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        if number == 1:
            sync_folder(self.path.parent)
        return entry

    def entries(self) -> list[Entry]:
        """Every entry; a LabError if one was altered, moved or taken out."""
        *lines, unended = (self.path.read_bytes() if self.path.exists() else b"").split(b"\n")
        entries: list[Entry] = []
        for number, line in enumerate([*lines, unended] if _parsed(unended) else lines, 1):
            entry = _parsed(line)
            previous = entries[-1].hash if entries else ""
            if entry is None or entry.hash != _seal(previous, entry.number, entry.time, entry.data):
                raise self._damaged(f"line {number}")
            entries.append(entry)
        return entries

    def last(self) -> Entry | None:
        if not self.path.exists():
            return None
        with self.path.open("rb") as file:
            return self._tail(file)[0]

    def __len__(self) -> int:
        last = self.last()
        return last.number if last else 0

    def _tail(self, file: BinaryIO) -> tuple[Entry | None, int]:
        """The last whole entry and the offset of its line end, reading no more of the file than that takes."""
        size, reach = file.seek(0, os.SEEK_END), 4096
        while True:
            start = file.seek(max(0, size - reach))
            *lines, unended = file.read(size - start).split(b"\n")
            if len(lines) >= 2 or start == 0:
                break
            reach *= 4
        if entry := _parsed(unended):
            return entry, size
        if not lines:
            return None, 0
        if entry := _parsed(lines[-1]):
            return entry, size - len(unended) - 1
        raise self._damaged("the last line")

    def _damaged(self, place: str) -> LabError:
        return LabError(f"{self.path}: {place} is damaged or was altered. Restore the file from a backup.")


def _seal(previous: str, number: int, time: datetime, data: dict[str, Any]) -> str:
    text = json.dumps([previous, number, time.isoformat(), data], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _parsed(line: bytes) -> Entry | None:
    try:
        fields = json.loads(line)
        return Entry(int(fields["number"]), datetime.fromisoformat(fields["time"]), fields["data"], fields["hash"])
    except (ValueError, KeyError, TypeError):
        return None
