"""Which old results the evaluation of later nights still reads. The rest are skipped, a whole day at a time."""

import polars as pl

from labmu.evaluation.blank_limits import BASELINE
from labmu.evaluation.charts import BASELINE_RUNS
from labmu.evaluation.checkpoints.seams import LIFE, first_day, with_first_from
from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags import review
from labmu.evaluation.flags.factors import days_of_names
from labmu.evaluation.flags.judging import Z, scored, streak
from labmu.evaluation.judgement import judged
from labmu.evaluation.numbered import id_and_day
from labmu.evaluation.runs import changes
from labmu.evaluation.steps import absolute_from, of

_LOOK_BACK = 22  # runs. "Ten of eleven" reads furthest: its own eleven, and eleven more for a pattern before it
_DAY = pl.duration(days=1)
_FIRST, _LAST = pl.col("first_day"), pl.col("last_day")


def skipped_runs(evaluation: Evaluation, charts: pl.DataFrame, subjects: pl.DataFrame) -> pl.DataFrame:
    """Spans of days, from `first_day` to `last_day`, of each `owner`: the first subject of an analyte."""
    owner, seam = (of(subjects, name, "subject_id") for name in ("owner", "seam"))
    indices = pl.concat([_limits(evaluation), _tails(evaluation, charts, seam), _reviews(evaluation)])
    wanted = [
        indices.select(
            of(evaluation.chart, "subject_id", "first"),
            first_day=first_day(evaluation, pl.col("first")),
            last_day=first_day(evaluation, pl.col("last")),
        ),
        _landmarks(evaluation).select("subject_id", first_day="day", last_day="day"),
        subjects.select("subject_id", first_day="seam", last_day=pl.lit(evaluation.evidence.as_of)),
    ]
    long_runs = evaluation.chart.select(
        "subject_id", first_day=first_day(evaluation, pl.col("index")), last_day=pl.col("date").dt.date()
    ).filter(_FIRST < _LAST)
    spans = pl.concat([pl.concat(wanted).with_columns(wanted=True), long_runs.with_columns(wanted=False)])
    kept = _merged(spans.filter(of(subjects, "thinned", "subject_id")).with_columns(owner)).filter("wanted")
    between = kept.select("owner", first_day=_LAST + _DAY, last_day=_FIRST.shift(-1) - _DAY)
    return between.filter(~changes("owner", ahead=True), _FIRST <= _LAST)


def _merged(spans: pl.DataFrame) -> pl.DataFrame:
    """Spans that share a day become one, so that no run is cut in two."""
    starts = changes("owner") | (_LAST.cum_max().over("owner").shift() < _FIRST)
    ordered = spans.sort("owner", "first_day").with_columns(block=starts.cum_sum())
    merged = ordered.group_by("block").agg(pl.first("owner", "first_day"), _LAST.max(), pl.any("wanted"))
    return merged.sort("block")


def _limits(evaluation: Evaluation) -> pl.DataFrame:
    """The runs that give a set of limits, and those that have none. Here and below, as indices `first` and `last`."""
    periods = evaluation.chart.select("index", "start", "settled").filter(changes("start", ahead=True))
    baseline = pl.when(pl.col("settled").is_not_null()).then(pl.col("start") + BASELINE_RUNS - 1)
    return periods.select(first="start", last=pl.min_horizontal("index", baseline))


def _tails(evaluation: Evaluation, charts: pl.DataFrame, seam: pl.Expr) -> pl.DataFrame:
    """The runs from the seam on, the stretch on one side of the centre line that leads up to it, and a margin."""
    chart, unsettled = scored(evaluation), pl.col("from")
    stretch = pl.lit(chart.select(streak(Z.sign(), "start")).to_series()).gather(unsettled.clip(0, pl.col("end") - 1))
    margin = pl.max_horizontal(evaluation.of_subject("qc_window"), evaluation.setting("trend_runs"), _LOOK_BACK)
    reviewed = pl.when("open", _review_nears(evaluation)).then(pl.col("finished") - review.REVIEW_RUNS)
    reach = pl.min_horizontal(
        unsettled - pl.when(unsettled < pl.col("end")).then(stretch).otherwise(0) - margin, reviewed
    )
    return with_first_from(charts, chart, seam, "from").select(
        first=pl.max_horizontal("first", reach), last=pl.col("end") - 1
    )


def _review_nears(evaluation: Evaluation) -> pl.Expr:
    """Of a chart: whether its limits have an anniversary in a checkpoint's life, or may still await a review."""
    start = pl.lit(evaluation.chart["start"]).gather(pl.col("end") - 1)
    began = pl.lit(evaluation.chart["date"]).gather(start).dt.date()
    ages = (first_day(evaluation, (pl.col("finished") - 1).clip("first")), pl.lit(evaluation.evidence.as_of + LIFE))
    then, later = (
        ((day - began).dt.total_days() + spare) // review.YEAR for day, spare in zip(ages, (-1, 1), strict=True)
    )
    return (later > then) | (pl.col("finished") - start < review.REVIEW_RUNS + BASELINE_RUNS)


def _reviews(evaluation: Evaluation) -> pl.DataFrame:
    """The run on which each review fell due, and for a current one all that it tested."""
    flags = judged(evaluation).flags.filter("current", rule=review.REVIEW.name)
    current = flags.select("subject_id", "material", day="date", current=True).unique()
    due = evaluation.named(review.due(evaluation)).with_columns(day=pl.col("date").dt.date())
    due = due.join(current, on=["subject_id", "material", "day"], how="left")
    tested = pl.when("current").then(review.REVIEW_RUNS - 1).otherwise(0)
    return due.select(first=pl.col("index") - tested, last="index")


def _landmarks(evaluation: Evaluation) -> pl.DataFrame:
    """`subject_id` and `day` of the results that name a control, its matrix or a factor, or turn U absolute."""
    rows = evaluation.evidence.rows["qc"]
    by = ["control_id", "matrix"] if rows["matrix"].count() else ["control_id"]
    firsts = rows.group_by(by).agg(pl.first("subject_id"), pl.min("day")).select("subject_id", "day")
    return pl.concat([firsts, absolute_from(evaluation.evidence).drop_nulls(), *days_of_names(evaluation)])


def is_skipped(skips: pl.DataFrame, owner: str) -> pl.Expr:
    """For rows with a `day`. They and the `skips`, which are in order, have the column `owner`."""
    edges = skips.select(owner, day=pl.concat_list(_FIRST, _LAST + _DAY)).explode("day").drop_nulls()
    return pl.lit(edges.select(id_and_day(owner)).to_series()).search_sorted(id_and_day(owner), "right") % 2 == 1


def skipped_blanks(evaluation: Evaluation) -> pl.DataFrame:
    """Spans of days by `set_id`. Once the limits are fixed, a blank bears only on its own flag and the window."""
    fixed = (pl.col("earlier") >= BASELINE) & pl.col("baseline_sd").is_not_null()
    needed = evaluation.blanks.rows.select(
        "set_id", "day", needed=~fixed | pl.col("in_window") | pl.col("recent"), row=pl.int_range(pl.len())
    ).filter("needed")
    between = needed.select(
        "set_id", first_day=pl.col("day") + _DAY, last_day=pl.col("day").shift(-1) - _DAY, rows=pl.col("row").diff(-1)
    )
    return between.filter(~changes("set_id", ahead=True), _FIRST <= _LAST, pl.col("rows") < -1).drop("rows")
