"""What each route gives for each subject, top-down among them: for reports and exports."""

import math
from collections import defaultdict
from typing import Any

import polars as pl

from labmu.estimation import budget as explain
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.routes.catalogue import route
from labmu.estimation.routes.combining import combined, lines, status
from labmu.models.estimate import Estimate, PrecisionEvidence
from labmu.models.routes import Account, Outcome, Part

Row = dict[str, Any]


def parts_of(evaluation: Evaluation, step: Row) -> list[Part]:
    """The components of a step of the history."""
    evidence = evaluation.evidence
    name = evidence.series["range"][step["series_id"]]
    if step["u_combined"] is None:
        return []
    if step["route"] != "top-down":
        states = evidence.proposed[step["subject_id"]][0].states
        return next(each for each in states if each.day == step["day"]).span(name).parts
    budget = explain.budget(step, evidence.described[step["subject_id"]].rules, name)
    # Shared out by variance, the effective degrees of freedom come out the same when the parts are combined again.
    freedom = [
        (step["degrees_of_freedom"] or 0) * (b.standard_uncertainty / (step["u_combined"] or 1)) ** 2 for b in budget
    ]
    return [
        Part(**each.model_dump(), degrees_of_freedom=own or None) for each, own in zip(budget, freedom, strict=True)
    ]


def outcomes(evaluation: Evaluation) -> dict[int, list[Outcome]]:
    """By subject, the chosen route's first. Top-down stands beside another only where it has a U."""
    found = defaultdict(list)
    for subject_id, outcome in [*_proposed(evaluation), *_top_down(evaluation.top_down)]:
        if outcome.chosen or outcome.route != "top-down" or outcome.u_expanded is not None:
            found[subject_id].append(outcome)
    return {number: sorted(own, key=lambda each: not each.chosen) for number, own in sorted(found.items())}


def _proposed(evaluation: Evaluation) -> list[tuple[int, Outcome]]:
    evidence, spans = evaluation.evidence, []
    described: list[tuple[int, Row]] = []
    for subject_id, routes in evidence.proposed.items():
        for proposed in routes:
            held, level_from = proposed.now, None
            named = {"route": proposed.route, "title": route(proposed.name).TITLE, "chosen": proposed.chosen}
            for span in held.proposal.spans:
                where = {"range": span.name, "level_from": level_from, "level_below": span.below, "basis": span.basis}
                judged = {"status": status(span, held.outdated), "reasons": held.reasons(span)}
                budget = [] if span.lacking else lines(span.parts)
                described.append((subject_id, named | where | judged | {"lines": budget}))
                spans.append((span, evidence.described[subject_id].rules))
                level_from = span.below
    figures = combined(spans).to_dicts() if spans else []
    return [(number, Outcome.model_validate(row | u)) for (number, row), u in zip(described, figures, strict=True)]


def _top_down(evaluation: Evaluation) -> list[tuple[int, Outcome]]:
    evidence, found = evaluation.evidence, []
    for step, row in zip(evaluation.present.to_dicts(), evaluation.estimates.to_dicts(), strict=True):
        rules, fresh = evidence.described[step["subject_id"]].rules, evaluation.precision.row(step["step"], named=True)
        precision = PrecisionEvidence.model_validate(fresh | {"sufficient": fresh["precision_sufficient"]})
        own = {
            "title": "Top-down",
            "chosen": not rules.chosen_route,
            "reasons": explain.reasons(Estimate.model_validate(row), precision, rules),
            "lines": lines(
                [each.model_copy(update={"degrees_of_freedom": None}) for each in parts_of(evaluation, step)]
            ),
        }
        outcome = Outcome.model_validate(evidence.series.row(step["series_id"], named=True) | row | own)
        found.append((step["subject_id"], outcome))
    return found


def for_reports(evaluation: Evaluation) -> dict[int, Row]:
    """By series with any route but top-down: the fields of its `Series` that say so."""
    evidence, of_subject = evaluation.evidence, outcomes(evaluation)
    shown = evidence.series.join(evaluation.present, on="series_id", how="semi", maintain_order="left")
    found = {}
    for row in shown.with_columns(last=pl.col("subject_id").is_last_distinct()).to_dicts():
        if not (routes := evidence.proposed.get(row["subject_id"])):
            continue
        own = [each for each in of_subject[row["subject_id"]] if _overlaps(each, row)]
        accounts = [
            Account(
                **{"route": each.route, "title": route(each.name).TITLE, "source": route(each.name).SOURCE},
                chosen=each.chosen,
                proposal=each.now.proposal,
            )
            for each in routes
        ]
        found[row["series_id"]] = {"routes": own, "accounts": accounts if row["last"] else []}
        if routes[0].chosen:
            found[row["series_id"]] |= {"reasons": own[0].reasons, "budget": [], "pooling": None}
    return found


def _overlaps(outcome: Outcome, series: Row) -> bool:
    starts = [each for each in (outcome.level_from, series["level_from"]) if each is not None]
    ends = [each for each in (outcome.level_below, series["level_below"]) if each is not None]
    return max(starts, default=-math.inf) < min(ends, default=math.inf)
