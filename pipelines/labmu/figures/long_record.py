"""What a report shows of each series' long record."""

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.history import as_table
from labmu.evidence.frames import of
from labmu.figures import calculation_inputs
from labmu.figures.chosen import Chosen
from labmu.figures.rows import by
from labmu.models.estimate import Estimate, LongControl, LongRecordFigures


def long_records(evaluation: Evaluation, chosen: Chosen) -> dict[int, LongRecordFigures]:
    """By series whose long record holds more than its windows."""
    evidence, long = evaluation.evidence, evaluation.long_record
    used = long.steps.present.filter(pl.col("pooled") | pl.col("shows_bias"), chosen.series)
    material = of(evidence.controls, "material", "control_id")
    controls = by("series_id", used.with_columns(material, first="began", last=pl.col("date").dt.date()))
    present, wanted = long.present.filter(chosen.series), evaluation.present.select(chosen.series).to_series()
    estimates = as_table(evidence, present).with_columns(as_of=pl.lit(evidence.as_of))
    steps, estimates_of = by("series_id", present), by("series_id", estimates)
    tables = (evaluation.present, evaluation.windows_alone.estimates, evaluation.both_us)
    found = {}
    for last, window, both in zip(*(each.filter(wanted).to_dicts() for each in tables), strict=True):
        number = last["series_id"]
        if both["u_long_term"] is None or not (both["longer"] or last["long_term_decides"]):
            continue
        step = steps[number][0]
        found[number] = LongRecordFigures(
            applied=bool(evidence.described[last["subject_id"]].rules.long_term),
            decides=last["long_term_decides"],
            window=Estimate.model_validate(window),
            estimate=Estimate.model_validate(estimates_of[number][0]),
            controls=[LongControl.model_validate(each) for each in controls[number]],
            **calculation_inputs.of_step(long, step),
        )
    return found
