"""Every rule that raises flags."""

import polars as pl

from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags import control, events, gaps, near_misses, sources
from labmu.evaluation.flags.raising import identified

_RULES = (
    control.out_of_control,
    events.declared,
    gaps.disputed_certificates,
    gaps.unstated_references,
    gaps.screened_rounds,
    gaps.outside_ranges,
    gaps.turned_absolute,
    gaps.reused_spike_names,
    gaps.few_degrees_of_freedom,
    near_misses.analytes_without_control,
    near_misses.control_names,
    sources.corrected,
    sources.withdrawn,
    sources.read_from_pdf,
)


def all_flags(evaluation: Evaluation) -> pl.DataFrame:
    return identified(pl.concat(rule(evaluation) for rule in _RULES), evaluation.evidence.names)
