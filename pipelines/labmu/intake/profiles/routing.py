"""Where each row of a sheet goes: to the routes that take it, or among the skipped or the refused."""

from collections import Counter

import polars as pl

from labmu.intake.grid import Grid, UnreadableError, filled, plain, quoted
from labmu.intake.layout import Table
from labmu.intake.profiles import cells, fields
from labmu.intake.profiles.sheet import Sheet, sheet_of, views
from labmu.lab.columns import KINDS, Kind
from labmu.lab.names import key
from labmu.lab.profile import Fields, Profile, Route, Source
from labmu.lab.profile_files import ProfileFile


def tables(grid: Grid, kind: Kind, chosen: ProfileFile) -> list[Table] | None:
    """None if the profile leaves this sheet's layout to be detected. `kind` is that of the file's folder."""
    profile = chosen.profile
    if profile.sheets and grid.place and not cells.fits(grid.place, profile.sheets):
        return [_unused(grid, kind, "the profile does not list it")]
    if not profile.lays_out:
        return None
    try:
        sheet = sheet_of(grid, KINDS[profile.kind or kind.name], profile)
        if _is_placeholder(sheet, profile):
            return [_unused(grid, kind, "it is a placeholder")]
        return _routed(sheet, grid, kind, chosen)
    except UnreadableError as error:
        raise UnreadableError(f"with the profile {chosen.name}: {error}") from None


def _routed(whole: Sheet, grid: Grid, kind: Kind, chosen: ProfileFile) -> list[Table]:
    profile = chosen.profile
    routes = list(profile.routes.values()) or [Route(kind=profile.kind or kind.name)]
    sheet = whole.only(_holds_data(whole))
    skipped = len(whole.rows) - len(sheet.rows)
    notes = [f"the header is row {sheet.header_row}" if sheet.header_row else f"data start in row {profile.first_row}"]
    broken = _ragged(grid, sheet) | {row: cause for row, cause in grid.broken.items() if row in sheet.rows}
    broken = _unknown_types(sheet, profile) | broken
    sheet = sheet.only(~sheet.rows.is_in(list(broken)))
    found: list[Table] = []
    used: set[int] = set()
    each_analyte = views(sheet, profile)
    for view in each_analyte:
        own = [
            fields.table(taken, grid.place, profile, route)
            for route in routes
            if len((taken := view.only(_taken(view, profile, route))).rows)
        ]
        used.update(*(table.rows for table in own))
        found += own
    left = sheet.only(~sheet.rows.is_in(list(used)))
    notes += [*_skipped_note(left, profile), *_counting_notes(each_analyte, found)]
    notes += _unstated_notes(chosen, routes) if found else []
    return [*found, _remainder(kind, grid, broken, skipped + len(left.rows), notes)]


def _remainder(kind: Kind, grid: Grid, broken: dict[int, str], skipped: int, notes: list[str]) -> Table:
    """The rows that no route takes. Their cells are left out, so that they are no evidence of a format."""
    rows = pl.Series(sorted(broken), dtype=pl.Int64)
    empty = pl.DataFrame(schema=dict.fromkeys(kind.required, pl.String)).clear(len(rows))
    return Table(kind, empty, rows, grid.place, broken, skipped, tuple(notes))


def _unused(grid: Grid, kind: Kind, why: str) -> Table:
    rows = 0 if grid.cells.is_empty() else int(filled(grid.cells).sum())
    return _remainder(kind, grid, {}, rows, [f"sheet {grid.place} skipped: {why}" if grid.place else f"skipped: {why}"])


def _is_placeholder(sheet: Sheet, profile: Profile) -> bool:
    try:
        found = {name: cells.single_cell(sheet, Source(below=name))[1] or "" for name in profile.placeholder}
    except UnreadableError:
        return False
    return any(cells.fits(found[name], patterns) for name, patterns in profile.placeholder.items())


def _holds_data(sheet: Sheet) -> pl.Series:
    """Not empty, not a ruled line, and not the header again."""
    written = pl.any_horizontal(pl.all().str.contains(r"[^\s=_-]")).fill_null(False)
    same = [pl.nth(index).str.strip_chars().eq_missing(text) for index, text in enumerate(sheet.header) if text]
    return sheet.body.select(written & ~pl.all_horizontal(same) if same else written).to_series()


def _ragged(grid: Grid, sheet: Sheet) -> dict[int, str]:
    """A field too many or too few shifts the others."""
    widths = {row: grid.widths[row] for row in sheet.rows if row in grid.widths} if grid.widths else {}
    if not widths:
        return {}
    usual = grid.widths.get(sheet.header_row or 0) or Counter(widths.values()).most_common(1)[0][0]
    others = "the header has" if sheet.header_row else "most have"
    return {
        row: f"the row has {n} field{'s' * (n != 1)} but {others} {usual}" for row, n in widths.items() if n != usual
    }


def _types(sheet: Sheet, profile: Profile) -> pl.Series:
    found = cells.column(sheet, profile.type_column) if profile.type_column else cells.repeated(sheet, "")
    return cells.each_text(found, lambda text: plain(text).strip()).fill_null("")


def _unknown_types(sheet: Sheet, profile: Profile) -> dict[int, str]:
    routed = [each for route in profile.routes.values() for each in route.types]
    if not routed:
        return {}
    types = _types(sheet, profile)
    unknown = ~cells.labels(types).is_in([key(each) for each in (*routed, *profile.skip_types)])
    return {
        row: f"the profile does not know the type {quoted(text)}. Add it to a route's types, or to skip_types."
        for row, text in zip(sheet.rows.filter(unknown), types.filter(unknown), strict=True)
    }


def _taken(sheet: Sheet, profile: Profile, route: Route) -> pl.Series:
    types = cells.labels(_types(sheet, profile))
    if route.types:
        taken = types.is_in([key(each) for each in route.types])
    else:
        taken = ~types.is_in([key(each) for each in profile.skip_types])
    levels: tuple[Fields, ...] = (profile, route)
    for level in levels:
        for header, patterns in level.where.items():
            taken &= cells.matching(cells.column(sheet, Source(header=[header])), patterns)
        for header, patterns in level.unless.items():
            taken &= ~cells.matching(cells.column(sheet, Source(header=[header])), patterns)
    if sheet.given:  # in a chart, an empty cell is an analyte that was not measured that day
        taken &= cells.labels(cells.column(sheet, sheet.given["value"])) != ""
    return taken


def _skipped_note(left: Sheet, profile: Profile) -> list[str]:
    if not len(left.rows):
        return []
    if not profile.type_column:
        return [f"rows skipped, as the profile does not take them: {len(left.rows)}"]
    counts = Counter(_types(left, profile)).most_common()
    return [f"rows skipped, by type: {', '.join(f'{n} {quoted(text)}' for text, n in counts)}"]


def _counting_notes(each_analyte: list[Sheet], found: list[Table]) -> list[str]:
    notes = []
    if names := [quoted(view.analyte) for view in each_analyte if view.analyte]:
        notes.append(f"analytes side by side, each result counting as a row: {', '.join(names)}")
    if {"materials"} < {table.kind.name for table in found}:
        certificates = sum(len(table.rows) for table in found if table.kind.name == "materials")
        notes.append(f"reference values taken from this file, each counting as a row: {certificates}")
    return notes


def _unstated_notes(chosen: ProfileFile, routes: list[Route]) -> list[str]:
    profile = chosen.profile
    levels: list[Fields] = [profile, *routes]
    names = [n for n in profile.unstated if not any(n in each.columns or n in each.constants for each in levels)]
    if not names:
        return []
    lines = ", ".join(f'constants.{name} = "…"' for name in names)
    how = f'write profiles/{chosen.name}.toml with the lines extend = "{chosen.name}",' if chosen.shipped else None
    return [f"the file states no {' or '.join(names)}. To set that, {how or f'add to {chosen.name}:'} {lines}"]
