"""What a routine result says of its U: why it has none, that it is out of date, and whether it includes sampling."""

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.sampling.added import asking
from labmu.evidence.frames import number
from labmu.evidence.gather import NEVER


def of_sampling(evaluation: Evaluation) -> pl.Expr:
    """Whether U includes sampling, if it does or is meant to."""
    subjects = (evaluation.evidence.described[number] for number in asking(evaluation.evidence))
    asked = pl.concat_str("method_key", "analyte", separator="\n").is_in(
        [f"{s.method_key}\n{s.analyte}" for s in subjects]
    )
    one_percentage = pl.col("relative") & pl.col("s0").is_null()
    without = pl.when(one_percentage).then(pl.format("Without it, U is {} %.", number("u_without_sampling", 3)))
    said = pl.concat_str(pl.lit("U includes sampling."), without, separator=" ", ignore_nulls=True)
    return (
        pl.when(pl.col("u_sampling").is_not_null()).then(said).when(asked).then(pl.lit("U does not include sampling."))
    )


def outdated() -> pl.Expr:
    return (
        pl.when(pl.col("revision").is_not_null() & (pl.col("estimate_as_of") < pl.col("restarted")))
        .then(pl.format("Its U was approved before the restart of {}.", "restarted"))
        .when(pl.col("day") - pl.col("last_changed") > pl.duration(days=366))
        .then(pl.format("Nothing has been added to the evidence of its U since {}.", "last_changed"))
    )


def lacking() -> pl.Expr:
    """Why a series has no U on a day."""
    of_range = pl.when(pl.col("range") != "all").then(pl.format(" for the range '{}'", "range")).otherwise(pl.lit(""))
    since = pl.when(pl.col("restarted") != NEVER).then(pl.format(" since the restart of {}", "restarted"))
    no_precision, no_bias = pl.col("u_rw").is_null(), pl.col("u_bias").is_null()
    precision, bias = "two control runs or more", "a control's reference value, PT results or spiked samples"
    wanted = (
        pl.when(no_precision & no_bias)
        .then(pl.lit(f"of precision or bias. Add {precision}, and {bias}"))
        .when(no_precision)
        .then(pl.lit(f"of precision. Add {precision}"))
        .otherwise(pl.lit(f"of bias. Add {bias}"))
    )
    return (
        pl.when(pl.col("first_day").is_null())
        .then(pl.format("There is no control or other evidence{}. Run a control at this level.", of_range))
        .when(pl.col("estimate_as_of").is_null())
        .then(
            pl.format(
                "There was no estimate of U yet on {}: the evidence{} begins on {}.", "day", of_range, "first_day"
            )
        )
        .when(pl.col("route") != "top-down")
        .then(
            pl.format(
                "The route '{}' gave no U{} on {}. The method's report says what it lacks.", "route", of_range, "day"
            )
        )
        .otherwise(pl.format("On {} there was{}{} no evidence {}.", "day", of_range, since.fill_null(""), wanted))
    )


def why_none(series: pl.DataFrame) -> pl.Expr:
    def has(*names: str) -> pl.Expr:
        return pl.concat_str(names, separator="\n").is_in(
            series.select(pl.concat_str(names, separator="\n"))[:, 0].implode()
        )

    return (
        pl.when(~has("method_key", "analyte"))
        .then(
            pl.format("The method has no control or other evidence for {}. Add some, or check its spelling.", "analyte")
        )
        .when(pl.col("known").is_null() & ~has("method_key", "analyte", "measure"))
        .then(pl.format("There is no estimate in a unit that converts to {}. Check the unit and its basis.", "unit"))
        .when(pl.col("known").is_null() & pl.col("matrix").is_null() & (pl.col("group") == "unspecified"))
        .then(pl.lit("The result names no matrix, and U depends on the matrix group. Fill in its matrix."))
        .when(pl.col("known").is_null())
        .then(
            pl.format(
                "There is no estimate for the matrix group '{}' in a unit that converts to {}. Add evidence of "
                "that group, or put the matrix in another. (By hand: List it under [matrix_groups].)",
                *("group", "unit"),
            )
        )
        .when(pl.col("range").is_null())
        .then(pl.lit("The level lies outside the method's ranges. Dilute the sample, or add a range."))
        .otherwise("lacking")
    )
