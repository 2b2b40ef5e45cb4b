"""Gather what a report shows of each series."""

from collections import defaultdict

import polars as pl

from labmu.estimation import budget, premises
from labmu.estimation.caching import cached_per_evaluation
from labmu.estimation.checks.remedies import shortfalls
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.level.applied import of_series
from labmu.estimation.pooling import pooling
from labmu.estimation.windows.fortification import behind_spikes
from labmu.evidence.frames import changes
from labmu.figures import blanks_and_pt, calculation_inputs
from labmu.figures import series as of_each_series
from labmu.figures.chosen import Chosen
from labmu.figures.long_record import long_records
from labmu.figures.rows import by, made_by
from labmu.figures.sampling import with_sampling
from labmu.flags.assessment import assessed
from labmu.models.checks import Checks
from labmu.models.estimate import Estimate
from labmu.models.method import HistoryPoint, Series

_HISTORY_POINTS = 200
_shortfalls = cached_per_evaluation(shortfalls)  # which evaluates again the subjects whose backtest failed


def all_series(evaluation: Evaluation, flags: pl.DataFrame, chosen: Chosen) -> defaultdict[str, list[Series]]:
    """By method."""
    evidence, wanted = evaluation.evidence, evaluation.present.select(chosen.series).to_series()
    controls, pairs = of_each_series.controls(evaluation, flags, chosen), of_each_series.pairs(evaluation, chosen)
    samples = of_each_series.bias_samples(evaluation, chosen)
    history = made_by("series_id", HistoryPoint, _thinned(evaluation, chosen))
    windows, long = evaluation.windows_alone, long_records(evaluation, chosen)
    of_windows = windows.present.filter(wanted).rows_by_key("series_id", named=True, unique=True, include_key=True)
    unused = by("subject_id", _unused(evaluation))
    without = {row.pop("series_id"): row for row in assessed(evaluation).without.to_dicts()}
    scores = blanks_and_pt.pt_scores(evaluation, flags, chosen)
    checks, too_small = by("series_id", evaluation.checks.filter(wanted)), _shortfalls(evaluation)
    not_counted = of_each_series.unusable_rows(evaluation, chosen)
    pooled, tested = pooling(evaluation), of_each_series.approvals_tested(evaluation)
    broken = dict(zip(evaluation.present["series_id"], premises.broken(evaluation).to_list(), strict=True))
    steps, found = evaluation.present.filter(wanted).to_dicts(), {}
    for step, row in zip(steps, evaluation.estimates.filter(wanted).to_dicts(), strict=True):
        number, rules = step["series_id"], evidence.described[step["subject_id"]].rules
        estimate = Estimate.model_validate(row)
        inputs = calculation_inputs.of_step(windows, of_windows[number])
        found[number] = Series(
            estimate=estimate,
            rounding=rules.rounding,
            scale=rules.scale,
            matrices=list(evidence.described[step["subject_id"]].matrices),
            **of_series(evaluation, number),
            reasons=budget.reasons(long[number].window if number in long else estimate, inputs["precision"], rules),
            broken_premises=[each for each in premises.OF_ESTIMATES if each.name in broken[number]],
            **inputs,
            long_record=long.get(number),
            budget=budget.budget(step, rules, estimate.range),
            controls=controls[number],
            pooling=pooled.get(number),
            pairs=pairs[number],
            unusable=not_counted[step["subject_id"]],
            bias_samples=samples[number],
            spike_uncertainty=behind_spikes(samples[number], rules.fortification),
            pt_scores=scores[number],
            history=history[number],
            **without.get(number, {}),
            checks=Checks.model_validate(checks[number][0]),
            shortfall=too_small.get(number),
            approved_backtests=tested[number],
            n_censored=sum(each["censored"] for each in unused[step["subject_id"]]),
            n_excluded=sum(each["excluded"] for each in unused[step["subject_id"]]),
        )
    found = with_sampling(evaluation, _with_routes(evaluation, found) if evidence.proposed else found)
    by_method = defaultdict(list)
    for step in steps:
        by_method[evidence.described[step["subject_id"]].method_key].append(found[step["series_id"]])
    return by_method


def _with_routes(evaluation: Evaluation, series: dict[int, Series]) -> dict[int, Series]:
    from labmu.estimation.routes.outcomes import for_reports

    routes = for_reports(evaluation)
    return {number: each.model_copy(update=routes.get(number)) for number, each in series.items()}


def _thinned(evaluation: Evaluation, chosen: Chosen) -> pl.DataFrame:
    """Evenly spaced steps, with both sides of every change of status."""
    same_basis = pl.col("relative") == pl.col("relative").last().over("series_id")
    every = (pl.len() // _HISTORY_POINTS + 1).over("series_id")
    kept = pl.int_range(pl.len()).over("series_id") % every == 0
    turns = changes("series_id", "status") | changes("series_id", "status", ahead=True)
    steps = evaluation.with_sampling.history.select("series_id", "relative", "status", "u_expanded", as_of="day")
    return steps.filter(chosen.series).filter(same_basis).filter(kept | turns)


def _unused(evaluation: Evaluation) -> pl.DataFrame:
    evidence, counts = evaluation.evidence, (pl.sum("excluded"), pl.col("qualifier").count().alias("censored"))
    return pl.concat(evidence.unused(kind).group_by("subject_id").agg(counts) for kind in evidence.rows)
