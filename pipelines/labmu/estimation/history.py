"""From u(Rw) and u(bias) to U and its status, on every step (EURL 6.3, 9.4)."""

import polars as pl

from labmu.estimation import bias
from labmu.estimation.carrying import with_carried_bias, with_carried_precision
from labmu.evidence.frames import of
from labmu.evidence.gather import NEVER, Evidence
from labmu.metrology.bias import uncertainty_of_mean
from labmu.metrology.combining import effective_degrees_of_freedom, quadrature, student_t
from labmu.metrology.confidence import interval_factors, noise_freedom
from labmu.metrology.rounding import reported
from labmu.models.estimate import Estimate

STATUS = pl.Enum(["established", "re-evaluating", "provisional", "insufficient"])
FIT_FOR_USE = (pl.col("status") == "established") | (pl.col("status") == "re-evaluating")


def combine(evidence: Evidence, steps: pl.DataFrame, carried: pl.DataFrame | None = None) -> pl.DataFrame:
    """`steps` come with their precision and bias columns. `carried` are the sources of bias from before a restart."""
    steps = with_carried_bias(evidence, with_carried_precision(evidence, steps), carried)
    steps = _without_bias_term(evidence, steps)
    u_bias = pl.when("no_bias_term").then(0.0).otherwise("u_bias")
    scatter = pl.sum_horizontal("precision_scatter", "bias_scatter", of(evidence.series, "set_scatter", "series_id"))
    steps = steps.with_columns(
        u_combined=quadrature(pl.col("u_rw"), u_bias, of(evidence.series, "u_set_other", "series_id")),
        coverage_factor=of(evidence.subjects, "fixed_k", "subject_id"),
    )
    return with_target(evidence, expanded(steps, scatter)).with_columns(status=_status(), route=pl.lit("top-down"))


def _without_bias_term(evidence: Evidence, steps: pl.DataFrame) -> pl.DataFrame:
    """A U from the technical s of counts has none (ISO 19036), unless the lab names a `bias_source`."""
    steps = steps.with_columns(
        no_bias_term=pl.col("technical") & (of(evidence.subjects, "wanted_source", "subject_id") == "auto")
    )
    if not steps["no_bias_term"].any():
        return steps
    instead = dict.fromkeys(bias.COLUMNS) | {"n_bias": 0, "bias_sufficient": True, "bias_carried": False}
    return steps.with_columns(
        pl.when("no_bias_term").then(pl.lit(to, steps.schema[name])).otherwise(name).alias(name)
        for name, to in instead.items()
    )


def expanded(rows: pl.DataFrame, scatter: pl.Expr) -> pl.DataFrame:
    """From `u_combined` and the sum of u⁴/ν to U, on any route. A null `coverage_factor` asks for Student's t."""
    u_combined = pl.col("u_combined")
    rows = rows.with_columns(degrees_of_freedom=effective_degrees_of_freedom(u_combined, scatter))
    if rows["coverage_factor"].has_nulls():
        rows = rows.with_columns(pl.col("coverage_factor").fill_null(student_t(rows["degrees_of_freedom"])))
    return rows.with_columns(
        coverage_factor=pl.when(u_combined.is_not_null()).then("coverage_factor"),
        u_expanded=pl.col("coverage_factor") * u_combined,  # EURL eq. 24
    )


def with_target(evidence: Evidence, steps: pl.DataFrame) -> pl.DataFrame:
    legal = pl.when("relative").then(of(evidence.series, "legal_target", "series_id"))
    return steps.with_columns(target=of(evidence.series, "set_target", "series_id").fill_null(legal))


def held_to_target(steps: pl.DataFrame) -> pl.Expr:
    """U as the law on water takes it: at the limit, with k = 2. Null where the target is another."""
    return pl.col("u_judged") if "u_judged" in steps else pl.lit(None, pl.Float64)


def as_table(evidence: Evidence, history: pl.DataFrame) -> pl.DataFrame:
    """Steps as rows of the `estimates` and `history` tables, with their `method_key` and `series_id`."""
    named = [of(evidence.subjects, name, "subject_id") for name in ("method_key", "analyte", "matrix_group", "unit")]
    u_expanded = pl.col("u_expanded")
    if "u_sampling" not in history:
        history = history.with_columns(u_sampling=pl.lit(None, pl.Float64), u_without_sampling=pl.lit(None, pl.Float64))
    return (
        with_interval(history)
        .with_columns(*named, of(evidence.series, "range", "series_id"))
        .with_columns(
            pl.col("status", "bias_source").cast(pl.String),
            as_of="day",
            method=pl.col("method_key").replace(evidence.names),
            basis=pl.when("relative").then(pl.lit("relative")).otherwise(pl.lit("absolute")),
            u_reported=reported(u_expanded, of(evidence.subjects, "round_up", "subject_id"), pl.col("relative")),
            meets_target=pl.coalesce(held_to_target(history), "u_without_sampling", u_expanded).round_sig_figs(12)
            <= pl.col("target"),
            restarted=pl.when(pl.col("restarted") != NEVER).then("restarted"),
        )
        .select("method_key", "series_id", *Estimate.model_fields)
    )


def with_interval(steps: pl.DataFrame) -> pl.DataFrame:
    """Add the ends of U's 90 % interval."""
    of_several = uncertainty_of_mean(pl.col("s_rw"), pl.col("n_bias"))
    u_of_bias = pl.when(bias_source="crm").then(pl.coalesce("u_mean", of_several))
    freedom = noise_freedom(pl.col("u_combined"), pl.col("degrees_of_freedom"), pl.col("rms_bias"), u_of_bias)
    low, high = interval_factors(steps.select(freedom).to_series())
    return steps.with_columns(u_expanded_low=pl.col("u_expanded") * low, u_expanded_high=pl.col("u_expanded") * high)


def _status() -> pl.Expr:
    return (
        pl.when(pl.col("u_combined").is_null())
        .then(pl.lit("insufficient", STATUS))
        .when(~pl.col("precision_sufficient") | ~pl.col("bias_sufficient"))
        .then(pl.lit("provisional", STATUS))
        .when(pl.col("precision_carried") | pl.col("bias_carried"))
        .then(pl.lit("re-evaluating", STATUS))
        .otherwise(pl.lit("established", STATUS))
    )
