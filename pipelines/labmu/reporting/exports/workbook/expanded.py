"""One series' sheet: its evidence, then u(Rw), u(bias), U and the rounding."""

from labmu.evidence.series import components
from labmu.figures.long_results import LongResults
from labmu.lab.settings.rules import Component, Rules
from labmu.models.estimate import Carried
from labmu.models.method import Series
from labmu.reporting.exports.workbook import long_record, route
from labmu.reporting.exports.workbook.bias import bias
from labmu.reporting.exports.workbook.precision import Part, Window, control_window, not_counted, precision
from labmu.reporting.exports.workbook.sheet import TRACE, Sheet
from labmu.reporting.exports.workbook.terms import Term, call, quadrature, term, total
from labmu.reporting.wording import levels, scale, series_name

_MOST_FREEDOM = 10**9  # TINV takes no more


def series_sheet(
    sheet: Sheet,
    series: Series,
    rules: Rules,
    origin: str,
    results: LongResults | None = None,
    sampling: dict[str, Term] | None = None,
) -> dict[str, Term]:
    """Returns the cells that the summary shows, by their header there. `sampling` are those of its study."""
    stated, estimate, series = series, series.estimate, series.without_sampling
    sheet.line(series_name(series), "title")
    sheet.line(origin)
    sheet.line(f"Status: {estimate.status}. Results are in {estimate.unit}; levels: {levels(series) or 'all'}.")
    if series.in_logs:
        sheet.line("The inputs are the log10 of the counts, which stand to the right of their rows.", "note")
        sheet.line("This U leaves out the Poisson and confirmation terms, which are added for each result.", "note")
    for reason in series.reasons:
        sheet.line(reason, "note")
    if estimate.route != "top-down":
        combined = route.budget(sheet, series)
        cells = _expanded(sheet, series, rules, *combined) if combined else {}
    elif record := series.long_record:
        sheet.part("The rolling windows")
        own = series.model_copy(update={"estimate": record.window})
        cells = _top_down(sheet, own, rules, *_from_results(sheet, own, rules))
        sheet.part("The long record: the same calculation, from up to three years since the last restart")
        sheet.line("An input that stands above is taken from there.", "note")
        own = long_record.as_series(series, record, results).model_copy(update={"unusable": {}})
        given = _from_results(sheet, own, rules) if results else long_record.from_statistics(sheet, own, rules, record)
        of_long = _top_down(sheet, own, rules, *given)
        if "U" in cells and "U" in of_long:
            cells = long_record.larger(sheet, series, record.applied, cells, of_long)
    else:
        cells = _top_down(sheet, series, rules, *_from_results(sheet, series, rules))
    if stated.analysis and sampling and "U" in cells:
        cells |= _with_sampling(sheet, series, rules, cells, sampling)
    return cells | {"U as reported": _rounded(sheet, series, cells["U"])} if "U" in cells else cells


def _with_sampling(
    sheet: Sheet, series: Series, rules: Rules, analysis: dict[str, Term], study: dict[str, Term]
) -> dict[str, Term]:
    unit, freedom = scale(series), analysis["Degrees of freedom"]
    sheet.part("With sampling")
    without = sheet.step(f"U without sampling, {unit}", analysis["U"])
    u = sheet.step(f"u of sampling, {unit}", study[series.estimate.basis], "from the study's sheet")
    u_c = sheet.step(f"u_c with sampling, {unit}", quadrature(analysis["u_c"], u), "the analysis is counted once")
    scatter = u**4 * study["1/ν"] + (analysis["u_c"] ** 4 / freedom if series.estimate.degrees_of_freedom else 0)
    return _expanded(sheet, series, rules, u_c, scatter) | {"U without sampling": without}


def _from_results(sheet: Sheet, series: Series, rules: Rules) -> tuple[list[Window], Part | None]:
    windows = [window for each in series.controls if (window := control_window(sheet, series, rules, each))]
    return windows, precision(sheet, series, rules, windows)


def _top_down(
    sheet: Sheet, series: Series, rules: Rules, windows: list[Window], present: Part | None
) -> dict[str, Term]:
    u_rw = _precision(sheet, series, rules, present)
    u_bias = None if series.no_bias_term else _bias(sheet, series, rules, windows)
    _unusable(sheet, series)
    sheet.heading("Expanded uncertainty")
    cells = {name: part.squared[0] for name, part in (("u(Rw)", u_rw), ("u(bias)", u_bias)) if part}
    if series.no_bias_term:
        sheet.line("Counts without a control take no bias term.", "note")
        u_bias = Part([], [])
    if u_rw is None or u_bias is None:
        sheet.line("There is no U: it takes evidence of both precision and bias.")
        return cells
    others = [each for each in components(rules, series.estimate.range) if each.part != "precision"]
    parts = [u_rw, u_bias, _components(sheet, series, others)]
    u_c = sheet.step(f"u_c, {scale(series)}", quadrature(*(u for part in parts for u in part.squared)), "EURL eq. 23")
    return cells | _expanded(sheet, series, rules, u_c, total([each for part in parts for each in part.scatter]))


def _components(sheet: Sheet, series: Series, listed: list[Component]) -> Part:
    part = Part([], [])
    for each in listed:
        u = sheet.step(f"Component: {each.name}, {scale(series)}", each.standard_uncertainty, "the lab's settings")
        part.squared.append(u)
        if each.degrees_of_freedom:
            part.scatter.append(u**4 / sheet.step("Its degrees of freedom", each.degrees_of_freedom))
    return part


def _precision(sheet: Sheet, series: Series, rules: Rules, present: Part | None) -> Part | None:
    carried = series.carried.get("precision")
    own = [each for each in components(rules, series.estimate.range) if each.part == "precision"]
    stated = _components(sheet, series, own if present or carried else [])
    if present:
        label = "u(Rw) of the present windows, not yet used" if carried else "u(Rw)"
        u_rw = quadrature(*present.squared, *stated.squared)
        present = Part(
            [sheet.step(f"{label}, {scale(series)}", u_rw, "EURL 6.1; Nordtest 5", "strong")], present.scatter
        )
    part = _carried(sheet, f"u(Rw), {scale(series)}", series.estimate.u_rw, carried) if carried else present
    return part and Part(part.squared, part.scatter + stated.scatter)


def _bias(sheet: Sheet, series: Series, rules: Rules, windows: list[Window]) -> Part | None:
    carried, unit = series.carried.get("bias"), scale(series)
    present, sufficient = bias(sheet, series, rules, windows) or (None, None)
    if present:
        label = "u(bias) of the present windows" if carried or series.carried_sources else "u(bias)"
        present = Part([sheet.step(f"{label}, {unit}", present.squared[0], "EURL 6.2", "strong")], present.scatter)
    if not series.carried_sources:  # an earlier release kept only the one that decided
        return _carried(sheet, f"u(bias), {unit}", series.estimate.u_bias, carried) if carried else present
    sheet.heading(f"Sources of bias that are carried over the restart, {unit}")
    table = sheet.table("Source", "u(bias)", "u⁴/ν", "Note")
    if present and sufficient:
        table.add("the present windows")
        table.put("u(bias)", call("IF", sufficient, present.squared[0], "too few"))
        table.put("u⁴/ν", present.scatter[0])
    for each in series.carried_sources:
        table.add(each.source)
        table.put("u(bias)", each.u_bias)
        table.put("u⁴/ν", each.scatter)
        table.put("Note", f"constants: the values of {each.day}, too old from {each.expires}", "note")
    candidates = table.column("u(bias)")
    u_bias = sheet.step(f"u(bias), {unit}", call("MAX", candidates), "the largest (Nordtest 8.3)", "strong")
    scatter = call("INDEX", table.column("u⁴/ν"), call("MATCH", u_bias, candidates, 0))
    return Part([u_bias], [sheet.step("Its u⁴/ν", scatter)])


def _carried(sheet: Sheet, label: str, value: float | None, carried: Carried) -> Part:
    clause = f"a constant: the value of {carried.day}, carried over the restart (EURL 9.4)"
    return Part(
        [sheet.step(label, value, clause, "strong", "input")], [sheet.step("Its u⁴/ν", carried.scatter, clause)]
    )


def _unusable(sheet: Sheet, series: Series) -> None:
    if not series.unusable:
        return
    sheet.heading("Other rows of this analyte and matrix group that are not counted")
    table = sheet.table(*TRACE, "Round or sample", "Kind", "Note")
    for kind, results in series.unusable.items():
        for result in results:
            table.add_result(result)
            table.put("Kind", kind, "right")
            table.put("Note", not_counted(result), "note")


def _expanded(sheet: Sheet, series: Series, rules: Rules, u_c: Term, scatter: Term) -> dict[str, Term]:
    unit = scale(series)
    scatter = sheet.step("Sum of u⁴/ν", scatter, "Welch–Satterthwaite, QUAM 8.3.4")
    freedom = sheet.step("Degrees of freedom", call("IF", scatter > 0, u_c**4 / scatter, "unlimited"), "QUAM 8.3.4")
    if rules.coverage_factor == "student":
        whole = call("MIN", _MOST_FREEDOM, call("MAX", 1, call("INT", freedom + 1e-9)))
        t = call("IF", scatter > 0, call("TINV", 0.05, whole), call("NORMSINV", 0.975))
        k = sheet.step("k", t, "Student's t, 95 %, QUAM 8.3.4")
    else:
        k = sheet.step("k", rules.coverage_factor, "the setting coverage_factor")
    expanded = sheet.step(f"U, {unit}", k * u_c, "EURL eq. 24", "strong")
    return {"u_c": u_c, "k": k, "U": expanded, "Degrees of freedom": freedom}


def _rounded(sheet: Sheet, series: Series, expanded: Term) -> Term:
    up, clause = series.rounding == "up", "EURL 9.6; Nordtest 2.4"
    wanted = term(1 if up else 2)
    if up and series.estimate.basis == "relative":
        wanted = call("IF", call("ROUND", expanded, 9) > 10, 2, 1)
    digits = sheet.step("Significant digits", wanted, clause)

    def decimals(number: Term) -> Term:
        return call("IF", number > 0, digits - 1 - call("INT", call("LOG10", number) + 1e-12), 0)

    places = sheet.step("Decimal places", decimals(expanded), clause)
    scaled = sheet.step("U in units of its last digit", call("ROUND", expanded * term(10) ** places, 9), clause)
    if up:
        below = call("INT", scaled)
        whole = call("IF", call("ROUND", scaled * 0.99, 9) <= below, below, below + 1)
        whole = sheet.step("Rounded up, but down if that loses at most 1 %", whole, clause)
    else:
        whole = sheet.step("Rounded half up", call("INT", scaled + 0.5), clause)
    rounded = sheet.step("U rounded", whole / term(10) ** places, clause)
    written = call("FIXED", rounded, call("MAX", 0, decimals(rounded)), 1)
    return sheet.step(f"U as reported, {scale(series)}", written, "as text, to keep a final zero", "strong")
