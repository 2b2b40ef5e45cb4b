"""The step to which results are rounded. One such step raises no alarm."""

import polars as pl

from labmu.estimation.caching import cached_per_evaluation
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.windows.resolution import FEWEST, step_of


@cached_per_evaluation
def run_steps(evaluation: Evaluation) -> pl.Series:
    """For each run of `evaluation.chart`, the step of a control that is rounded more coarsely than it scatters, or 0.

    A window that is constant or holds an outlier shows no step, so the last one found lasts while the runs keep to it.
    """
    steps = pl.zeros(evaluation.chart.height, eager=True).alias("step")
    coarse = evaluation.runs.windows.select("control_id", "day", "resolution").drop_nulls()
    if coarse.is_empty():
        return steps
    runs = evaluation.chart.select("index", "control_id", "mean", "n", day=pl.col("date").dt.date())
    runs = runs.filter(pl.col("control_id").is_in(coarse["control_id"].unique().implode()))
    first = coarse.group_by("control_id").agg(first=pl.col("resolution").first())
    times = pl.col("mean") * pl.col("n") / pl.col("step")
    kept_to = ((times - times.round()).abs() < 1e-6).cast(pl.Int8).rolling_min(FEWEST, min_samples=1).over("control_id")
    runs = (
        runs.sort("day")
        .join_asof(coarse.sort("day"), on="day", by="control_id", check_sortedness=False)
        .join(first, on="control_id")
        .sort("index")
        .with_columns(step=pl.coalesce("resolution", "first"))
        .filter(kept_to == 1)
    )
    return steps.scatter(runs["index"], runs["step"])


def shared_step(rows: pl.DataFrame, values: pl.Series, first: pl.Expr, last: pl.Expr) -> pl.Series:
    """For each of a few rows, the step that the `values` from its `first` to its `last` share, or 0."""
    places = rows.select(place=pl.int_ranges(first, last + 1)).with_row_index().explode("place")
    steps = places.with_columns(value=values.gather(places["place"])).with_columns(step=step_of(pl.col("value")))
    return steps.group_by("index", maintain_order=True).agg(pl.min("step").fill_null(0.0))["step"]
