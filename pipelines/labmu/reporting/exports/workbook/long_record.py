"""The long record as input to the sections that the windows use, and the choice between the two U's."""

from labmu.figures.long_results import LongResults
from labmu.lab.settings.rules import Rules
from labmu.models.estimate import LongControl, LongRecordFigures
from labmu.models.method import Control, Series
from labmu.reporting.exports.workbook.precision import Part, Window, control_window, precision, s_used
from labmu.reporting.exports.workbook.sheet import Sheet
from labmu.reporting.exports.workbook.terms import Term, call
from labmu.reporting.wording import scale

_CONSTANT = "a constant: labmu's figure from the long record"


def as_series(series: Series, record: LongRecordFigures, results: LongResults | None) -> Series:
    """As if its windows were the long record. PT results and spikes are the same in both."""
    runs = {each.material: each.runs for each in record.controls if each.pooled or each.shows_bias}
    rows = results.controls if results else {}
    controls = [
        each.model_copy(update={"runs": runs[each.material], "results": rows.get(each.material, each.results)})
        for each in series.controls
        if each.material in runs
    ]
    own = {name: getattr(record, name) for name in ("estimate", "precision", "carried", "carried_sources")}
    return series.model_copy(update=own | {"controls": controls, "pairs": results.pairs if results else []})


def from_statistics(
    sheet: Sheet, series: Series, rules: Rules, record: LongRecordFigures
) -> tuple[list[Window], Part | None]:
    """An issued report keeps each control's runs, mean and s, but not the long record's single results."""
    sheet.line("The command labmu workbook lists its single results, unless they were changed since.", "note")
    stated = {each.material: each for each in record.controls}
    found = (
        control_window(sheet, series, rules, each)
        if each.summary
        else _window(sheet, series, each, stated[each.material])
        for each in series.controls
    )
    windows, given, unit = [each for each in found if each], record.precision, scale(series)
    between = rules.duplicates == "between-run" or given.technical
    pooled = None if between or given.s_pooled is None else precision(sheet, series, rules, windows)
    if pooled is None:
        sheet.heading("Precision")
    part = pooled or Part([], [])
    if (of_pairs := given.s_pooled if between else given.s_r) is not None:
        pairs = sheet.step("Pairs", given.n_pairs, _CONSTANT)
        s = sheet.step(f"s of duplicates, {unit}", of_pairs, _CONSTANT)
        part.squared.append(s)
        part.scatter.append(s**4 / (pairs - 1 if between and not given.technical else pairs))
    if given.u_resolution:
        part.squared.append(sheet.step(f"Resolution, {unit}", given.u_resolution, _CONSTANT))
    return windows, part if part.scatter else None


def _window(sheet: Sheet, series: Series, control: Control, long: LongControl) -> Window:
    sheet.heading(f"Control: {control.material}")
    unit, to_unit = series.estimate.unit, abs(long.mean) / 100 if series.estimate.basis == "relative" else 1
    runs = sheet.step("Runs", long.runs, f"from {long.first} to {long.last}")
    mean = sheet.step(f"Mean of the run means, {unit}", long.mean, _CONSTANT)
    if not long.pooled or long.s is None or long.s_of_means is None:
        return Window(control, runs, mean, None, None)
    s = of_means = sheet.step(f"s of the run means, {unit}", long.s_of_means * to_unit, _CONSTANT)
    if long.s != long.s_of_means:
        s = sheet.step(f"s with that of replicates, {unit}", long.s * to_unit, _CONSTANT)
    return Window(control, runs, mean, of_means, s_used(sheet, series, control, s, mean))


def larger(
    sheet: Sheet, series: Series, applied: bool, window: dict[str, Term], long: dict[str, Term]
) -> dict[str, Term]:
    """The cells of whichever decides."""
    unit = scale(series)
    sheet.part("Which of the two decides")
    both = {
        header: sheet.step(f"{header}, {unit}", cells["U"])
        for header, cells in (("U of the windows", window), ("U of the long record", long))
    }
    of_window, of_long = both.values()
    decides = of_long > of_window
    decider = call("IF", decides, "long record", "windows") if applied else "windows"
    both["Decided by"] = sheet.step("Decided by", decider, "the larger U" if applied else "long_term is not set")
    chosen = {}
    for name in (each for each in window if each != "U"):
        cell = call("IF", decides, long[name], window[name]) if applied else window[name]
        chosen[name] = sheet.step(f"{name}, {unit}" if name.startswith("u") else name, cell)
    chosen["U"] = sheet.step(f"U, {unit}", call("MAX", of_window, of_long) if applied else of_window, "", "strong")
    return chosen | both
