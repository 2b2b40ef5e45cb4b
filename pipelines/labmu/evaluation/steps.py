"""Line up every series' windows on each day on which one of them changed."""

from dataclasses import dataclass

import polars as pl

from labmu.evaluation.bias_samples import BiasSamples
from labmu.evaluation.evidence import Evidence, with_restart
from labmu.evaluation.runs import Runs, changes
from labmu.evaluation.series import with_series
from labmu.metrology.combining import percent
from labmu.store.queries import Database, frame

_STATE = ["restarted", "relative", "control_state", "pair", "pt_window", "spike_window"]


@dataclass(frozen=True)
class Steps:
    steps: pl.DataFrame  # one per series and day on which its evidence changed, numbered `step`
    controls: pl.DataFrame  # one per step and control, in the series' basis
    present: pl.DataFrame  # each control's window on the last day; `series_id` is null if it fits no range


def of(table: pl.DataFrame, name: str, by: str) -> pl.Expr:
    """A column of a table that is in the order of its id, looked up without a join."""
    return pl.lit(table[name]).gather(by).alias(name)


def absolute_from(evidence: Evidence) -> pl.DataFrame:
    """By subject, the first day with a value at or below zero: percentages mean nothing from then on."""
    certified = of(evidence.controls, "reference_value", "control_id")
    values: dict[str, list[str | pl.Expr]] = {
        "qc": ["value", certified],
        "duplicates": ["value_1", "value_2"],
        "pt": ["value", "assigned_value"],
    }
    low = [
        evidence.usable(kind).filter(pl.min_horizontal(names) <= 0).select("subject_id", "day")
        for kind, names in values.items()
    ]
    first = pl.concat(low).group_by("subject_id").agg(pl.min("day"))
    return evidence.subjects.select("subject_id").join(first, on="subject_id", how="left").sort("subject_id")


def line_up(db: Database, evidence: Evidence, runs: Runs, pairs: pl.DataFrame, bias: BiasSamples) -> Steps:
    zero = absolute_from(evidence)
    dated = [runs.windows, pairs, bias.windows, zero, evidence.restarts.rename({"restarted": "day"})]
    days = pl.concat([each.select("subject_id", "day") for each in dated]).filter(pl.col("day") <= evidence.as_of)
    days = with_restart(days.unique(), evidence.restarts)
    controls = _control_windows(db, evidence, runs, days)
    relative = of(evidence.series, "set_relative", "series_id").fill_null(
        (pl.col("day") < of(zero, "day", "subject_id")).fill_null(True)
    )
    controls = _in_basis(controls.with_columns(relative=relative), evidence)
    # Counted from 1, or the arrival of window 0 would leave the sum as it was.
    state = controls.group_by("series_id", "day").agg(control_state=(pl.col("window").cast(pl.Int64) + 1).sum())
    steps = (
        days.join(evidence.series.select("subject_id", "series_id"), on="subject_id")
        .join(state, on=["series_id", "day"], how="left")
        .with_columns(relative=relative)
        .sort("series_id", "day")
    )
    steps = _latest(steps, pairs, "pair", "pair")
    for source in ("pt", "spike"):
        steps = _latest(steps, bias.windows.filter(source=source), "window", f"{source}_window")
    steps = _where_changed(steps, evidence).with_row_index("step")
    last_day = days.group_by("subject_id").agg(pl.max("day"))
    return Steps(
        steps=steps,
        controls=controls.join(steps.select("series_id", "day", "step"), on=["series_id", "day"]),
        present=controls.join(last_day, on=["subject_id", "day"], how="semi").sort("control_id"),
    )


def _control_windows(db: Database, evidence: Evidence, runs: Runs, days: pl.DataFrame) -> pl.DataFrame:
    windows = runs.windows
    in_force = frame(
        db,
        "evaluation/control_days",
        days=days,
        windows=windows.select("window", "subject_id", "control_id", "restarted", "day"),
    )
    taken = ["subject_id", "control_id", "date", "first_run", "runs", "mean", "sd", "sd_of_means"]
    stated = ["reference_value", "u_reference", "target_sd", "target_sd_pct"]
    controls = in_force.with_columns(of(windows, name, "window") for name in taken).with_columns(
        of(evidence.controls, name, "control_id") for name in stated
    )
    return with_series(controls, evidence.series, pl.coalesce("reference_value", "mean"))


def _in_basis(controls: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """Each control's figures in percent or in the unit, and whether they count."""
    mean, reference, relative = pl.col("mean"), pl.col("reference_value"), pl.col("relative")

    def in_basis(amount: pl.Expr, of_level: pl.Expr) -> pl.Expr:
        return pl.when(relative).then(percent(amount, of_level)).otherwise(amount)

    measured = pl.col("date").dt.date()
    newest = measured.max().over("series_id", "day")
    target = pl.coalesce("target_sd", pl.col("target_sd_pct") / 100 * mean.abs())
    controls = controls.with_columns(
        retired=(newest - measured > pl.duration(days=364)) & (measured < newest.dt.offset_by("-1y")),
        s=in_basis(pl.col("sd"), mean),
        s_of_means=in_basis(pl.col("sd_of_means"), mean),
        target_s=in_basis(target, mean),
        bias=in_basis(mean - reference, reference),  # EURL eq. 9
        u_cref=in_basis(pl.col("u_reference").fill_null(0.0), reference),
    )
    in_use, has_s = pl.col("series_id").is_not_null() & ~pl.col("retired"), pl.col("s").is_not_null()
    return controls.with_columns(
        pooled=in_use & has_s,
        # A CRM that was analysed once has no s, but shows a bias (EURL eq. 13).
        shows_bias=in_use & (has_s | (pl.col("runs") == 1)) & pl.col("bias").is_not_null(),
    )


def _latest(steps: pl.DataFrame, windows: pl.DataFrame, number: str, name: str) -> pl.DataFrame:
    """Add, as `name`, the number of the series' newest window since its last restart."""
    numbered = windows.select("series_id", "restarted", "day", pl.col(number).alias(name))
    filled = pl.when(pl.col(name).is_not_null() | changes("series_id", "restarted")).then(
        pl.col(name).cast(pl.Int64).fill_null(-1)
    )
    joined = steps.join(numbered, on=["series_id", "restarted", "day"], how="left", maintain_order="left")
    return joined.with_columns(filled.forward_fill().replace(-1, None).alias(name))


def _where_changed(steps: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """A series begins with its first evidence. A subject without any keeps one step, to be seen.

    Under another route every range has a U, and so a step.
    """
    has_evidence = pl.any_horizontal(pl.col(_STATE[2:]).is_not_null())
    begun = pl.when(has_evidence).then("series_id").forward_fill() == pl.col("series_id")
    steps = steps.filter(begun).filter(changes("series_id", *_STATE))
    unseen = changes("subject_id") & ~pl.col("subject_id").is_in(steps["subject_id"].unique().implode())
    empty = (
        evidence.series.filter(unseen | of(evidence.subjects, "routed", "subject_id"))
        .join(steps, on="series_id", how="anti")
        .select(
            "subject_id",
            "series_id",
            day=of(evidence.subjects, "began", "subject_id"),
            relative=pl.col("set_relative").fill_null(True),
        )
    )
    return pl.concat([steps, with_restart(empty, evidence.restarts)], how="diagonal").sort("series_id", "day")
