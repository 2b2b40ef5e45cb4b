"""Group each control's results into runs, and take the rolling window of runs on every day.

The window itself is sql/estimation/run_windows.sql. A chart is one control between two restarts.
"""

from dataclasses import dataclass, field
from datetime import timedelta

import polars as pl

from labmu.estimation.windows.resolution import coarse_steps
from labmu.estimation.windows.summaries import with_summaries
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.evidence.in_order import sorted_by, spread
from labmu.evidence.stored_rows import ROW
from labmu.metrology import precision
from labmu.store.queries import Database, frame

NAME_REUSED_AFTER = timedelta(days=7)  # labs number their batches anew each month or year
_CHART = ["control_id", "restarted"]
OF_A_WINDOW = ["sd", "sd_of_means", "days", "last_day", "reaches_zero", "resolution"]


@dataclass(frozen=True)
class Runs:
    """Rows are numbered in the order of control and time, and a run takes the number of its first row."""

    rows: pl.DataFrame  # one per usable control result, with its `row`, `chart` and `run`
    runs: pl.DataFrame  # one per run, in order, with `n`, `mean` and `ss_within` of its replicates
    windows: pl.DataFrame  # one per control and day with results or a summary, numbered `window`
    # The days on which runs began, chart after chart. A window holds `days` of them, up to its `last_day`.
    days: pl.Series = field(default_factory=pl.Series)


def group_runs(db: Database, evidence: Evidence, daily: pl.Expr) -> Runs:
    """Subjects that are not `daily` get only the last window of each chart."""
    rows = _with_run(evidence.usable("qc")).with_columns(of(evidence.controls, "qc_window", "control_id"))
    runs = _run_means(rows)
    windows, days = control_windows(db, evidence, rows, runs, daily)
    windows = windows.select("window", "subject_id", *_CHART, "day", "date", "runs", "mean", *OF_A_WINDOW)
    return Runs(rows, runs, with_summaries(windows, evidence), days)


def control_windows(
    db: Database, evidence: Evidence, rows: pl.DataFrame, runs: pl.DataFrame, daily: pl.Expr
) -> tuple[pl.DataFrame, pl.Series]:
    """The windows, each as long as its newest run's `qc_window`; and `Runs.days`."""
    return _with_contents(_daily_windows(db, rows, runs, daily).with_columns(sds(evidence.controls)), rows, runs)


def _with_contents(windows: pl.DataFrame, rows: pl.DataFrame, runs: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """Add each window's days, rounding step, and whether it holds a value at or below zero. Also `Runs.days`."""
    began = runs.select("chart", day=pl.lit(rows["day"]).gather("run")).with_columns(new=changes("chart", "day"))
    day_number = pl.lit(began["new"].cum_sum() - 1)
    newest, oldest = pl.col("newest_run"), pl.col("newest_run") - pl.col("runs") + 1
    windows = windows.with_columns(
        first=pl.lit(runs["run"]).gather(oldest),
        last_day=day_number.gather(newest),
        days=day_number.gather(newest) - day_number.gather(oldest) + 1,
    )
    low, reaches_zero = pl.col("value") <= 0, pl.lit(False)
    if rows.select(low.any()).item():
        newest_low = rows.select(pl.when(low).then("run").cum_max().forward_fill()).to_series()
        reaches_zero = (pl.lit(newest_low).gather("row") >= pl.col("first")).fill_null(False)
    resolution = coarse_steps(rows["value"], windows.select("first", "sd", last="row", size="runs"))
    return windows.with_columns(resolution, reaches_zero=reaches_zero), began.filter("new")["day"]


def sds(controls: pl.DataFrame) -> list[pl.Expr]:
    """`sd` and `sd_of_means`, for rows with a `control_id` and the columns of `run_windows`."""
    runs, values, mean, of_means = pl.col("runs"), pl.col("n_values"), pl.col("mean"), pl.col("variance_of_means")
    within = precision.within_run_variance(pl.col("ss_within"), values, runs)
    between = precision.between_run_variance(pl.col("ss_between"), within, values, pl.col("sizes_squared"), runs)
    sd = precision.control_sd(of(controls, "replicates", "control_id"), within, between, of_means)
    return [
        pl.when(runs > 1).then(precision.without_noise(sd, mean)).alias("sd"),
        precision.without_noise(of_means.sqrt(), mean).alias("sd_of_means"),
    ]


def _with_run(results: pl.DataFrame) -> pl.DataFrame:
    """Results of one chart and batch are the replicates of one run. A result without a batch is a run of its own."""
    rows = sorted_by(results, "control_id", "date", "batch", *ROW).with_row_index("row")
    rows = rows.with_columns(chart=changes(*_CHART).cum_sum().cast(pl.Int64))
    starts = changes("chart", "batch") | pl.col("batch").is_null() | (pl.col("day").diff() >= NAME_REUSED_AFTER)
    by_batch = rows.select("chart", "batch", "row", "day").sort("chart", "batch", "row")
    in_runs = by_batch.select(
        "row",
        run=pl.when(starts).then("row").forward_fill(),
        last_row=pl.when(starts.shift(-1, fill_value=True)).then("row").backward_fill(),
    )
    return rows.hstack(in_runs.sort("row").drop("row"))


def _run_means(rows: pl.DataFrame) -> pl.DataFrame:
    """One row per run. Most runs are one result, and need no grouping."""
    same = ["subject_id", *_CHART, "qc_window", "batch"]
    alone = pl.col("run") == pl.col("last_row")
    single = rows.filter(alone).select(
        "chart", "run", *same, "date", n=pl.lit(1, pl.UInt32), mean="value", ss_within=0.0
    )
    if single.height == rows.height:
        return single
    replicated = (
        rows.filter(~alone)
        .group_by("chart", "run")
        .agg(pl.first(*same), pl.max("date"), n=pl.len(), mean=pl.mean("value"), ss_within=pl.var("value", ddof=0))
        .with_columns(pl.col("ss_within") * pl.col("n"))
    )
    return pl.concat([single, replicated]).sort("chart", "run")


def run_windows(db: Database, runs: pl.DataFrame, ends: pl.Series) -> pl.DataFrame:
    """The window that ends with each of the runs at the places `ends`, which rise."""
    run = pl.col("run")
    inputs = runs.select("chart", "qc_window", "n", "mean", "ss_within").with_row_index("run")
    inputs = inputs.with_columns(position=run - pl.when(changes("chart")).then(run).forward_fill())
    if len(ends) < runs.height / 2:  # the queries need only the runs that those windows hold
        size = pl.when(run.is_in(ends.implode())).then(pl.min_horizontal("qc_window", pl.col("position") + 1))
        oldest = (run - size + 1).cum_min(reverse=True).backward_fill()
        inputs = inputs.with_columns(qc_window=size.otherwise(1)).filter(run >= oldest)
    windows = frame(db, "estimation/run_windows", runs=inputs).sort("run")
    sums = {  # where every run is one value
        "n_values": pl.col("runs").cast(pl.Float64),
        "sizes_squared": pl.col("runs").cast(pl.Float64),
        "ss_within": pl.lit(0.0),
        "ss_between": (pl.col("runs") - 1) * pl.col("variance_of_means"),
    }
    if (replicated := inputs["chart"].filter(inputs["n"] > 1)).len():
        found = frame(db, "estimation/replicate_sums", runs=inputs.filter(pl.col("chart").is_in(replicated.implode())))
        found = spread(
            found.sort("run").with_columns(run=pl.lit(inputs["run"]).search_sorted(run)), "run", inputs.height
        )
        sums = {name: pl.coalesce(pl.lit(found[name]), otherwise) for name, otherwise in sums.items()}
    windows = windows.with_columns(**sums).drop("run")
    return windows if ends.equals(inputs["run"]) else windows[inputs["run"].search_sorted(ends)]


def _daily_windows(db: Database, rows: pl.DataFrame, runs: pl.DataFrame, daily: pl.Expr) -> pl.DataFrame:
    """One row per control and day with results: the window that ends with the newest run begun by then."""
    days = (
        rows.select(
            *("subject_id", *_CHART, "chart", "row", "date", "day"),
            newest_run=(pl.col("run") == pl.col("row")).cum_sum() - 1,  # its place in `runs`
            unfinished=pl.col("last_row").cum_max() > pl.col("row"),
        )
        .filter(changes("chart", "day", ahead=True) & (daily | changes("chart", ahead=True)))
        .with_row_index("window")
    )
    windows = days.hstack(run_windows(db, runs, days["newest_run"]))
    unfinished = windows.filter("unfinished")
    if unfinished.is_empty():
        return windows
    first_run = pl.lit(runs["run"]).gather(pl.col("newest_run") - pl.col("runs") + 1)
    so_far = _windows_so_far(db, rows, unfinished.select("window", first_run=first_run, newest_row="row"))
    return windows.update(so_far, on="window", include_nulls=True).sort("window")


def _windows_so_far(db: Database, rows: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """A run that is still going on a day counts with its replicates so far.

    The results that such a day's window holds go through the same query again, as a chart of their own.
    """
    known = (
        windows.with_columns(row=pl.int_ranges("first_run", pl.col("newest_row") + 1, dtype=pl.UInt32))
        .explode("row")
        .join(rows, on="row", maintain_order="left")
        .filter(pl.col("run") >= pl.col("first_run"))
        .with_columns(chart="window")
    )
    runs = _run_means(known)
    ends = runs.select(changes("chart", ahead=True).arg_true()).to_series()
    return run_windows(db, runs, ends).with_columns(window=runs["chart"].gather(ends))
