"""Within-laboratory reproducibility (EURL 6.1; Nordtest 5; Codex 4.2.1.2)."""

import polars as pl

_FLOAT_NOISE = 1e-13  # of the mean: a smaller s comes from adding equal floats, not from measuring


def within_run_variance(ss_within: pl.Expr, values: pl.Expr, runs: pl.Expr) -> pl.Expr:
    """The within-run mean square of one-way ANOVA; 0 without replicates."""
    return pl.when(values > runs).then(ss_within / (values - runs)).otherwise(0.0)


def between_run_variance(
    ss_between: pl.Expr, within: pl.Expr, values: pl.Expr, sizes_squared: pl.Expr, runs: pl.Expr
) -> pl.Expr:
    """One-way ANOVA with runs of unequal size (ISO 5725-2); a negative estimate is 0."""
    size = (values - sizes_squared / values) / (runs - 1)
    return ((ss_between / (runs - 1) - within) / size).clip(0)


def control_sd(replicates: pl.Expr, within: pl.Expr, between: pl.Expr, of_means: pl.Expr) -> pl.Expr:
    """A control's s, from its three variances, for routine results that are made as `replicates` says."""
    return (
        pl.when(replicates == "mean")
        .then(of_means)  # Nordtest 8.2
        .when(replicates == "codex")
        .then(within + of_means)  # Codex 4.2.1.2.1
        .otherwise(within + between)
        .sqrt()
    )


def without_noise(sd: pl.Expr, mean: pl.Expr) -> pl.Expr:
    """Exactly 0 for a constant series."""
    return pl.when(sd <= _FLOAT_NOISE * mean.abs()).then(0.0).otherwise(sd)


def pooled_sd(weighted_variances: pl.Expr, degrees_of_freedom: pl.Expr) -> pl.Expr:
    """From the sums of (runs − 1) s² and of runs − 1 over the controls (EURL eq. 8)."""
    return pl.when(degrees_of_freedom > 0).then((weighted_variances / degrees_of_freedom).sqrt())


def sd_from_differences(spread: pl.Expr) -> pl.Expr:
    """The s of one result, from the mean square (Nordtest 5.3) or variance (Codex 4.2.1.2.2) of pairs' differences."""
    return (spread / 2).sqrt()
