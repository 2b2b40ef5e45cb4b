"""The text that a profile's sources, constants and maps give for each row."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase

import polars as pl

from labmu.intake.grid import TYPED, UnreadableError, plain, quoted
from labmu.intake.profiles.sheet import PLACEHOLDER, Sheet, label
from labmu.lab.names import key
from labmu.lab.profile import Source


def column(sheet: Sheet, source: Source) -> pl.Series:
    if source.header:
        present = [each for each in source.header if sheet.positions(each)] or source.header
        found = [sheet.body.to_series(sheet.position(each)) for each in present]
        return found[0] if len(found) == 1 else pl.select(pl.coalesce(*map(_filled, found))).to_series()
    if source.text:
        return _composed(sheet, source.text)
    if source.first:
        return repeated(sheet, sheet.first_cells[sheet.position(source.first)])
    if position := source.position or _letter_position(source.letter or ""):
        if position > sheet.body.width:
            raise UnreadableError(f"there is no column {source.letter or position}: the file has {sheet.body.width}")
        return sheet.body.to_series(position - 1)
    return repeated(sheet, single_cell(sheet, source)[1])


def is_single(source: Source) -> bool:
    return bool(source.cell or source.below or source.beside)


def single_cell(sheet: Sheet, source: Source) -> tuple[int, str | None]:
    """The row number and text of a cell above the header."""
    if source.cell:
        letters = source.cell.rstrip("0123456789")
        row, index = int(source.cell.removeprefix(letters)), _letter_position(letters) - 1
        if row not in sheet.above or index >= len(sheet.above[row]):
            raise UnreadableError(f"there is no cell {source.cell} above the header")
        return row, sheet.above[row][index]
    wanted = source.below or source.beside or ""
    for row, texts in sheet.above.items():
        for index, text in enumerate(texts):
            if label(text).rstrip(": ") == key(wanted).rstrip(": "):
                row, index = (row + 1, index) if source.below else (row, index + 1)
                return row, next(iter(sheet.above.get(row, ())[index:]), None)
    raise UnreadableError(f"there is no label {quoted(wanted)} above the header")


def repeated(sheet: Sheet, text: str | None) -> pl.Series:
    return pl.repeat(text, len(sheet.rows), dtype=pl.String, eager=True)


def as_text(constant: str | float) -> str:
    """A TOML number is read the same way whatever the file's decimal mark."""
    return f"{TYPED}{constant}" if isinstance(constant, float) and "." in str(constant) else str(constant)


def each_text(texts: pl.Series, change: Callable[[str], str | None]) -> pl.Series:
    changed = {text: change(text) for text in texts.drop_nulls().unique()}
    return texts.replace_strict(changed, default=None, return_dtype=pl.String) if changed else texts


def labels(texts: pl.Series) -> pl.Series:
    return each_text(texts, label).fill_null("")


def mapped(texts: pl.Series, changes: Mapping[str, str | float]) -> pl.Series:
    """Case counts, as Co is not CO. A text that is not listed stays."""
    new = {old.strip(): as_text(each) for old, each in changes.items()}
    return each_text(texts.fill_null(""), lambda text: new.get(plain(text).strip(), text) or None)


def fits(text: str, patterns: list[str]) -> bool:
    return any(label(text) == key(each) or fnmatchcase(label(text), key(each)) for each in patterns)


def matching(texts: pl.Series, patterns: list[str]) -> pl.Series:
    texts = texts.fill_null("")
    return texts.is_in([text for text in texts.unique() if fits(text, patterns)])


def _filled(texts: pl.Series) -> pl.Expr:
    return pl.when(texts.str.contains(r"\S")).then(texts)


def _composed(sheet: Sheet, template: str) -> pl.Series:
    """Empty where one of its cells is, rather than a name with a hole in it."""
    parts = [
        _filled(each_text(column(sheet, Source(header=[part])), plain)) if index % 2 else pl.lit(repeated(sheet, part))
        for index, part in enumerate(PLACEHOLDER.split(template))
    ]
    return pl.select(pl.concat_str(parts)).to_series()


def _letter_position(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))
