"""Runs out of control (EURL 9.3)."""

import polars as pl

from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags.raising import Rule, number, raised
from labmu.evaluation.steps import of

_ADVICE = "Find the cause before releasing the run's results. It stays in U unless a person excludes it."

BEYOND = Rule("outlier", "beyond-3s", "Run beyond the action limit", "EURL 9.3", _ADVICE, suspect=True)
TWO_OF_THREE = Rule(
    "outlier", "two-of-three-beyond-2s", "Two of three runs beyond a warning limit", "EURL 9.3", _ADVICE, suspect=True
)
RULES = (
    BEYOND,
    TWO_OF_THREE,
)


def out_of_control(evaluation: Evaluation) -> pl.DataFrame:
    z = pl.col("z")

    def earlier(runs: int) -> pl.Expr:
        return pl.when(pl.col("chart").shift(runs) == pl.col("chart")).then(z.shift(runs) * z.sign())

    second = (z.abs() > 2) & (pl.max_horizontal(earlier(1), earlier(2)) > 2)
    found = (
        evaluation.chart.with_columns(z=((pl.col("mean") - pl.col("centre")) / pl.col("limit_sd")).round(9))
        .filter((z.abs() > 3) | second)
        .with_columns(
            *(of(evaluation.evidence.controls, n, "control_id") for n in ("method_key", "analyte", "material", "unit")),
            day=pl.col("date").dt.date(),
        )
    )
    beyond = pl.when(z.abs() > 3)
    message = pl.format(
        "{} {} lies {} s {} the centre line ({}; s = {} from the {}): {}.",
        *(number("mean"), "unit", number(z.abs(), 3), pl.when(z > 0).then(pl.lit("above")).otherwise(pl.lit("below"))),
        *(number("centre"), number("limit_sd", 3), "limits_from"),
        beyond.then(pl.lit("beyond the action limit")).otherwise(pl.lit("the second of three beyond a warning limit")),
    )
    active = evaluation.steps.present.filter(~pl.col("retired"))["control_id"].implode()
    current = pl.col("in_window") & pl.col("control_id").is_in(active)
    about = pl.concat_str(pl.col("date").dt.time(), "batch", ignore_nulls=True)
    parts = {BEYOND: found.filter(z.abs() > 3), TWO_OF_THREE: found.filter(z.abs() <= 3)}
    return pl.concat(
        raised(rows, rule, "action", message, about=about, current=current) for rule, rows in parts.items()
    )


FINDERS = (out_of_control,)
