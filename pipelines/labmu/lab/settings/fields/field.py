"""One setting as a person sees it: what it is called, and how its value is shown and typed."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from labmu.lab.errors import LabError
from labmu.lab.matrices import EURL, PRESET, with_preset_listed

Kind = Literal["text", "number", "date", "choice", "lines", "ticks", "rows", "groups"]
Texts = dict[str, list[str]]  # what a field's inputs hold, by their names
AS_IT_IS = "as it is"  # the choice for a value that only the file can hold, such as a table of one's own factors
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Field:
    key: str  # with dots, as the manual writes it
    label: str
    help: str = ""
    kind: Kind = "number"
    options: Mapping[Any, str] = field(default_factory=dict)  # of a choice; for a number, the words it also takes
    columns: Sequence["Field"] = ()  # of rows and groups
    whole_method: bool = False  # a single analyte cannot differ in it

    @property
    def path(self) -> tuple[str, ...]:
        return tuple(self.key.split("."))

    @property
    def anchor(self) -> str:
        return f"set-{self.key}"

    @property
    def takes_preset(self) -> bool:
        return self.key == "matrix_groups"

    @property
    def inputs(self) -> list[str]:
        names = [f"{self.key}:{column.key}" for column in self.columns] or [self.key]
        return [*names, f"{self.key}:{PRESET}"] if self.takes_preset else names

    def texts(self, value: Any) -> Texts:
        if self.kind == "ticks":
            return {self.key: list(value or ())}
        if not self.columns:
            return {self.key: [self._text(value)]}
        rows, preset = self._rows(value)
        cells = {f"{self.key}:{each.key}": [each._text(row.get(each.key)) for row in rows] for each in self.columns}
        return cells | ({f"{self.key}:{PRESET}": [EURL]} if preset else {})

    def read(self, texts: Texts) -> Any:
        """None is "not set". A LabError names the field."""
        if self.kind == "ticks":
            return sorted(set(texts.get(self.key, ()))) or None
        if not self.columns:
            return self._value("".join(texts.get(self.key, ())[:1]), self.label)
        rows = []
        for number, cells in enumerate(self.cells(texts), 1):
            place = f"{self.label}, row {number}"
            row = {c.key: c._value(text, f"{place}, {c.label}") for c, text in zip(self.columns, cells, strict=True)}
            if any(row[c.key] is not None for c in self.columns if c.kind != "choice"):  # a list cannot be emptied
                rows.append({name: value for name, value in row.items() if value is not None})
        if self.kind == "rows":
            return rows or None
        groups = {row.get("name"): row.get("members", []) for row in rows}
        if None in groups or len(groups) < len(rows):
            raise LabError(f"{self.label}: each row needs a name of its own.")
        return groups | ({PRESET: EURL} if texts.get(f"{self.key}:{PRESET}") else {}) or None

    def cells(self, texts: Texts) -> list[list[str]]:
        """Row by row, without the empty rows at the end."""
        columns = [texts.get(f"{self.key}:{column.key}", []) for column in self.columns]
        rows = [["".join(column[n : n + 1]) for column in columns] for n in range(max(map(len, columns)))]
        while rows and not any(rows[-1]):
            rows.pop()
        return rows

    def in_words(self, value: Any) -> str:
        if value is None or value in ([], {}):
            return "not set"
        if self.kind == "groups":
            rows, preset = self._rows(value)
            return "; ".join([f"{r['name']} ({', '.join(r['members'])})" for r in rows] + ["the EURL's"] * preset)
        if self.kind == "rows":
            return "; ".join(
                ", ".join(f"{_uncapitalised(c.label)}: {c.in_words(row[c.key])}" for c in self.columns if c.key in row)
                for row in ([value] if isinstance(value, Mapping) else value)
            )
        if isinstance(value, list):
            return ", ".join(self.options.get(each, str(each)) for each in value)
        if isinstance(value, Mapping):
            return ", ".join(f"{name.removesuffix('_pct')} {each}" for name, each in value.items())
        if self.kind == "choice":
            return self.options.get(value, "Yes" if value is True else "No" if value is False else str(value))
        return self.options.get(value, self._text(value))

    def _rows(self, value: Any) -> tuple[list[Mapping[str, Any]], bool]:
        if self.kind == "rows":
            return list(value or ()), False
        groups: Any = (with_preset_listed(value) if self.takes_preset else value) or {}
        preset = self.takes_preset and PRESET in groups
        return [{"name": n, "members": m} for n, m in groups.items() if not (preset and n == PRESET)], preset

    def _text(self, value: Any) -> str:
        if value is None:
            return ""
        if self.kind == "choice":
            return next((str(option) for option in self.options if option == value), AS_IT_IS)
        if self.kind == "lines":
            return "\n".join([value] if isinstance(value, str) else value)
        return repr(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())

    def _value(self, text: str, place: str) -> Any:
        if self.kind == "lines":
            return [" ".join(line.split()) for line in text.splitlines() if line.strip()] or None
        if self.kind == "choice" and text:
            for option in (*self.options, AS_IT_IS):
                if str(option) == text:
                    return option
            raise LabError(f"{place}: choose from the list.")
        if not (text := " ".join(text.split())) or self.kind == "text":
            return text or None
        if self.kind == "date":
            with suppress(ValueError):
                return date.fromisoformat(text)
            raise LabError(f"{place}: {text!r} is not a date. Write it as year-month-day, like 2025-03-31.")
        return text.lower() if text.lower() in self.options else _number(text, place)


def _number(text: str, place: str) -> int | float:
    if _GROUPED.fullmatch(text):
        raise LabError(f"{place}: {text} can be read in two ways. Write it with a decimal point, or without the comma.")
    with suppress(ValueError):
        if "_" not in text and math.isfinite(number := float(text.replace(",", "."))):
            return int(number) if number.is_integer() and abs(number) < 1e15 else number
    raise LabError(f"{place}: {text!r} is not a number. Write it without a unit.")


def _uncapitalised(label: str) -> str:
    """U is not u."""
    return " ".join(word if word == "U" else word.lower() for word in label.split())
