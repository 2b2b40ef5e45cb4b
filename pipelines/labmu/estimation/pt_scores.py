"""z and ζ of every proficiency test result (EURL 10.2)."""

import polars as pl

from labmu.estimation.windows.bias_samples import BiasSamples
from labmu.evidence.assigned_values import in_unit
from labmu.evidence.censoring import least_error
from labmu.evidence.frames import of
from labmu.evidence.gather import Evidence
from labmu.evidence.stored_rows import ROW
from labmu.metrology.combining import standard
from labmu.metrology.scores import z_score, zeta_score

SCORES = ["z", "zeta", "sigma", "sigma_from", "u_result", "u_result_from", "u_cref", "not_scored"]
PROVISIONAL = "provisional U of the day before"


def pt_scores(evidence: Evidence, samples: BiasSamples, history: pl.DataFrame) -> pl.DataFrame:
    """The `pt` rows in the order of time, with `SCORES`. Screened-out results are scored like any other.

    A censored result has no score, but a `least_error` if its limit rules out the assigned value.
    """
    placed = samples.rows.filter(source="pt").select(*ROW, "series_id", "u_cref", "screened")
    rows = evidence.rows["pt"].join(placed, on=ROW, how="left").sort("date", *ROW)
    rows = with_u_of_day_before(rows, history)
    sigma_pt, s_r, reported = (
        pl.when(each > 0).then(each)
        for each in (in_unit("sigma_pt"), in_unit("reproducibility_sd"), pl.col("reported_expanded_uncertainty"))
    )
    # A relative U is taken of the result, not of the assigned value (EURL table G-2).
    own = pl.col("u_combined") * pl.when("relative").then(pl.col("value").abs() / 100).otherwise(1.0)
    error = pl.col("value") - pl.col("assigned_value")
    return (
        rows.with_columns(
            sigma=pl.coalesce(sigma_pt, s_r),
            sigma_from=pl.coalesce(_named(sigma_pt, "σ_pt"), _named(s_r, "s_R")),
            u_result=pl.coalesce(standard(reported, of(evidence.subjects, "fixed_k", "subject_id")), own),
            u_result_from=pl.coalesce(
                _named(reported, "reported U"),
                pl.when(pl.col("status") == "provisional").then(_named(own, PROVISIONAL)),
                _named(own, "U of the day before"),
            ),
        )
        .with_columns(z=z_score(error, pl.col("sigma")), zeta=zeta_score(error, pl.col("u_result"), pl.col("u_cref")))
        .with_columns(least_error=least_error(_limit(evidence, rows), pl.col("assigned_value")))
        .with_columns(not_scored=_why_not_scored())
    )


def _limit(evidence: Evidence, rows: pl.DataFrame) -> pl.Expr:
    """Of a censored result. A bare `n.d.` lies below half the lowest control result, which the method did detect."""
    if rows.filter(pl.col("censored_at").is_null(), qualifier="n.d.").is_empty():
        return pl.col("censored_at")
    found = evidence.usable("qc").filter(pl.col("value") > 0).group_by("subject_id").agg(pl.min("value"))
    lowest = pl.col("subject_id").replace_strict(*found, default=None, return_dtype=pl.Float64)
    return pl.coalesce("censored_at", pl.when(qualifier="n.d.").then(lowest / 2))


def with_u_of_day_before(rows: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """A result enters U on its own day, and must not judge itself."""
    tested = pl.col("series_id").is_in(rows["series_id"].drop_nulls().unique().implode())
    steps = history.select("series_id", "day", "u_combined", "relative", "status").filter(tested)
    return rows.join_asof(steps, on="day", by="series_id", allow_exact_matches=False, check_sortedness=False)


def _named(amount: pl.Expr, name: str) -> pl.Expr:
    return pl.when(amount.is_not_null()).then(pl.lit(name))


def _why_not_scored() -> pl.Expr:
    no_z = pl.when(pl.col("z").is_null()).then(pl.lit("No z: neither σ_pt nor s_R is given."))
    no_zeta = (
        pl.when("excluded")
        .then(pl.lit("No ζ: the result is excluded."))
        .when(pl.col("u_result").is_null())
        .then(pl.lit("No ζ: no U was reported, and there was none the day before."))
        .when(pl.col("zeta").is_null())
        .then(pl.lit("No ζ: both uncertainties are 0."))
    )
    return (
        pl.when(pl.col("least_error").is_not_null())
        .then(pl.lit("No score: the result is censored, and the assigned value lies beyond its limit."))
        .when(pl.col("value").is_null())
        .then(pl.lit("No score: the result is censored or empty."))
        .otherwise(pl.concat_str(no_z, no_zeta, separator=" ", ignore_nulls=True).replace("", None))
    )
