"""PT providers' reports: our results, from a table of our own or from one of all participants."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import polars as pl

from labmu.intake.context import Context
from labmu.intake.formats.pdf import Document
from labmu.intake.formats.pdf.lines import ILLEGIBLE
from labmu.intake.grid import TYPED, Grid, UnreadableError, filled, plain, quoted
from labmu.intake.layout.table import Table
from labmu.intake.patterns import fits
from labmu.intake.profiles import Opened
from labmu.intake.profiles.cells import as_text
from labmu.intake.pt_reports import profiled, report, scores
from labmu.intake.pt_reports.code_columns import PARTICIPANT
from labmu.intake.pt_reports.facts import Fact
from labmu.intake.pt_reports.labels import NUMBERS, PT
from labmu.intake.pt_reports.report import Sheet
from labmu.intake.pt_reports.results import Result
from labmu.intake.pt_reports.sections import sections
from labmu.lab.settings.profile import Profile

_EXAMPLES = {"date": "2025-03-14", "method": "your method's name", "unit": "mg/l", "analyte": "Lead"}
_ILLEGIBLE = "the row holds text that is printed over other text, or in a font that does not name its letters"
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[<>−-]?\d+([.,])\d+")


def tables(grids: Sequence[Grid], context: Context, profile: Profile | None = None) -> list[Table] | None:
    """None for an ordinary table, and where the profile lays the file out. Raises UnreadableError."""
    if not profiled.only_names_things(profile) if profile else _is_plain(grids):
        return None
    own = profiled.own_headers(profile, grids)
    sheets = _sheets(grids, context, profile)
    if not any(_is_report(sheet) for sheet in sheets):
        for section in (section for sheet in sheets for section in sheet.sections):
            report.check_no_unnamed_participants(section)
        return None
    constants = {name: as_text(each) for name, each in profile.constants.items()} if profile else {}
    report.fill(sheets, own, constants, context.dialect.lab_code)
    _assume(sheets, context.assume)
    _check_complete(sheets)
    formats = {"date": profile.date_format} if profile and profile.date_format and "date" not in constants else {}
    return [replace(table, formats=formats) for sheet in sheets for table in _tables(sheet, context)]


def participants(opened: Opened) -> list[str]:
    """The codes of the participants that a file lists, in rows or in columns, as it spells them."""
    codes = []
    for sheet in _sheets(opened.grids, opened.context, opened.chosen.profile if opened.chosen else None):
        for section in sheet.sections:
            codes += [each.name for each in section.header if each.column == PARTICIPANT]
            if (index := section.index("lab_code")) is not None:
                codes += [plain(cells[index]) for _, cells in section.body if cells[index]]
    return list(dict.fromkeys(codes))


def _sheets(grids: Sequence[Grid], context: Context, profile: Profile | None) -> list[Sheet]:
    own, listed = profiled.own_headers(profile, grids), profile.sheets if profile else []
    return [
        Sheet(grid, [], [])
        if listed and grid.place and not fits(grid.place, listed)
        else Sheet(grid, *sections(grid, own, context.dialect.lab_code))
        for grid in grids
    ]


def for_profile(opened: Opened) -> Opened:
    """What is left for a profile that lays the file out itself: our rows only."""
    if opened.chosen is None or not (profile := opened.chosen.profile).lays_out:
        return opened
    grids = profiled.without_other_labs(opened.grids, profile, opened.context.dialect.lab_code)
    columns = {name: source for name, source in profile.columns.items() if name != "lab_code"}
    chosen = replace(opened.chosen, profile=profile.model_copy(update={"columns": columns}))
    return replace(opened, grids=grids, chosen=chosen)


def _is_plain(grids: Sequence[Grid]) -> bool:
    return all(not grid.cells.is_empty() and set(grid.cells.row(0)) <= set(PT.names) for grid in grids)


def _is_report(sheet: Sheet) -> bool:
    """Whether it has anything that an ordinary table has not."""
    return any(
        isinstance(sheet.grid, Document)
        or section.above
        or section.has_code_columns
        or any(section.index(role) is not None for role in ("lab_code", "z"))
        or any(section.index(role) is None for role in ("date", "method", "analyte", "assigned_value"))
        for section in sheet.sections
    )


def _assume(sheets: Sequence[Sheet], assumed: Mapping[str, str]) -> None:
    """What the profile says holds where the report is silent."""
    for sheet in sheets:
        for name, text in assumed.items():
            if silent := [each for each in sheet.results if name in PT.names and name not in each.facts]:
                sheet.notes.append(f"{name} is {quoted(text)}, from the profile")
            for result in silent:
                result.facts[name] = Fact(name, text, 0)


def _check_complete(sheets: Sequence[Sheet]) -> None:
    found = [result for sheet in sheets for result in sheet.results]
    missing = [name for name in PT.required if not any(name in result.facts for result in found)]
    if "value" not in missing and any("z" in result.facts for result in found):
        missing = [name for name in missing if name != "assigned_value"]
    if set(missing) <= {"value"} or (found and all(result.fault for result in found)):
        return
    first = next(section for sheet in sheets for section in sheet.sections)
    header = ", ".join(quoted(each.text) for each in first.header[:12] if each.text)
    if constants := [f'{name} = "{_EXAMPLES[name]}"' for name in missing if name in _EXAMPLES and found]:
        advice = (
            f"(By hand: Write {' and '.join(constants)} under [constants] in a profile for this report, or add "
            "the column.)"
        )
    else:
        advice = "(By hand: A profile can name the column under [columns].)"
    lacking = ", ".join(missing if found else ["value"])
    raise UnreadableError(
        f"the header (row {first.row}) lacks {lacking}, and no text states it. It has {header}. {advice}"
    )


def _tables(sheet: Sheet, context: Context) -> list[Table]:
    """Results that share a row go into different tables, so that each is refused or kept by itself."""
    layers: dict[int, list[Result]] = defaultdict(list)
    used: Counter[int] = Counter()
    for result in sheet.results:
        layers[used[result.row]].append(result)
        used[result.row] += 1
    headers = {section.row for section in sheet.sections}
    rows = set() if sheet.grid.cells.is_empty() else set(sheet.grid.rows.filter(filled(sheet.grid.cells)))
    skipped, notes = len(rows - headers - set(used)), tuple(dict.fromkeys(sheet.notes))
    mark = context.dialect.decimal_mark or _decimal_mark(sheet)
    return [
        _table(layers[index], sheet.grid, mark, skipped * (index == 0), notes) for index in range(max(len(layers), 1))
    ]


def _decimal_mark(sheet: Sheet) -> str | None:
    """One row of ours is little evidence, so all the participants' figures count."""
    cells = {cell for section in sheet.sections for _, row in (*section.body, *section.summary) for cell in row}
    marks = {
        found[1] for cell in cells if (found := _DECIMAL.fullmatch(cell)) and not _MAY_BE_THOUSANDS.fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else None


def _table(results: list[Result], grid: Grid, mark: str | None, skipped: int, notes: tuple[str, ...]) -> Table:
    texts = [{_column(fact): _settled(fact.role, fact.text, mark) for fact in each.facts.values()} for each in results]
    stated = {name for row in texts for name in row}
    names = [name for name in (*PT.names, "z", scores.Z_PRIME) if name in PT.required or name in stated]
    broken = {}
    for result, row in zip(results, texts, strict=True):
        if (sign := row.pop("qualifier", "")) in ("<", ">"):
            row["value"] = sign + row.get("value", "")
        unknown = (
            sign not in ("", "<", ">", "=")
            and f"the qualifier {quoted(sign)} is not known. (By hand: A profile can say.)"
        )
        illegible = any(ILLEGIBLE in text or "(cid:" in text for text in row.values()) and _ILLEGIBLE
        if fault := result.fault or illegible or unknown:
            broken[result.row] = fault
    cells = pl.DataFrame({name: _series(row.get(name) for row in texts) for name in names})
    rows = pl.Series([each.row for each in results], dtype=pl.Int64)
    unused = dict.fromkeys(header for each in results for header in each.unused)
    return replace(
        Table(PT, cells, rows, grid.place, broken, skipped, notes),
        places=_series(", ".join(filter(None, (grid.place, each.place))) or None for each in results),
        unused={header: _series(each.unused.get(header) or None for each in results) for header in unused},
        headers={
            f.role: f.header for each in results[::-1] for f in each.facts.values() if f.header and f.role in names
        },
    )


def _column(fact: Fact) -> str:
    return scores.Z_PRIME if fact.role == "z" and scores.is_prime(fact.header or "") else fact.role


def _series(texts: Iterable[str | None]) -> pl.Series:
    return pl.Series(list(texts), dtype=pl.String)


def _settled(role: str, text: str, mark: str | None) -> str:
    if role in NUMBERS and role not in PT.required and not text.strip("-–— "):
        return ""
    found = _MAY_BE_THOUSANDS.fullmatch(text) if role in NUMBERS or role == "z" else None
    return TYPED + text.replace(",", ".") if found and found[1] == mark else text
