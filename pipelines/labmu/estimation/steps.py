"""For each series and day, find the windows in force: of its controls, duplicates, PT results and spiked samples.

A step is a day on which one of them changed. U is worked out once for each step, and holds until the next.
"""

from dataclasses import dataclass, field

import polars as pl

from labmu.estimation.windows.bias_samples import BiasSamples
from labmu.estimation.windows.runs import Runs
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence, with_restart
from labmu.evidence.in_order import newest, spread, totals
from labmu.evidence.series import with_series
from labmu.metrology.combining import percent

FEWEST_DAYS = 5  # the runs of fewer days show little more than repeatability
_WINDOWS = ["control_state", "pair", "pt_window", "spike_window"]


@dataclass(frozen=True)
class Steps:
    steps: pl.DataFrame  # one per series and day on which its evidence changed, numbered `step`
    controls: pl.DataFrame  # one per step and control, in the series' basis
    present: pl.DataFrame  # one per control: its window on the last day; `series_id` is null if it fits no range
    run_days: pl.Series = field(default_factory=pl.Series)  # `Runs.days`


def line_up(evidence: Evidence, runs: Runs, pairs: pl.DataFrame, bias: BiasSamples) -> Steps:
    days = _days(evidence, [runs.windows, pairs, bias.windows, evidence.restarts.rename({"restarted": "day"})])

    # One row per control and day of its subject.
    controls = _with_use(_control_windows(evidence, runs, days))
    # Windows are numbered, so this sum changes when a control gets a new one, joins the series or leaves it.
    numbered = controls.select("series_day", "series_id", "day", control_state=pl.col("window").cast(pl.Int64) + 1)
    states = totals(numbered, "series_day", largest=["series_id", "day"])

    # One row per series and day of its subject.
    series = evidence.series.select("series_id", "subject_id")
    daily = series.join(days.drop("last"), on="subject_id", maintain_order="left_right")
    daily = daily.hstack(newest(states.drop_nulls("series_id"), daily, "series_id", since="day"))
    daily = _as_of(daily, pairs.select("series_id", "day", "pair"), "series_id")
    # A window of PT results goes on ageing after a restart has ended it.
    ended = with_restart(bias.windows, evidence.restarts)["restarted"] != bias.windows["restarted"]
    for source in ("pt", "spike"):
        windows = bias.windows.filter(~ended, source=source).select("series_id", "day", "window")
        daily = _as_of(daily, windows.rename({"window": f"{source}_window"}), "series_id")
    daily = _with_basis(daily, evidence, controls, pairs, bias)
    absolute = _among("series_day", daily.filter(~pl.col("relative")))
    absolute |= pl.col("series_id").is_null() & pl.col("reaches_zero")
    controls = in_basis(controls.with_columns(relative=~absolute))

    steps = _where_changed(daily, evidence).with_row_index("step")
    numbers = spread(steps.select("series_day", "step").drop_nulls().sort("series_day"), "series_day", states.height)
    of_steps = controls.with_columns(of(numbers, "step", "series_day")).drop_nulls("step")
    return Steps(
        steps=steps.drop("series_day"),
        controls=of_steps.drop("series_day", "last"),
        present=controls.filter("last").drop("series_day", "last").sort("control_id"),
        run_days=runs.days,
    )


def with_basis(rows: pl.DataFrame, steps: Steps) -> pl.DataFrame:
    """Add `relative`: the basis of each row's series on its day. Each series' rows are in the order of their days."""
    bases = steps.steps.select("series_id", "day", "relative").filter(changes("series_id", "relative"))
    found = rows.join_asof(bases, on="day", by="series_id", check_sortedness=False)
    return found.with_columns(pl.col("relative").fill_null(True))


def _among(name: str, rows: pl.DataFrame, there: str | None = None) -> pl.Expr:
    return pl.col(name).is_in(rows[there or name].drop_nulls().implode()).fill_null(False)


def _with_basis(
    daily: pl.DataFrame, evidence: Evidence, controls: pl.DataFrame, pairs: pl.DataFrame, bias: BiasSamples
) -> pl.DataFrame:
    """Unless the basis is set, a series is absolute while one of its windows holds a value at or below zero."""
    of_pt = bias.members.filter(pl.min_horizontal("value", "reference") <= 0, source="pt")
    low = (
        _among(
            "series_day", controls.select("series_day", "reaches_zero", "retired").filter("reaches_zero", retired=False)
        )
        | _among("pair", pairs.filter("reaches_zero"))
        | _among("pt_window", of_pt, "window")
    )
    # Just after a restart there is no window, and the basis stays that of the U that is carried over.
    known = pl.any_horizontal(pl.col(_WINDOWS).is_not_null()) | changes("series_id")
    set_relative = of(evidence.series, "set_relative", "series_id")
    daily = daily.with_columns(reaches_zero=pl.when(known).then(low).forward_fill() & set_relative.is_null())
    return daily.with_columns(relative=set_relative.fill_null(~pl.col("reaches_zero")))


def _as_of(days: pl.DataFrame, windows: pl.DataFrame, owner: str) -> pl.DataFrame:
    """Join each day to its owner's newest window on or before it, but to none from before the last restart."""
    return days.hstack(newest(windows, days, owner, since="restarted"))


def _days(evidence: Evidence, dated: list[pl.DataFrame]) -> pl.DataFrame:
    """One row per subject and day that occurs in `dated`, in order; `last` marks each subject's newest."""
    days = pl.concat([each.select("subject_id", "day") for each in dated]).filter(pl.col("day") <= evidence.as_of)
    days = days.sort("subject_id", "day").filter(changes("subject_id", "day"))
    return with_restart(days, evidence.restarts).with_columns(last=changes("subject_id", ahead=True))


def _control_windows(evidence: Evidence, runs: Runs, days: pl.DataFrame) -> pl.DataFrame:
    """Each control's window on every day of its subject, and the series whose range holds the control then."""
    controls = evidence.controls.select("subject_id", "control_id")
    daily = days.join(controls, on="subject_id", maintain_order="left_right")
    stated = ["reference_value", "u_reference", "target_sd", "target_sd_pct"]
    in_force = (
        _as_of(daily, runs.windows.drop("subject_id", "restarted"), "control_id")
        .drop_nulls("window")
        .drop("restarted")
        .with_columns(of(evidence.controls, name, "control_id") for name in stated)
    )
    placed = with_series(in_force, evidence.series, pl.coalesce("reference_value", "mean"))
    together = ["subject_id", "series_id", "day"]  # controls that fit no range stay with their subject
    return placed.sort(together, maintain_order=True).with_columns(series_day=changes(*together).cum_sum() - 1)


def _with_use(controls: pl.DataFrame) -> pl.DataFrame:
    """A control is retired once another of its series has been measured more than a year after it."""
    measured = pl.col("date").dt.date()
    of_series = totals(controls.select("series_day", latest=measured), "series_day", largest=["latest"])
    controls = controls.with_columns(of(of_series, "latest", "series_day"))
    latest = pl.col("latest")
    long_after = pl.when(latest - measured > pl.duration(days=364)).then(latest)  # calendar arithmetic is slow
    return controls.with_columns(
        retired=(long_after.dt.offset_by("-1y") > measured).fill_null(False),
        reaches_zero=(pl.col("reaches_zero") | (pl.min_horizontal("mean", "reference_value") <= 0)).fill_null(False),
    ).drop("latest")


def in_basis(controls: pl.DataFrame) -> pl.DataFrame:
    """Each control's figures in percent or in the unit, and whether they count."""
    mean, reference, relative = pl.col("mean"), pl.col("reference_value"), pl.col("relative")

    def stated(amount: pl.Expr, of_level: pl.Expr) -> pl.Expr:
        return pl.when(relative).then(percent(amount, of_level)).otherwise(amount)

    target = pl.coalesce("target_sd", pl.col("target_sd_pct") / 100 * mean.abs())
    controls = controls.with_columns(
        s=stated(pl.col("sd"), mean),
        s_of_means=stated(pl.col("sd_of_means"), mean),
        target_s=stated(target, mean),
        bias=stated(mean - reference, reference),  # EURL eq. 9
        u_cref=stated(pl.col("u_reference").fill_null(0.0), reference),
    )
    in_use, has_s = pl.col("series_id").is_not_null() & ~pl.col("retired"), pl.col("s").is_not_null()
    return controls.with_columns(
        pooled=in_use & has_s,
        # A CRM that was analysed once has no s, but shows a bias (EURL eq. 13).
        shows_bias=in_use & (has_s | (pl.col("runs") == 1)) & pl.col("bias").is_not_null(),
    )


def _where_changed(steps: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """A series begins with its first evidence. A subject without any keeps one step, to be seen.

    Under another route every range has a U, and so a step.
    """
    has_evidence = pl.any_horizontal(pl.col(_WINDOWS).is_not_null())
    begun = pl.when(has_evidence).then("series_id").forward_fill() == pl.col("series_id")
    steps = steps.filter(begun).filter(changes("series_id", "restarted", "relative", *_WINDOWS))
    seen = steps.select("subject_id", "series_id").filter(changes("series_id"))
    unseen = changes("subject_id") & ~pl.col("subject_id").is_in(seen["subject_id"].implode())
    empty = (
        evidence.series.filter(unseen | of(evidence.subjects, "routed", "subject_id"))
        .join(seen, on="series_id", how="anti")
        .select(
            "subject_id",
            "series_id",
            day=of(evidence.subjects, "began", "subject_id"),
            relative=pl.col("set_relative").fill_null(True),
            reaches_zero=False,
        )
    )
    if empty.is_empty():
        return steps
    return pl.concat([steps, with_restart(empty, evidence.restarts)], how="diagonal").sort("series_id", "day")
