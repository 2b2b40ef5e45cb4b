"""The present U as it would be if some results were left out. Each case is evaluated as a copy of its subject."""

from dataclasses import replace

import polars as pl

from labmu.estimation.evaluate import from_evidence
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.gather import MEASURED, Evidence
from labmu.evidence.stored_rows import ROW
from labmu.evidence.subjects import OF_CONTROLS


def u_without(evaluation: Evaluation, left_out: pl.DataFrame) -> pl.DataFrame:
    """One row per case and series: `u_expanded` as it is, and `u_without` the case's rows.

    `left_out` has `case`, `subject_id`, `of_kind`, `file_id` and `ordinal`. Windows fill up with older results, as they
    would after an exclusion. `u_without` is null if there would be no U, or one on another basis.
    """
    present = evaluation.with_sampling.present.select("series_id", "subject_id", "relative", "u_expanded")
    copies = (
        left_out.group_by("case", "subject_id")
        .agg(fewer=pl.len())
        .sort("case", "subject_id")
        .with_columns(copy=pl.int_range(pl.len(), dtype=pl.Int32))
    )
    asked = copies.join(present, on="subject_id")
    if asked.is_empty():
        return asked.select("case", "subject_id", "series_id", "u_expanded", u_without=pl.lit(None, pl.Float64))
    copied = _copied(evaluation, copies, left_out.join(copies, on=["case", "subject_id"]))
    found = from_evidence(evaluation.db, copied, with_history=False).with_sampling.present
    found = found.join(copied.series.select("series_id", "was"), on="series_id")
    found = found.select("relative", copy="subject_id", series_id="was", u_without="u_expanded")
    joined = asked.join(found, on=["copy", "series_id", "relative"], how="left")
    return joined.select("case", "subject_id", "series_id", "u_expanded", "u_without")


def _copied(evaluation: Evaluation, copies: pl.DataFrame, left_out: pl.DataFrame) -> Evidence:
    evidence, sampled = evaluation.evidence, evaluation.evidence.sampling

    def for_each_copy(table: pl.DataFrame) -> pl.DataFrame:
        return table.join(copies.select("subject_id", "copy"), on="subject_id")

    def renumbered(table: pl.DataFrame, number: str) -> pl.DataFrame:
        ordered = for_each_copy(table).sort("copy", number).rename({number: "was"})
        return ordered.with_columns(subject_id="copy").with_columns(
            pl.int_range(pl.len(), dtype=pl.Int32).alias(number)
        )

    rows = {}
    for kind in MEASURED:
        own = for_each_copy(_latest_runs(evaluation, copies) if kind == "qc" else evidence.rows[kind])
        kept = own.join(left_out.filter(of_kind=kind), on=["copy", *ROW], how="anti")
        rows[kind] = kept.with_columns(subject_id="copy").drop("copy")
    controls = renumbered(evidence.controls, "control_id")
    numbers = controls.select("subject_id", "control_id", "was")
    for kind in OF_CONTROLS:
        rows[kind] = rows[kind].rename({"control_id": "was"}).join(numbers, on=["subject_id", "was"])
    return replace(
        evidence,
        described=[evidence.described[number] for number in copies["subject_id"]],
        subjects=renumbered(evidence.subjects, "subject_id"),
        series=renumbered(evidence.series, "series_id"),
        controls=controls,
        rows=rows,
        proposed={},
        sampling=for_each_copy(sampled).with_columns(subject_id="copy") if sampled.height else sampled,
        restarts=for_each_copy(evidence.restarts).select(pl.col("copy").alias("subject_id"), "restarted"),
    )


def _latest_runs(evaluation: Evaluation, copies: pl.DataFrame) -> pl.DataFrame:
    """The control results that a window or a long record can come to hold."""
    most = copies.group_by("subject_id").agg(pl.max("fewer"))
    n, ends = pl.int_range(pl.len()), pl.col("chart").ne_missing(pl.col("chart").shift(-1))
    runs = evaluation.runs.runs.select(
        "run", "subject_id", "qc_window", later=pl.when(ends).then(n).backward_fill() - n
    )
    within = pl.col("later") < pl.col("qc_window") + pl.col("fewer")
    reachable = runs.join(most, on="subject_id").filter(within | evaluation.of_subject("long_term"))
    rows = evaluation.runs.rows.filter(pl.col("run").is_in(reachable["run"].implode()))
    return rows.select(evaluation.evidence.rows["qc"].columns)
