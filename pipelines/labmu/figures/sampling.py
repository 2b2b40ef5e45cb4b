"""A report's series with sampling in their U."""

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.level.applied import stated
from labmu.estimation.sampling.added import asking, remark
from labmu.estimation.sampling.study import studies
from labmu.models.estimate import Contribution, Estimate
from labmu.models.method import Series
from labmu.models.sampling import SamplingStudy


def studies_of(evaluation: Evaluation, method_key: str) -> list[SamplingStudy]:
    evidence = evaluation.evidence
    return [each for number, each in studies(evidence).items() if evidence.described[number].method_key == method_key]


def with_sampling(evaluation: Evaluation, series: dict[int, Series]) -> dict[int, Series]:
    """`series` are of the analysis alone, by their id."""
    if not (subjects := set(asking(evaluation.evidence))):
        return series
    fits = stated(evaluation).rows_by_key("series_id", named=True, unique=True)
    found = {}
    rows = evaluation.with_sampling.estimates.to_dicts()
    for step, row in zip(evaluation.present.to_dicts(), rows, strict=True):
        if (each := series.get(step["series_id"])) is None:
            continue
        said = remark(evaluation.evidence, step) if step["subject_id"] in subjects and row["u_expanded"] else None
        own: dict[str, object] = {"reasons": [*each.reasons, said]} if said else {}
        if (u := row["u_sampling"]) is not None:
            line = Contribution(name="Sampling", part="sampling", standard_uncertainty=u, clause="Eurachem sampling")
            own |= {"estimate": Estimate.model_validate(row), "analysis": each.estimate}
            own |= {"budget": each.budget and [*each.budget, line]}
            own |= {name: fits[step["series_id"]][name] for name in ("s0", "s1")}
        found[step["series_id"]] = each.model_copy(update=own)
    return found
