"""Evidence that could not be used as it stands, so that nothing is dropped or assumed in silence."""

from datetime import timedelta

import polars as pl

from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags.raising import number, raised
from labmu.evaluation.steps import absolute_from, of
from labmu.metrology.combining import FEW_DEGREES_OF_FREEDOM

_ONE_SAMPLE_LASTS = timedelta(days=30)


def named(evaluation: Evaluation, rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` with their subject's `method_key`, `analyte` and `unit`."""
    subjects = evaluation.evidence.subjects
    return rows.with_columns(of(subjects, name, "subject_id") for name in ("method_key", "analyte", "unit"))


def _controls(evaluation: Evaluation) -> pl.DataFrame:
    """Each control, dated by its first run."""
    first = evaluation.runs.windows.group_by("control_id").agg(pl.min("day"))
    return evaluation.evidence.controls.join(first, on="control_id").sort("control_id")


def disputed_certificates(evaluation: Evaluation) -> pl.DataFrame:
    place = pl.format("{} row {}", "source_file", "source_row")
    places = evaluation.evidence.certificates.group_by("control_id").agg(places=place.str.join(", "))
    found = _controls(evaluation).filter(pl.col("value_disputed") | pl.col("target_disputed"))
    message = pl.format(
        "The certificates in {} disagree, so the {} is not used. Correct one, or give each lot its own material name.",
        "places",
        pl.when("value_disputed").then(pl.lit("reference value")).otherwise(pl.lit("target s")),
    )
    return raised(found.join(places, on="control_id"), "data", "conflicting-certificates", "action", message)


def unstated_references(evaluation: Evaluation) -> pl.DataFrame:
    advice = "counts as 0, so u(bias) may be too small. Add it to the file."
    active = evaluation.steps.present.filter("pooled")
    certified = _controls(evaluation).filter(pl.col("reference_value").is_not_null() & pl.col("u_reference").is_null())
    sampled = named(evaluation, evaluation.present_members.filter(~pl.col("u_stated")))
    rounds = sampled.filter(source="pt")
    spikes = sampled.filter(source="spike").sort("version").unique("subject_id", keep="last", maintain_order=True)
    which = (" of round " + pl.col("label")).fill_null("")
    said = [
        (certified.join(active, on="control_id", how="semi"), "estimate", pl.lit("the reference value")),
        (rounds, "pt", "the assigned value" + which),
        (spikes, "estimate", pl.lit("the amount added to the spiked samples")),
    ]
    return pl.concat(
        raised(
            rows, kind, "no-u-cref", "warning", "The uncertainty of " + what + f" is not given. It {advice}", about=what
        )
        for rows, kind, what in said
    )


def screened_rounds(evaluation: Evaluation) -> pl.DataFrame:
    found = named(evaluation, evaluation.samples.rows.filter("screened"))
    message = pl.format(
        "PT result{} is left out of u(bias): the uncertainty of the assigned value, {} {}, is over 0.3 times both "
        "the bias and σ_pt (EURL eq. 19). Set screen_pt = false to use it.",
        *((" " + pl.col("label")).fill_null(""), number("u_cref", 3), "unit"),
    )
    return raised(found, "pt", "screened-out", "info", message, about=pl.col("label"))


def outside_ranges(evaluation: Evaluation) -> pl.DataFrame:
    present = evaluation.steps.present
    no_percent = pl.col("sd").is_not_null() & pl.col("s").is_null()
    lost = {
        "controls": present.filter(pl.col("series_id").is_null() | no_percent).with_columns(
            day=pl.col("date").dt.date()
        ),
        "duplicate pairs": evaluation.pairs.filter(pl.col("series_id").is_null()),
        "PT results or spikes": evaluation.samples.rows.filter(pl.col("series_id").is_null()),
    }
    counted = pl.concat(
        rows.group_by("subject_id").agg(pl.min("day"), count=pl.len(), what=pl.lit(what)) for what, rows in lost.items()
    )
    message = pl.format(
        "Not used, {}: {}. Their level is unknown, above the last range, or 0 in a relative range. Check [[ranges]].",
        *("what", "count"),
    )
    return raised(named(evaluation, counted), "data", "outside-ranges", "warning", message, about=pl.col("what"))


def turned_absolute(evaluation: Evaluation) -> pl.DataFrame:
    undecided = evaluation.evidence.series.filter(pl.col("set_relative").is_null())
    reinterpreted = pl.sum_horizontal("set_target", "u_set_precision", "u_set_other") > 0
    severity = pl.when(reinterpreted).then(pl.lit("action")).otherwise(pl.lit("warning"))
    found = absolute_from(evaluation.evidence).drop_nulls("day").join(undecided, on="subject_id")
    message = pl.format(
        "A value of this day is zero or negative, so U, the target and any components are now in {}, not in percent, "
        "and spikes without an amount added do not count. If the value is a slip, correct or exclude it; else "
        "state the basis under [[ranges]].",
        "unit",
    )
    return raised(named(evaluation, found), "estimate", "turned-absolute", severity, message)


def reused_spike_names(evaluation: Evaluation) -> pl.DataFrame:
    spikes = evaluation.samples.rows.filter(source="spike").group_by("subject_id", "sample", maintain_order=True)
    spans = spikes.agg(pl.first("label"), pl.min("day"), last=pl.max("day"), rows=pl.len())
    found = spans.filter(pl.col("last") - pl.col("day") > _ONE_SAMPLE_LASTS)
    message = pl.format(
        "The {} spikes named {} up to {} are averaged as one sample, which hides their scatter. If they are "
        "different samples, give each its own name or leave the column empty.",
        *("rows", "label", "last"),
    )
    return raised(named(evaluation, found), "data", "spike-name-reused", "warning", message, about=pl.col("label"))


def few_degrees_of_freedom(evaluation: Evaluation) -> pl.DataFrame:
    fixed = of(evaluation.evidence.subjects, "fixed_k", "subject_id") <= 2
    found = evaluation.present.filter(fixed & (pl.col("degrees_of_freedom").round(9) < FEW_DEGREES_OF_FREEDOM))
    message = pl.format(
        "U's effective degrees of freedom are only {}, so k = {} covers less than 95 % (QUAM 8.3.4). "
        'Gather more results, or set coverage_factor = "student".',
        *(number("degrees_of_freedom", 2), number("coverage_factor")),
    )
    return raised(named(evaluation, found), "estimate", "few-degrees-of-freedom", "warning", message, standing=True)
