"""Rows as an earlier report had them, made from its figures: the store keeps only what is in force now."""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from labmu.lab.count_units import to_log10
from labmu.lab.names import key
from labmu.lab.units import parse_unit
from labmu.models.base import Result
from labmu.models.method import BiasSample, Control, MethodFigures, Series, is_summary

Row = dict[str, Any]
LABELS = {"qc": "batch", "duplicates": "sample", "pt": "round", "spikes": "sample", "summaries": "label"}
# What a result can change in and keep its id.
DETAILS = {
    "qc": ("batch",),
    "duplicates": (),
    "pt": ("assigned_value", "assigned_standard_uncertainty"),
    "spikes": ("added", "native_value", "added_standard_uncertainty_pct"),
    "summaries": ("mean", "sd", "n"),
}
_IN_UNIT = ("assigned_value", "assigned_standard_uncertainty", "added", "native_value", "mean", "sd")


def shown_rows(figures: MethodFigures) -> dict[str, dict[str, Row]]:
    """By kind and result_id, every result that a report lists."""
    found: dict[str, dict[str, Row]] = {kind: {} for kind in LABELS}
    for series in figures.series:
        estimate = series.estimate
        matrix = None if estimate.matrix_group in ("all", "unspecified") else estimate.matrix_group
        for kind, result, own in _results(series):
            if result.parts:
                continue  # a sum follows from its congeners
            found[kind][result.result_id] = {
                "result_id": result.result_id,
                "date": result.date,
                "qualifier": result.qualifier,
                "censored_at": result.censored_at,
                "excluded": result.excluded,
                "source_file": result.source_file,
                "source_row": result.source_row,
                "analyte": estimate.analyte,
                "unit": estimate.unit,
                "matrix": matrix,
                LABELS[kind]: result.label,
                **own,
            }
    return found


def _results(series: Series) -> Iterator[tuple[str, Result, Row]]:
    for control in series.controls:
        named = {"material": control.material, "material_key": key(control.material)}
        for each in control.results:
            if is_summary(each):
                yield (
                    "summaries",
                    each,
                    named | {"mean": each.value, "sd": each.stated["sd"], "n": int(each.stated["n"])},
                )
            else:
                yield "qc", each, named | {"value": each.value}
    yield from (("duplicates", each, {"value_1": each.value, "value_2": each.value_2}) for each in series.pairs)
    for sample in series.bias_samples:
        for each in sample.results:
            if sample.source == "pt":
                stated = {"assigned_value": sample.reference, "assigned_standard_uncertainty": _u_cref(series, sample)}
                # Screening needs the round's sigma, which the figures lack; a sigma of 0 screens it out again.
                screened = {"sigma_pt": 0.0 if sample.left_out == "screened out" else None}
                yield "pt", each, {"value": each.value} | stated | screened
            else:
                yield "spikes", each, _spike(series, sample, each)


def _u_cref(series: Series, sample: BiasSample) -> float | None:
    """In the unit."""
    if sample.u_cref is None or sample.reference is None:
        return None
    return sample.u_cref * (abs(sample.reference) / 100 if series.estimate.basis == "relative" else 1)


def _spike(series: Series, sample: BiasSample, result: Result) -> Row:
    if series.in_logs:  # its figures are kept as they entered
        return {"value": result.value} | {
            name: result.stated.get(name) for name in (*DETAILS["spikes"], "recovery_pct")
        }
    to_percent = 1.0 if series.estimate.basis == "relative" else 100 / (sample.reference or math.inf)
    row: Row = {"added": sample.reference, "added_standard_uncertainty_pct": (sample.u_cref or 0.0) * to_percent}
    if "u_fort_pct" in result.stated:  # it came from the settings, not from the row
        row["added_standard_uncertainty_pct"] = None
    if result.value is None or sample.value is None:
        return row | {"recovery_pct": 100 + (sample.bias or 0.0) * to_percent}
    gross = fmean(each.value for each in sample.results if each.value is not None)
    native = 0.0 if math.isclose(gross, sample.value) else gross - sample.value
    return row | {"value": result.value, "native_value": native}


def certificates(figures: MethodFigures) -> dict[tuple[str, str], Row]:
    """By analyte and material key. A figure is missing where the report does not show it."""
    return {
        (series.estimate.analyte, key(control.material)): _certificate(series, control)
        for series in figures.series
        for control in series.controls
        if not (control.certificate and control.certificate.parts)
    }


def _certificate(series: Series, control: Control) -> Row:
    row: Row = {"material": control.material, "unit": control.unit, "reference_value": control.reference_value}
    for sample in series.bias_samples:
        if sample.source == "crm" and sample.label == control.material:
            row["u_reference"] = _u_cref(series, sample)
    if control.mean:
        per_cent, target = abs(control.mean) / 100, control.target_s
        row["target_sd"] = target and target * (per_cent if series.estimate.basis == "relative" else 1)
        row["target_sd_pct"] = target and row["target_sd"] / per_cent
    return row


def differing(old: Row, new: Row, names: tuple[str, ...], in_unit: tuple[str, ...] = _IN_UNIT) -> list[str]:
    """Those of `names` that both rows have, with different values once the units are alike."""
    if old == new:
        return []
    if to_log10(old["unit"] or "") != to_log10(new["unit"] or ""):  # a count and its logarithm: `scale` changed
        return []
    both = [name for name in names if name in old and name in new]
    ratio = 1.0 if old["unit"] == new["unit"] else parse_unit(old["unit"]).scale / parse_unit(new["unit"]).scale
    return [name for name in both if not _same(old[name], new[name], ratio if name in in_unit else 1.0)]


def _same(old: Any, new: Any, ratio: float) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old * ratio, new, rel_tol=1e-9)
    return bool(old == new)
