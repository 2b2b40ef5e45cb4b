"""What a control chart shows beside its runs and limits."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from labmu.estimation.charts.chart_limits import BASELINE_RUNS, CENTRE_RUNS
from labmu.estimation.charts.renewed_limits import MOST_RESULTS
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.stored_rows import ROW

_MARKED_BY_A_LINE = ("change", "major_factor", "minor_factor")


def marked_runs(evaluation: Evaluation, flags: pl.DataFrame) -> pl.DataFrame:
    def has(kind: str) -> pl.Expr:
        return pl.col("run").is_in(flags.filter(kind=kind)["run"].drop_nulls().implode())

    return evaluation.chart.with_columns(flagged=has("outlier"), trend=has("trend"))


def vertical_lines(evaluation: Evaluation, flags: pl.DataFrame, shown: pl.DataFrame) -> pl.DataFrame:
    """By control, the changes and factors that concern it, since its first run shown."""

    def fits(name: str) -> pl.Expr:
        return (pl.col(name) == pl.col(f"{name}_right")).fill_null(True)

    controls = evaluation.evidence.controls.join(_first_dates(shown), on="control_id")
    return (
        flags.filter(pl.col("kind").is_in(_MARKED_BY_A_LINE))
        .select("method_key", "analyte", "material", "subject_id", "kind", "date")
        .join(controls, on="method_key")
        .filter(fits("analyte"), fits("subject_id"), fits("material"), pl.col("date") >= pl.col("first").dt.date())
        .select("control_id", "date", "kind")
        .unique()
        .sort("date", "kind")
    )


def unused(evaluation: Evaluation, shown: pl.DataFrame) -> pl.DataFrame:
    """The excluded and censored results on each chart."""
    return (
        evaluation.evidence.rows["qc"]
        .filter(pl.col("excluded") | (pl.col("value").is_null() & (pl.col("qualifier") != "empty")))
        .join(_first_dates(shown), on="control_id")
        .filter(pl.col("date") >= pl.col("first"))
        .sort("date", "value", *ROW)
        .select("control_id", "date", "excluded", value=pl.coalesce("value", "censored_at"))
    )


def _first_dates(shown: pl.DataFrame) -> pl.DataFrame:
    return shown.group_by("control_id").agg(first=pl.min("date"))


def limits_note(runs: Sequence[dict[str, Any]], control: dict[str, Any]) -> str | None:
    """Why the latest run has no limits, or which runs they come from."""
    if not runs:
        return None
    last, has_target = runs[-1], bool(control["target_sd"] or control["target_sd_pct"])
    needed = CENTRE_RUNS if has_target else BASELINE_RUNS
    if last["limit_sd"] is None:
        if has_target and (last["position"] >= needed - 1 or control["reference_value"] is not None):
            return "a target in percent gives no limits around 0"
        if last["position"] < needed - 1:
            return f"limits need {needed} runs, and there are {last['position'] + 1}"
        return f"the runs do not scatter, so limits wait for the next {needed} that do"
    if last["limit_runs"] is None:
        return None
    if last["renewed"] is not None:
        after = last["position"] - (last["index"] - last["renewed"])
        used = min(last["renewed"] - last["start"], MOST_RESULTS)
        left_out = f", less outliers: {used - last['limit_runs']}" if last["limit_runs"] < used else ""
        return f"{'centre ' if has_target else ''}renewed from runs {after - used + 1} to {after}{left_out}"
    skipped = last["position"] - (last["index"] - last["start"])
    notes = {
        f"centre from the first {needed} runs": has_target,
        f"provisional, from {needed} runs": not has_target,
        f"the first {skipped} runs did not scatter": skipped,
        f"outliers left out of the baseline: {needed - last['limit_runs']}": last["limit_runs"] < needed,
    }
    return "; ".join(note for note, holds in notes.items() if holds) or None
