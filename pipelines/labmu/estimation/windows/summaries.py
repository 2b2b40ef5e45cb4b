"""For a control that has no single results, its newest summary (mean, s and n) serves as the window of runs."""

import polars as pl

from labmu.evidence.gather import Evidence
from labmu.evidence.stored_rows import ROW


def with_first_result(evidence: Evidence) -> pl.DataFrame:
    """The usable summaries in order, with `first_result`: the day from which their control has single results."""
    rows = evidence.usable("summaries").sort("control_id", "date", *ROW)
    if rows.is_empty():  # spares most labs a pass over their results
        return rows.with_columns(first_result=pl.lit(None, pl.Date))
    first = evidence.usable("qc").group_by("control_id").agg(first_result=pl.min("day"))
    return rows.join(first, on="control_id", how="left", maintain_order="left")


def as_windows(evidence: Evidence) -> pl.DataFrame:
    """One row per control and day on which a summary became its window. Of several in a day the last counts."""
    rows = with_first_result(evidence).filter((pl.col("day") < pl.col("first_result")).fill_null(True))
    return rows.unique(["control_id", "day"], keep="last", maintain_order=True)


def with_summaries(windows: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """The windows of runs together with those of summaries, numbered again in the order of control and day."""
    if evidence.rows["summaries"].is_empty():
        return windows
    sd = pl.when(pl.col("n") > 1).then("sd")
    own = as_windows(evidence).select(
        "subject_id", "control_id", "restarted", "day", "date", "mean", runs="n", sd=sd, sd_of_means=sd
    )
    together = pl.concat([windows.drop("window"), own], how="diagonal_relaxed")
    return together.sort("control_id", "day").with_row_index("window")


def in_force(evidence: Evidence) -> pl.DataFrame:
    """One row per control whose present window is a summary."""
    restarts = evidence.restarts.group_by("subject_id").agg(latest=pl.max("restarted"))
    rows = as_windows(evidence).filter(pl.col("first_result").is_null()).unique("control_id", keep="last")
    rows = rows.join(restarts, on="subject_id", how="left")
    return rows.filter((pl.col("restarted") == pl.col("latest")).fill_null(True)).drop("latest", "first_result")


def listed(evidence: Evidence) -> pl.DataFrame:
    """In the shape of a `Result`: each summary in force, as run 1, and the later ones that are censored or excluded."""
    used = in_force(evidence).with_columns(run=1)
    unused = evidence.rows["summaries"].join(evidence.usable("summaries"), on=ROW, how="anti")
    unused = unused.join(used.select("control_id", since="date"), on="control_id", how="left")
    rows = pl.concat([used, unused.filter((pl.col("date") >= pl.col("since")).fill_null(True))], how="diagonal")
    return rows.with_columns(value="mean", stated=pl.struct("sd", "n")).sort("control_id", "date", *ROW)
