"""Declared changes to a method (EURL 9.4)."""

import polars as pl

from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags.raising import Rule, raised

DECLARED = Rule("major_factor", "declared", "Major change declared", "EURL 9.4", "Re-evaluate U.")
RULES = (DECLARED,)


def declared(evaluation: Evaluation) -> pl.DataFrame:
    """An event is current until a whole window of runs has come after it."""
    oldest = (
        evaluation.chart.filter("in_window").group_by("subject_id").agg(pl.min("date"), full=pl.min("position") > 0)
    )
    settled = (
        evaluation.evidence.subjects.select("subject_id", "method_key")
        .join(oldest, on="subject_id", how="left")
        .group_by("method_key")
        .agg(settled=pl.when(pl.col("full").fill_null(False).all()).then(pl.min("date").dt.date()))
    )
    events = evaluation.evidence.events.filter("major").join(
        settled, on="method_key", how="left", maintain_order="left"
    )
    last = pl.when("restart").then("day").max().over("method_key", "analyte")
    current = (pl.col("day") >= pl.coalesce("settled", last)).fill_null(True)
    message = pl.format(
        "Declared change of {}{}. {}",
        "factor",
        (": " + pl.col("note").str.strip_suffix(".")).fill_null(""),
        pl.when("restart").then(pl.lit("The windows start again on this day.")).otherwise(pl.lit("The windows go on.")),
    )
    return raised(events, DECLARED, "warning", message, about=pl.col("factor"), current=current)


FINDERS = (declared,)
