"""The controls, pairs and bias samples that a report shows for each series."""

from collections import defaultdict
from typing import Any

import polars as pl

from labmu.estimation.checks.approved_backtest import approved_backtests
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.windows import summaries
from labmu.estimation.windows.fortification import u_fort_pct
from labmu.evidence import stored_rows
from labmu.evidence.frames import of
from labmu.evidence.gather import NEVER
from labmu.evidence.stored_rows import ROW
from labmu.figures import calculation_inputs, chart_marks
from labmu.figures.chosen import Chosen
from labmu.figures.rows import Row, by, made_by, results, results_by
from labmu.models.approved_backtest import ApprovedBacktest
from labmu.models.base import Result
from labmu.models.chart_marks import ChangeMark, Unused
from labmu.models.method import BiasSample, Control, Run

CHART_RUNS = 100  # a page cannot show more, unless they are all in the window
_EARLIER_SAMPLES = 6  # of each source, shown beside its window
_APPROVALS = 6  # of each series


def controls(evaluation: Evaluation, flags: pl.DataFrame, chosen: Chosen) -> defaultdict[int, list[Control]]:
    """By series. A control without a window, such as one not run since a restart, goes with its subject's first."""
    recent = pl.int_range(pl.len()).reverse().over("control_id") < CHART_RUNS
    shown = chart_marks.marked_runs(evaluation, flags).filter(chosen.control).filter(recent | pl.col("in_window"))
    unpooled = evaluation.steps.present.filter(~pl.col("pooled"))["control_id"].implode()
    counts = pl.col("in_window") & ~pl.col("control_id").is_in(unpooled)
    charts = made_by("control_id", Run, shown.with_columns(in_window=counts))
    latest = by("control_id", shown.group_by("control_id").last())
    unused = made_by("control_id", Unused, chart_marks.unused(evaluation, shown))
    uprights = made_by("control_id", ChangeMark, chart_marks.vertical_lines(evaluation, flags, shown))
    listed = results_by("control_id", _window_rows(evaluation, chosen), "batch")
    summarised = results_by("control_id", summaries.listed(evaluation.evidence), "batch")
    measured = set(evaluation.runs.windows["control_id"].unique())
    stated = by("control_id", evaluation.evidence.certificates.filter(chosen.control).drop_nulls("scale"))
    windows = {row["control_id"]: row for row in evaluation.steps.present.filter(chosen.control).to_dicts()}
    last_series = _last_series(evaluation, chosen)
    first_series = dict(evaluation.present.group_by("subject_id").agg(pl.min("series_id")).rows())
    found: defaultdict[Any, list[Control]] = defaultdict(list)
    for control in evaluation.evidence.controls.filter(chosen.control).iter_rows(named=True):
        number = control["control_id"]
        window, runs = windows.get(number, {}), charts[number]
        series = last_series.get(number, first_series[control["subject_id"]])
        found[series].append(
            Control(
                material=control["material"],
                unit=control["unit"],
                chart=runs,
                limits_from=latest[number][0]["limits_from"] if runs else None,
                limits_note=chart_marks.limits_note(latest[number], control),
                uprights=uprights[number],
                unused=unused[number],
                results=[] if window.get("retired") else summarised[number] + listed[number],
                runs=window.get("runs", 0),
                **{name: window.get(name) for name in ("mean", "s", "target_s")},
                reference_value=control["reference_value"],
                certificate=_certificate(stated[number], runs or summarised[number]),
                stated=calculation_inputs.of_control(control, stated[number]),
                left_out=_why_left_out(window, number in measured),
            )
        )
    return found


def _last_series(evaluation: Evaluation, chosen: Chosen) -> dict[int, int | None]:
    steps = evaluation.steps.controls.select("control_id", "day", "series_id").filter(chosen.control)
    return dict(steps.group_by("control_id").agg(pl.col("series_id").sort_by("day", maintain_order=True).last()).rows())


def _window_rows(evaluation: Evaluation, chosen: Chosen) -> pl.DataFrame:
    """The rows of the present windows, and those among and after them that have no usable value."""
    used = evaluation.runs.rows.join(evaluation.chart.filter("in_window", chosen.control), on="run", how="semi")
    used = used.with_columns(pl.col("run").rank("dense").over("control_id"))
    began = used.group_by("control_id").agg(began=pl.min("date"))
    unused = evaluation.evidence.unused("qc").filter(chosen.control)
    among = unused.join(began, on="control_id", how="left").filter(pl.col("date") >= pl.col("began").fill_null(NEVER))
    rows = stored_rows.trace(evaluation.db, "qc", pl.concat([used, among], how="diagonal"))
    return rows.sort("control_id", "date", "batch", *ROW)


def _certificate(rows: list[Row], runs: list[Run] | list[Result]) -> Result | None:
    stating = [row for row in rows if row["reference_value"] is not None] or rows
    if not (stating and runs):
        return None
    # A certificate has no date of its own; it takes that of the first run on the chart, or of the summary.
    return results([stating[0] | {"date": runs[0].date}], "material", "reference_value")[0]


def _why_left_out(window: Row, has_runs: bool) -> str | None:
    if not window:
        return "not run since the restart" if has_runs else "no usable result"
    causes = {
        "above the last range": window["series_id"] is None,
        "retired": window["retired"],
        "only one run": window["runs"] < 2,
        "its mean is 0": window["s"] is None,
    }
    return next((cause for cause, holds in causes.items() if holds), None)


def approvals_tested(evaluation: Evaluation) -> defaultdict[int, list[ApprovedBacktest]]:
    """By series. An approved range that no longer exists goes with its subject's first."""
    numbers: dict[tuple[str, ...], int] = {}
    named = evaluation.estimates.select("series_id", "method_key", "analyte", "matrix_group", "range")
    for number, *name in named.rows():
        numbers[tuple(name)] = number
        numbers.setdefault(tuple(name[:-1]), number)
    found = defaultdict(list)
    for row in approved_backtests(evaluation).sort("decision", "range").to_dicts():
        each = ApprovedBacktest.model_validate(row)
        subject = row["method_key"], each.analyte, each.matrix_group
        found[numbers.get((*subject, each.range), numbers[subject])].append(each)
    return defaultdict(list, {number: own[-_APPROVALS:] for number, own in found.items()})


def pairs(evaluation: Evaluation, chosen: Chosen) -> defaultdict[int, list[Result]]:
    windows = evaluation.pair_windows.cast({"pair": pl.Int64}).join(evaluation.present, on="pair", how="semi")
    rows = (
        evaluation.pairs.filter(chosen.series)
        .join(windows.select("series_id", "first_pair"), on="series_id")
        .sort("pair")
    )
    return results_by("series_id", rows.filter(pl.col("pair") >= pl.col("first_pair")), "sample", "value_1")


def unusable_rows(evaluation: Evaluation, chosen: Chosen) -> defaultdict[int, dict[str, list[Result]]]:
    """By subject and kind, the latest censored and excluded rows. A control's are among its results."""
    evidence = evaluation.evidence
    found: defaultdict[int, dict[str, list[Result]]] = defaultdict(dict)
    for kind, label, value in (
        ("pt", "round", "value"),
        ("duplicates", "sample", "value_1"),
        ("spikes", "sample", "value"),
    ):
        rows = evidence.unused(kind).filter(chosen.subject).sort("date", *ROW)
        for subject, own in by("subject_id", rows).items():
            found[subject][kind] = results(own[-CHART_RUNS:], label, value)
    return found


def bias_samples(evaluation: Evaluation, chosen: Chosen) -> defaultdict[int, list[BiasSample]]:
    present = {row["series_id"]: row for row in evaluation.windows_alone.present.filter(chosen.series).to_dicts()}
    mixed = set(evaluation.bias.mixed.select("source", "number").rows())
    found = defaultdict(list)
    for row in [*_certified(evaluation, chosen), *_sampled(evaluation, chosen)]:
        step = present.get(row["series_id"])
        if step is None:
            continue
        if step["relative"] and "bias_pct" in row:
            row |= {"bias": row["bias_pct"], "u_cref": row["u_cref_pct"]}
        source = None if step["bias_carried"] else step["bias_source"]
        used = (row["source"], row["number"]) in mixed if source == "mixed" else source == row["source"]
        row["in_mix"] = (row["source"], row["number"]) in mixed
        row |= {"used": used and row["in_window"], "left_out": _why_outside(row, step, evaluation)}
        found[row["series_id"]].append(BiasSample.model_validate(row | {"label": row["label"] or str(row["day"])}))
    return found


def _certified(evaluation: Evaluation, chosen: Chosen) -> list[Row]:
    rows = evaluation.steps.present.filter("shows_bias", chosen.series)
    return rows.with_columns(
        label=of(evaluation.evidence.controls, "material", "control_id"),
        source=pl.lit("crm"),
        number="control_id",
        value="mean",
        reference="reference_value",
        in_window=True,
    ).to_dicts()


def _sampled(evaluation: Evaluation, chosen: Chosen) -> list[Row]:
    samples = evaluation.samples
    members = evaluation.present_members["version"].implode()
    latest = pl.concat([samples.samples.unique("sample", keep="last"), samples.rows.filter("screened")], how="diagonal")
    shown = (
        latest.filter(chosen.series)
        .with_columns(number="version", in_window=pl.col("version").is_in(members).fill_null(False))
        .sort("row")
        .filter(
            pl.col("in_window")
            | (pl.int_range(pl.len()).reverse().over("series_id", "source", "in_window") < _EARLIER_SAMPLES)
        )
    )
    stored: defaultdict[int, list[Row]] = defaultdict(list)
    for source, kind in (("pt", "pt"), ("spike", "spikes")):
        rows = (
            samples.rows.filter(source=source)
            .join(shown, on="sample", how="semi")
            .select("row", "label", *ROW, of="sample")
        )
        rows = rows.join(evaluation.evidence.rows[kind], on=ROW).sort("row")
        stored |= by("of", rows.with_columns(u_fort_pct=u_fort_pct(evaluation.evidence)) if kind == "spikes" else rows)
    for each in (row for rows_of_sample in stored.values() for row in rows_of_sample):
        each["stated"] = calculation_inputs.of_result(each)
    return [row | {"results": results(stored[row["sample"]], "label")} for row in shown.iter_rows(named=True)]


def _why_outside(row: Row, step: Row, evaluation: Evaluation) -> str | None:
    if row["in_window"]:
        return None
    if row["screened"]:
        return "screened out"
    if row["restarted"] != step["restarted"]:
        return "before the restart"
    return "too old" if row["expires"] <= evaluation.evidence.as_of else "before the window"
