"""From an evaluation of whole methods, the tables of their checkpoints. 003_checkpoints.sql describes them."""

from datetime import date

import polars as pl

from labmu.evaluation.backtest import tallies
from labmu.evaluation.checkpoints import validity
from labmu.evaluation.checkpoints.seams import ANALYTE, charts_of, seams, with_first_from
from labmu.evaluation.checkpoints.storing import renumbered
from labmu.evaluation.checkpoints.thinning import is_skipped, skipped_blanks, skipped_runs
from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags.catalogue import OF_CHARTS
from labmu.evaluation.judgement import judged
from labmu.evaluation.long_term import SUMS, chart_sums
from labmu.evaluation.numbered import id_and_day, spread
from labmu.evaluation.past import OF_DAY_BEFORE, settled
from labmu.evaluation.runs import changes
from labmu.evaluation.steps import of
from labmu.metrology.change_points import window_origin

FEWEST_SKIPPED = 5_000  # runs; a method with fewer to skip is evaluated whole about as fast
_APART = 2**31  # added to the settled flags' `run`: they keep their distances, and none comes near a later run


def checkpoints(evaluation: Evaluation) -> dict[str, pl.DataFrame]:
    """Without any table if no method is worth one."""
    evidence, chart = evaluation.evidence, evaluation.chart
    lengths = evaluation.runs.runs.group_by("subject_id").len().group_by(evaluation.of_subject("method_key")).sum()
    long = lengths.filter(pl.col("len") >= FEWEST_SKIPPED)["method_key"].to_list()
    keys = validity.suited(evaluation.db, evidence.settings, set(long) - validity.with_unusable_rows(evaluation))
    if not keys:
        return {}
    newest = _newest(evaluation)
    last_day = pl.lit(evidence.subjects["method_key"].replace_strict(newest, return_dtype=pl.Date)).gather("subject_id")
    charts = charts_of(evaluation, last_day)
    subjects = seams(evaluation, charts, last_day)
    of_runs, of_blanks = skipped_runs(evaluation, charts, subjects), skipped_blanks(evaluation)
    owner = of(subjects, "owner", "subject_id")
    runs = chart.select("subject_id", "control_id", "restarted", "chart", owner, of(evaluation.runs.rows, "day", "run"))
    runs = runs.with_columns(skipped=is_skipped(of_runs, "owner"))
    counts = runs.group_by("subject_id").agg(pl.sum("skipped"), kept=(~pl.col("skipped")).sum())
    counts = counts.group_by(evaluation.of_subject("method_key")).agg(pl.sum("skipped", "kept"))
    worth = counts.filter(pl.col("method_key").is_in(keys), pl.col("skipped") >= FEWEST_SKIPPED)
    skips = _skips(evaluation, of_runs, of_blanks)
    tables = {
        "checkpoint_subjects": subjects.select("subject_id", "seam", "thinned"),
        "checkpoint_controls": _controls(evaluation, charts, subjects),
        "checkpoint_gaps": _gaps(runs),
        "checkpoint_tallies": _tallies(evaluation, subjects),
        "checkpoint_steps": _steps(evaluation, subjects),
        "checkpoint_flags": _flags(evaluation, subjects, of_blanks),
    }
    tables = {name: renumbered(_with_method(evaluation, rows), evidence, -1) for name, rows in tables.items()}
    tables |= {"checkpoint_skips": skips, "checkpoints": _headers(evaluation, worth, newest)}
    return {name: rows.join(worth, on="method_key", how="semi") for name, rows in tables.items()}


def _newest(evaluation: Evaluation) -> dict[str, date]:
    """By method, the last day with a control result or a blank."""
    evidence, blanks = evaluation.evidence, evaluation.blanks
    of_runs = evidence.rows["qc"].group_by("subject_id").agg(pl.max("day"))
    of_blanks = blanks.rows.select("set_id", "day").filter(changes("set_id", ahead=True))
    days = [
        evidence.subjects.select("method_key", day="began"),
        of_runs.select(evaluation.of_subject("method_key"), "day"),
        of_blanks.select(of(blanks.sets, "method_key", "set_id"), "day"),
    ]
    return dict(pl.concat(days).group_by("method_key").max().rows())


def _headers(evaluation: Evaluation, worth: pl.DataFrame, newest: dict[str, date]) -> pl.DataFrame:
    evidence, key = evaluation.evidence, pl.col("method_key")
    headers = worth.select(key, as_of=pl.lit(evidence.as_of), newest=key.replace_strict(newest), runs="kept")
    rows = validity.row_stamps(evaluation.db, evidence.settings, headers, evidence.as_of)
    stamps = {"row_stamp": rows, "layout_stamp": validity.layout_stamps(evidence)}
    return headers.with_columns(key.replace(each).alias(name) for name, each in stamps.items())


def _with_method(evaluation: Evaluation, rows: pl.DataFrame) -> pl.DataFrame:
    return rows if "method_key" in rows else rows.with_columns(evaluation.of_subject("method_key"))


def _skips(evaluation: Evaluation, of_runs: pl.DataFrame, of_blanks: pl.DataFrame) -> pl.DataFrame:
    parts = {
        "qc": (of_runs, evaluation.evidence.subjects, "owner"),
        "blanks": (of_blanks, evaluation.blanks.sets, "set_id"),
    }
    return pl.concat(
        spans.select(*(of(owners, name, by) for name in ANALYTE), "first_day", "last_day", kind=pl.lit(kind))
        for kind, (spans, owners, by) in parts.items()
    )


def _controls(evaluation: Evaluation, charts: pl.DataFrame, subjects: pl.DataFrame) -> pl.DataFrame:
    thinned, seam = (of(subjects, name, "subject_id") for name in ("thinned", "seam"))
    centres = evaluation.steps.present.filter(thinned).select("control_id", centre="mean")
    sums = chart_sums(evaluation.evidence, evaluation.runs, centres, pl.col("date").dt.date() < seam)
    last = with_first_from(charts, evaluation.chart, seam, "from").filter(changes("control_id", ahead=True))
    alarms = evaluation.alarms.group_by(of(evaluation.chart, "chart", "detected")).agg(since=pl.max("detected") + 1)
    origin = window_origin(pl.coalesce("since", "first"), pl.col("from"))
    watched = last.join(alarms, on="chart", how="left").filter(thinned).with_columns(origin=origin)
    members = spread(watched.select(pl.col("control_id").set_sorted(), first="origin", end="from"))
    listed = members.with_columns(of(evaluation.chart, "mean", "n")).group_by("control_id").agg(watched="mean")
    watched = watched.join(listed, on="control_id", how="left").select(
        "control_id", "open", pl.col("watched").fill_null([])
    )
    return (
        evaluation.evidence.controls.filter(thinned)
        .select("subject_id", "control_id")
        .join(watched, on="control_id", how="left")
        .join(sums.select("control_id", "centre", *SUMS), on="control_id", how="left")
        .with_columns(pl.col("open").fill_null(False))
    )


def _gaps(runs: pl.DataFrame) -> pl.DataFrame:
    """The first run after each skipped span, with how many of its chart's runs are skipped by then."""
    skipped = pl.col("skipped")
    so_far = skipped.cum_sum()
    counted = runs.with_columns(
        after_gap=skipped.shift() & ~skipped & ~changes("chart"),
        skipped=so_far - pl.when(changes("chart")).then(so_far - skipped).forward_fill(),
    )
    return counted.filter("after_gap").select("subject_id", "control_id", "restarted", "day", "skipped")


def _tallies(evaluation: Evaluation, subjects: pl.DataFrame) -> pl.DataFrame:
    subject = of(evaluation.evidence.series, "subject_id", "series_id")
    early = tallies(evaluation.held).with_columns(subject).filter(settled(subjects, pl.col("day")))
    return early.group_by("series_id").agg(pl.first("subject_id"), "day", "n", "covered")


def _steps(evaluation: Evaluation, subjects: pl.DataFrame) -> pl.DataFrame:
    """The settled steps that PT results are held against."""
    rounds = evaluation.samples.rows.filter(source="pt").drop_nulls("series_id").select(id_and_day("series_id"))
    steps = evaluation.history.select("subject_id", "series_id", "day", *OF_DAY_BEFORE)
    before = steps.select(id_and_day("series_id")).to_series().search_sorted(rounds.to_series(), "left")
    looked_up = steps[before.filter(before > 0).unique() - 1]
    return looked_up.filter(settled(subjects, pl.col("day"))).cast({"status": pl.String})


def _flags(evaluation: Evaluation, subjects: pl.DataFrame, of_blanks: pl.DataFrame) -> pl.DataFrame:
    """The flags that later nights do not raise again, as far as they may belong to a current finding."""
    flags, day = judged(evaluation).flags.with_columns(day="date"), pl.col("day")
    earliest = subjects.group_by("method_key").agg(earliest=pl.min("seam"))
    matters = (pl.col("current") | (pl.col("kind") == "change")).any().over("finding_id") | (day >= pl.col("earliest"))
    of_runs = flags.join(earliest, on="method_key").filter(
        matters, pl.col("rule").is_in(OF_CHARTS), settled(subjects, day)
    )
    blanks = flags.filter(of_kind="blanks").join(evaluation.blanks.sets.select("set_id", *ANALYTE), on=ANALYTE)
    columns = ["method_key", "subject_id", "analyte", "material", "date", "kind", "rule", "severity", "flag_id"]
    parts = (of_runs, blanks.filter(is_skipped(of_blanks, "set_id")))
    return pl.concat(each.select(*columns, pl.col("run") + _APART) for each in parts)
