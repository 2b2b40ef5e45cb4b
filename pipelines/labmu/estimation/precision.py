"""u(Rw) of every step (EURL 6.1; Nordtest 5)."""

import polars as pl

from labmu.estimation.steps import FEWEST_DAYS, Steps
from labmu.estimation.windows.resolution import uncertainty_of_rounding
from labmu.evidence.frames import of
from labmu.evidence.gather import Evidence
from labmu.evidence.in_order import spread, totals
from labmu.metrology.combining import percent, quadrature, scatter
from labmu.metrology.precision import pooled_sd, sd_from_differences

COLUMNS = [
    *("n_qc", "s_rw", "s_pooled", "n_pairs", "s_r", "u_rw", "precision_scatter", "precision_sufficient"),
    *("n_days", "enough_runs", "enough_days", "resolution", "u_resolution", "technical"),
]


def precision(evidence: Evidence, steps: Steps, pair_windows: pl.DataFrame) -> pl.DataFrame:
    """`COLUMNS`, in the order of the steps.

    Counts without a control rest on the `technical` s of their duplicates, √(Σ d² / 2n) (ISO 19036).
    """
    technical = pl.col("technical")
    between = of(evidence.subjects, "between_run", "subject_id") | technical
    pairs, freedom = pl.col("pairs").fill_null(0), pl.col("freedom")
    freedom_of_pairs = pl.when(technical).then(pairs).otherwise(pairs - 1)

    def of_pairs(name: str) -> pl.Expr:
        return sd_from_differences(pl.when("relative").then(f"{name}_pct").otherwise(name))

    def pairs_or(controls: pl.Expr, instead: pl.Expr) -> pl.Expr:
        return pl.when(between).then(pl.when(freedom_of_pairs > 0).then(instead)).otherwise(controls)

    s_of_pairs = pl.when(technical).then(of_pairs("mean_square")).otherwise(of_pairs("variance"))
    s_pooled, s_r = pl.col("s_pooled"), pl.col("s_r")
    parts = (each.fill_null(0.0) for each in (s_pooled, s_r, pl.col("u_resolution")))
    u_rw = quadrature(*parts, of(evidence.series, "u_set_precision", "series_id"))
    minimum = of(evidence.subjects, "qc_minimum", "subject_id")
    unit_of_pairs = pl.when("relative").then(pl.col("mean_square_unit_pct").sqrt()).otherwise(1.0)
    rounding_of_pairs = uncertainty_of_rounding(pl.col("resolution")) * unit_of_pairs
    rounding = pl.when(pl.col("coarsest").is_not_null()).then(pooled_sd(pl.col("rounding"), freedom))
    return (
        steps.steps.select("step", "subject_id", "series_id", "relative", "pair")
        .hstack(spread(_pooled(steps), "step", steps.steps.height))
        .join(pair_windows.drop("subject_id", "series_id"), on="pair", how="left", maintain_order="left")
        .with_columns(technical=of(evidence.subjects, "log10", "subject_id") & freedom.is_null() & (pairs > 0))
        .with_columns(
            n_qc=pairs_or(pl.col("runs"), pairs).fill_null(0),
            freedom=pairs_or(freedom, freedom_of_pairs).fill_null(0),
            s_rw=pairs_or(pooled_sd(pl.col("actual"), freedom), s_of_pairs),
            s_pooled=pairs_or(pooled_sd(pl.col("or_target"), freedom), s_of_pairs),
            s_r=pl.when(~between).then(of_pairs("mean_square")),
            n_pairs=pairs,
            n_days=pairs_or(pl.col("run_days"), pl.col("days")).fill_null(0).clip(0, FEWEST_DAYS),
            # Counts of 10, 100 and 1000 have whole logarithms, which nobody rounded.
            resolution=pl.when(~technical).then(pairs_or(pl.col("coarsest"), pl.col("resolution"))),
            u_resolution=pl.when(~technical).then(pairs_or(rounding, rounding_of_pairs)),
        )
        .with_columns(
            u_rw=pl.when(s_pooled.is_not_null() | s_r.is_not_null()).then(u_rw),
            precision_scatter=scatter(s_pooled, freedom) + scatter(s_r, pairs),
            enough_runs=pl.when(technical).then(pairs >= minimum).otherwise(freedom >= minimum - 1),
            enough_days=technical | (pl.col("n_days") >= minimum.clip(0, FEWEST_DAYS)),
        )
        .with_columns(
            precision_sufficient=pl.all_horizontal("enough_runs", "enough_days", pl.col("s_rw") > 0).fill_null(False)
        )
        .select(COLUMNS)
    )


def _pooled(steps: Steps) -> pl.DataFrame:
    """One row per step: the sums over its controls that pool their s (EURL eq. 8)."""
    weight = pl.col("runs") - 1
    rounding = uncertainty_of_rounding(pl.col("resolution"))
    terms = steps.controls.select(
        "step",
        "pooled",
        "runs",
        freedom=weight,
        actual=weight * pl.col("s") ** 2,
        or_target=weight * pl.max_horizontal("s", "target_s") ** 2,
        rounding=weight * pl.when("relative").then(percent(rounding, pl.col("mean"))).otherwise(rounding) ** 2,
        coarsest="resolution",
        run_days=pl.col("days").fill_null(FEWEST_DAYS),  # a summary has no days to count
    )
    pooled = totals(terms.filter("pooled").drop("pooled"), "step", largest=["coarsest", "run_days"])
    return _with_days_together(pooled, steps)


def _with_days_together(pooled: pl.DataFrame, steps: Steps) -> pl.DataFrame:
    """Where no control has enough days by itself, count the days of all of them, each day once."""
    few = pooled.filter(pl.col("run_days") < FEWEST_DAYS)["step"]
    controls = steps.controls.select("step", "pooled", "days", "last_day")
    controls = controls.filter("pooled", pl.col("step").is_in(few.implode()))
    if controls.height == len(few):
        return pooled
    end = pl.col("last_day") + 1
    days = controls.select("step", number=pl.int_ranges(end - pl.col("days"), end)).explode("number")
    together = days.with_columns(day=pl.lit(steps.run_days).gather("number")).group_by("step").agg(pl.n_unique("day"))
    found = pooled.join(together, on="step", how="left", maintain_order="left")
    return found.with_columns(run_days=pl.coalesce("day", "run_days")).drop("day")
