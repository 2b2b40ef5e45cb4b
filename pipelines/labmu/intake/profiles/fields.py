"""The rows that one route takes, as a table with labmu's columns."""

from collections.abc import Mapping

import polars as pl

from labmu.intake.grid import UnreadableError, plain, quoted
from labmu.intake.layout import Table
from labmu.intake.layout.headers import recognise
from labmu.intake.profiles import cells
from labmu.intake.profiles.sheet import Sheet
from labmu.lab.columns import KINDS, Kind
from labmu.lab.names import key
from labmu.lab.profile import Profile, Qualifier, Route, Source

Sources = Mapping[str, Source | str]  # by column; a text is a constant


def sources_of(sheet: Sheet, profile: Profile, route: Route) -> Sources:
    kind = KINDS[route.kind]
    found: dict[str, Source | str] = {name: f"{name} not stated" for name in profile.unstated}
    if not profile.routes:
        found |= _recognised(sheet, kind, profile)
    if sheet.analyte:
        found |= {"analyte": sheet.analyte, **sheet.given}
    for level in (profile, route):
        found |= {**level.columns, **{name: cells.as_text(each) for name, each in level.constants.items()}}
    needed = [*kind.required, *(("value", "added") if kind.name == "spikes" and "recovery_pct" not in found else ())]
    if missing := [name for name in needed if name not in found]:
        raise UnreadableError(f"{kind.name} needs {', '.join(missing)}: add that under [columns] or [constants]")
    return {name: found[name] for name in kind.names if name in found}


def table(sheet: Sheet, place: str | None, profile: Profile, route: Route) -> Table:
    kind, sources = KINDS[route.kind], sources_of(sheet, profile, route)
    texts = {name: _texts(sheet, name, source) for name, source in sources.items()}
    for name, changes in (profile.maps | route.maps).items():
        if name in texts:
            texts[name] = cells.mapped(texts[name], changes)
    formats = {"date": profile.date_format} if profile.date_format and "date" in texts else {}
    broken: dict[int, str] = {}
    if profile.qualifier and kind.results and kind.results[-1] in texts:
        broken = _unknown_flags(sheet, profile.qualifier)
        texts |= _qualified(sheet, profile.qualifier, kind, texts[kind.results[-1]])
    frame, rows = pl.DataFrame(texts), sheet.rows
    if kind.name == "materials":
        frame, rows = _stated_once(sheet, sources, frame)
    return Table(kind, frame, rows, place, broken, 0, (), formats=formats)


def _recognised(sheet: Sheet, kind: Kind, profile: Profile) -> dict[str, Source | str]:
    """Without routes, a profile need not name the columns that go by a usual name."""
    named = {key(header) for source in profile.columns.values() for header in source.header or ()}
    found: dict[str, Source | str] = {}
    units = []
    for position, text in enumerate(sheet.header, 1):
        heading = recognise(text, kind) if text and key(text) not in named else None
        if heading and heading.column and heading.column not in {*profile.columns, *profile.constants}:
            if heading.column in found:
                raise UnreadableError(f"more than one column may be {heading.column}: name one under [columns]")
            found[heading.column] = Source(position=position)
            units += [heading.unit] if heading.unit and heading.column in kind.in_unit else []
    if len(set(units)) > 1:
        raise UnreadableError(f"the headers give different units ({', '.join(units)}), but a row has only one")
    return {"unit": units[0], **found} if units else found


def _texts(sheet: Sheet, name: str, source: Source | str) -> pl.Series:
    try:
        return cells.repeated(sheet, source) if isinstance(source, str) else cells.column(sheet, source)
    except UnreadableError as error:
        raise UnreadableError(f"{name}: {error}") from None


def _stated_once(sheet: Sheet, sources: Sources, frame: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """A certificate that many rows repeat is one certificate. If it stands above the header, that is its row."""
    first = frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    found = {name: source for name, source in sources.items() if isinstance(source, Source)}
    if found and all(map(cells.is_single, found.values())):
        row, _ = cells.single_cell(sheet, found.get("reference_value") or next(iter(found.values())))
        return frame.head(1), pl.Series([row], dtype=pl.Int64)
    return frame.filter(first), sheet.rows.filter(first)


def _signs(qualifier: Qualifier) -> dict[str, str | None]:
    meanings = {
        None: ["", *qualifier.measured],
        "<": qualifier.less_than,
        ">": qualifier.greater_than,
        "n.d.": qualifier.not_detected,
    }
    return {key(flag): sign for sign, flags in meanings.items() for flag in flags}


def _unknown_flags(sheet: Sheet, qualifier: Qualifier) -> dict[int, str]:
    flags = cells.column(sheet, qualifier.column)
    unknown = ~cells.labels(flags).is_in(list(_signs(qualifier)))
    advice = "List it under [qualifier] as measured, less_than, greater_than or not_detected."
    return {
        row: f"the profile does not know the flag {quoted(flag)}. {advice}"
        for row, flag in zip(sheet.rows.filter(unknown), flags.filter(unknown), strict=True)
    }


def _qualified(sheet: Sheet, qualifier: Qualifier, kind: Kind, results: pl.Series) -> dict[str, pl.Series]:
    """The limit column says how low a method sees, so it is no limit for a result that is too high."""
    signs = cells.each_text(cells.labels(cells.column(sheet, qualifier.column)), _signs(qualifier).get)
    own = cells.each_text(results, lambda text: text if plain(text).strip(" 0.,<>") else None).str.strip_chars(" <>")
    low = cells.column(sheet, qualifier.limit) if qualifier.limit else own
    limits = pl.select(pl.when(signs == ">").then(own).when(signs.is_not_null()).then(low)).to_series()
    if len(kind.results) == 1:
        return {"qualifier": signs, "censored_at": limits}
    written = pl.when((signs == "n.d.") | limits.is_null()).then(pl.lit("n.d.")).otherwise(signs + limits)
    return {kind.results[-1]: pl.select(pl.when(signs.is_null()).then(results).otherwise(written)).to_series()}
