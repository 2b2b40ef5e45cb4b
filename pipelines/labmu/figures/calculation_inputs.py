"""The inputs that a report carries besides the results, so that U can be calculated again from the report alone."""

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.long_record import LongRecord
from labmu.figures.rows import Row
from labmu.models.estimate import BiasEvidence, Carried, CarriedSource, PrecisionEvidence

_OF_A_RESULT = (
    *("assigned_value", "assigned_standard_uncertainty", "assigned_expanded_uncertainty", "coverage_factor"),
    *("reproducibility_sd", "reproducibility_sd_pct", "n_labs", "robust"),
    *("added", "native_value", "recovery_pct", "added_standard_uncertainty_pct", "u_fort_pct"),
)


def of_result(row: Row) -> dict[str, float]:
    return {name: float(row[name]) for name in _OF_A_RESULT if row.get(name) is not None}


def of_control(control: Row, certificates: list[Row]) -> dict[str, float]:
    stated = {name: control[name] for name in ("target_sd", "target_sd_pct") if control[name] is not None}
    if control["u_reference"] is not None:
        paper = next(each for each in certificates if each["u_reference"] is not None)
        stated["expanded_uncertainty"] = paper["expanded_uncertainty"] * paper["scale"]
        stated["coverage_factor"] = paper["coverage_factor"] or 2.0
    return stated


def of_step(evaluation: Evaluation | LongRecord, step: Row) -> Row:
    """The fields that a series and its long record both have: the evidence on this step, and what it carries."""
    fresh = evaluation.precision.row(step["step"], named=True)
    sources = evaluation.bias.present.filter(step=step["step"])
    sources = sources.rename({"bias_source": "source", "bias_sufficient": "sufficient"})
    return {
        "precision": PrecisionEvidence.model_validate(fresh | {"sufficient": fresh["precision_sufficient"]}),
        "bias_sources": [BiasEvidence.model_validate(each) for each in sources.to_dicts()],
        "carried": carried(evaluation, step),
        "carried_sources": carried_sources(evaluation, step),
    }


def carried(evaluation: Evaluation | LongRecord, step: Row) -> dict[str, Carried]:
    found = {}
    if step["precision_carried"]:
        own = evaluation.history.filter(~pl.col("precision_carried"), series_id=step["series_id"])
        found["precision"] = Carried(day=own["day"][-1], scatter=step["precision_scatter"])
    if step["bias_carried"]:
        source = evaluation.bias.carried.filter(step=step["step"], bias_source=step["bias_source"])
        found["bias"] = Carried(day=source["changed"].item(), scatter=step["bias_scatter"])
    return found


def carried_sources(evaluation: Evaluation | LongRecord, step: Row) -> list[CarriedSource]:
    if step["route"] != "top-down" or evaluation.bias.carried.is_empty():
        return []
    rows = evaluation.bias.carried.filter(pl.col("expires") > evaluation.evidence.as_of, step=step["step"])
    rows = rows.rename({"bias_source": "source", "bias_sufficient": "sufficient", "bias_scatter": "scatter"})
    return [CarriedSource.model_validate(each) for each in rows.rename({"changed": "day"}).to_dicts()]
