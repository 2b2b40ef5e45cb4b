"""From the controls' and the duplicates' results to u(Rw)."""

from dataclasses import dataclass
from itertools import groupby

import polars as pl

from labmu.estimation.windows.resolution import FEWEST, step_of
from labmu.lab.settings.rules import Rules
from labmu.models.base import Result
from labmu.models.method import Control, Series
from labmu.reporting.exports.workbook.sheet import TRACE, Sheet, Table
from labmu.reporting.exports.workbook.terms import Term, call, percent, term, total
from labmu.reporting.wording import measured, scale

_GUM = "GUM F.2.2.1"
_IN_UNIT, _ONE_UNIT = "First − second", "One unit, on the basis of U"


@dataclass(frozen=True)
class Part:
    """What makes up u(Rw) or u(bias), with the terms u⁴/ν of the Welch–Satterthwaite sum."""

    squared: list[Term]  # what adds in quadrature
    scatter: list[Term]


@dataclass(frozen=True)
class Window:
    """The cells of one control that counts. With a single run it has no s."""

    control: Control
    runs: Term
    mean: Term
    s_of_means: Term | None  # in the unit
    s_used: Term | None  # in the series' basis
    u_rounding: Term | None = None  # likewise


def in_basis(series: Series, amount: Term, level: Term) -> Term:
    return percent(amount, level) if series.estimate.basis == "relative" else amount


def not_counted(result: Result, why: str | None = None) -> str:
    cause = "excluded" if result.excluded else why or "censored or empty"
    if decided := result.exclusion:
        cause = f"excluded by {decided.by}: {decided.reason}"
    return f"{measured(result)} is not counted: {cause}"


def control_window(sheet: Sheet, series: Series, rules: Rules, control: Control) -> Window | None:
    sheet.heading(f"Control: {control.material}")
    for_bias = any(each.source == "crm" and each.label == control.material for each in series.bias_samples)
    left_out = None if for_bias else control.left_out
    if control.left_out:
        sheet.line(f"Not counted{' in s' if for_bias else ''}: {control.left_out}.", "note")
    if not control.results:
        return None
    if control.summary and not left_out:
        return _summary_window(sheet, series, control, control.summary)
    counted = [] if left_out else [each for each in control.results if each.run]
    replicated = len(counted) > control.runs
    of_runs = ("Results in run", "Run mean", "Squares within run") if replicated else ()
    table = sheet.table(*TRACE, "Batch", "Run", "Result", *of_runs, "Note")
    _runs(table, counted, replicated)
    for result in control.results:
        if left_out or not result.run:
            table.add_result(result)
            table.put("Note", not_counted(result, left_out if result.run else None), "note")
    return _control_steps(sheet, series, rules, control, table, replicated) if counted else None


def _summary_window(sheet: Sheet, series: Series, control: Control, summary: Result) -> Window:
    sheet.line("This control has no single results. Its newest summary is its window.", "note")
    table = sheet.table(*TRACE, "Mean", "s", "Runs", "Note")
    table.add_result(summary)
    mean, s = table.put("Mean", summary.value), table.put("s", summary.stated["sd"])
    runs = table.put("Runs", summary.stated["n"])
    for result in control.results:
        if not result.run:
            table.add_result(result)
            table.put("Note", not_counted(result), "note")
    if control.left_out:
        return Window(control, runs, mean, None, None)
    return Window(control, runs, mean, s, s_used(sheet, series, control, s, mean))


def _runs(table: Table, counted: list[Result], replicated: bool) -> None:
    for number, members in groupby(sorted(counted, key=lambda each: each.run or 0), lambda each: each.run):
        run = list(members)
        for result in run:
            table.add_result(result)
            table.put("Run", number, "right")
            table.put("Result", result.value)
        if replicated:
            for header, function in (("Results in run", "COUNT"), ("Run mean", "AVERAGE")):
                table.put(header, call(function, table.column("Result", len(run))))
            table.put("Squares within run", call("DEVSQ", table.column("Result", len(run))))


def _control_steps(
    sheet: Sheet, series: Series, rules: Rules, control: Control, table: Table, replicated: bool
) -> Window:
    unit, means = series.estimate.unit, table.column("Run mean" if replicated else "Result")
    runs = sheet.step("Runs", call("COUNT", means), "EURL 6.4")
    mean = sheet.step(f"Mean of the run means, {unit}", call("AVERAGE", means), "EURL 6.1")
    if control.left_out:
        return Window(control, runs, mean, None, None)
    s = of_means = sheet.step(f"s of the run means, {unit}", call("STDEV", means), "Nordtest 8.2")
    if replicated and rules.replicates != "mean":
        s = _with_replicates(sheet, rules, table, runs, of_means)
    used, rounding = s_used(sheet, series, control, s, mean), None
    if series.precision.u_resolution and rules.duplicates != "between-run" and control.runs >= FEWEST:
        in_unit = _rounding(sheet, series, [each.value for each in control.results if each.run], s)
        rounding = sheet.step(f"u of its rounding, {scale(series)}", in_basis(series, in_unit, mean), _GUM)
    return Window(control, runs, mean, of_means, used, rounding)


def _rounding(sheet: Sheet, series: Series, values: list[float | None], s: Term) -> Term:
    """In the unit."""
    unit, shared = series.estimate.unit, pl.select(step_of(pl.lit(pl.Series(values, dtype=pl.Float64))).min()).item()
    step = sheet.step(f"Step of rounding, {unit}", shared or 0, "every result is a multiple of it")
    counted = call("IF", s > 0, call("IF", step * (1 - 1e-9) > s, step / call("SQRT", 12), 0), 0)
    return sheet.step(f"Step / √12, if s is below the step, {unit}", counted, _GUM)


def s_used(sheet: Sheet, series: Series, control: Control, s: Term, mean: Term) -> Term:
    unit = series.estimate.unit
    used = sheet.step(f"s of the control, {scale(series)}", in_basis(series, s, mean), "EURL 6.1")
    target = None
    if "target_sd" in control.stated:
        target = sheet.step(f"Target s as stated, {unit}", control.stated["target_sd"], "the control's certificate")
    elif "target_sd_pct" in control.stated:
        stated = sheet.step("Target s as stated, %", control.stated["target_sd_pct"], "the control's certificate")
        target = stated / 100 * call("ABS", mean)
    if target:
        larger = call("MAX", used, in_basis(series, target, mean))
        used = sheet.step(f"The larger of s and target s, {scale(series)}", larger, "Nordtest 5.2")
    return used


def _with_replicates(sheet: Sheet, rules: Rules, table: Table, runs: Term, of_means: Term) -> Term:
    anova, results, squares = "one-way ANOVA, ISO 5725-2", table.column("Result"), table.column("Squares within run")
    count = sheet.step("Results", call("COUNT", results), anova)
    within = sheet.step("Variance within runs", call("SUM", squares) / (count - runs), anova)
    if rules.replicates == "codex":
        return sheet.step("s within runs ⊕ s of the run means", call("SQRT", within + of_means**2), "Codex 4.2.1.2.1")
    mean_square = (call("DEVSQ", results) - call("SUM", squares)) / (runs - 1)
    mean_square = sheet.step("Mean square between runs", mean_square, anova)
    size = (count - call("SUMSQ", table.column("Results in run")) / count) / (runs - 1)
    size = sheet.step("Effective size of a run", size, anova)
    between = sheet.step("Variance between runs, at least 0", call("MAX", 0, (mean_square - within) / size), anova)
    return sheet.step("s within runs ⊕ s between runs", call("SQRT", within + between), anova)


def precision(sheet: Sheet, series: Series, rules: Rules, windows: list[Window]) -> Part | None:
    """Of the present windows."""
    between, unit = rules.duplicates == "between-run", scale(series)
    technical = series.precision.technical
    of_pairs = between and bool(series.precision.u_resolution)
    table = _pairs(sheet, series, of_pairs) if series.pairs else None
    differences = table and table.column(f"Difference, {unit}")
    rounding = []
    sheet.heading("Precision")
    parts: list[tuple[Term, Term]] = []  # each s with its degrees of freedom
    controls = [(each.runs, each.s_used) for each in windows if each.s_used]
    if technical:
        sheet.line("There is no control, so the duplicates give the technical s.", "note")
    elif between:
        sheet.line("Between-run duplicates take the place of the controls.", "note")
    elif controls:
        freedom = total([runs - 1 for runs, _ in controls])
        freedom = sheet.step("Degrees of freedom of the controls", freedom, "EURL eq. 8")
        pooled = call("SQRT", total([(runs - 1) * s**2 for runs, s in controls]) / freedom)
        parts.append((sheet.step(f"Pooled s, {unit}", pooled, "EURL eq. 8"), freedom))
        if squares := [(each.runs - 1) * each.u_rounding**2 for each in windows if each.u_rounding]:
            rounding.append(sheet.step(f"Resolution, pooled, {unit}", call("SQRT", total(squares) / freedom), _GUM))
    if differences and (technical or not between):
        label, clause = ("Technical s", "ISO 19036") if technical else ("s_r of duplicates", "Nordtest 5.3")
        pairs = sheet.step("Pairs", call("COUNT", differences), clause)
        s = call("SQRT", call("SUMSQ", differences) / (term(2) * pairs))
        parts.append((sheet.step(f"{label}, {unit}", s, clause), pairs))
    elif differences and len(series.pairs) > 1:
        pairs = sheet.step("Pairs", call("COUNT", differences), "Codex 4.2.1.2.2")
        s = call("STDEV", differences) / call("SQRT", 2)
        parts.append((sheet.step(f"s of between-run duplicates, {unit}", s, "Codex 4.2.1.2.2"), pairs - 1))
    if table and of_pairs:
        values = [value for each in series.pairs for value in (each.value, each.value_2)]
        u = _rounding(sheet, series, values, call("STDEV", table.column(_IN_UNIT)) / call("SQRT", 2))
        to_basis = call("SQRT", call("SUMSQ", table.column(_ONE_UNIT)) / pairs)
        rounding.append(sheet.step(f"Resolution, {unit}", u * to_basis, _GUM))
    if not parts:
        sheet.line("The present windows hold no evidence of precision.", "note")
        return None

    return Part([s for s, _ in parts] + rounding, [s**4 / freedom for s, freedom in parts])


def _pairs(sheet: Sheet, series: Series, rounded: bool) -> Table:
    sheet.heading("Duplicates")
    difference = f"Difference, {scale(series)}"
    table = sheet.table(*TRACE, "Sample", "First", "Second", difference, *((_IN_UNIT, _ONE_UNIT) if rounded else ()))
    for pair in series.pairs:
        table.add_result(pair)
        first, second = table.put("First", pair.value), table.put("Second", pair.value_2)
        table.put(difference, in_basis(series, first - second, call("AVERAGE", first, second)))
        if rounded:
            table.put(_IN_UNIT, first - second)
            table.put(_ONE_UNIT, in_basis(series, term(1), call("AVERAGE", first, second)))
    return table
