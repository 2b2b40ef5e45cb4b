"""Among many charts, some break a rule by chance (ours, after the marginal exceedances of TNI and the DoD QSM).

Such a flag is only information, unless it is gross, too unlikely for so many charts, or shared by several analytes.
A method with one analyte keeps each rule as it is stated. Nothing later than a flag's own day counts.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import polars as pl

from labmu.estimation.caching import cached_per_evaluation
from labmu.estimation.charts.renewed_limits import MOST_RESULTS
from labmu.estimation.evaluation import Evaluation
from labmu.evidence.frames import of
from labmu.evidence.in_order import id_and_day
from labmu.metrology.outliers import mean_and_sd

GROSS = 4.3  # s
_GROSS_CHANCE = 0.0003  # 3.6 s where s is well known
_GROSS_ON_CHART = 5  # s of the limits, however the runs have scattered since they were set
_RARE = 0.0027  # the chance of passing 3 s, which all the charts of a method share
_SHARED = 0.001  # the chance below which the number of analytes flagged together is more than bad luck
_SPANS = (1, 4, 11)  # the latest runs that are taken together
_BY_CHANCE = pl.col("by_chance")


def graded(severity: pl.Expr) -> pl.Expr:
    return pl.when(_BY_CHANCE).then(pl.lit("info")).otherwise(severity)


def with_reason(message: pl.Expr) -> pl.Expr:
    reason = pl.format(" Among the method's {} analytes, chance alone explains this.", "n_analytes")
    return pl.when(_BY_CHANCE).then(message + reason).otherwise(message)


def chance_of(distance: pl.Expr, degrees: pl.Expr) -> pl.Expr:
    """How often chance gives such a distance, in an s of so many degrees of freedom (null: a stated s)."""
    from scipy.special import stdtr

    def both_sides(columns: Sequence[pl.Series]) -> pl.Series:
        return pl.Series(2 * stdtr(columns[1].to_numpy(), -columns[0].to_numpy()), dtype=pl.Float64).fill_nan(1.0)

    return pl.map_batches([distance.abs(), degrees.cast(pl.Float64).fill_null(1e6)], both_sides, pl.Float64)


def with_chance(
    evaluation: Evaluation,
    rows: pl.DataFrame,
    chance: pl.Expr,
    gross: pl.Expr,
    together: pl.Expr,
    usual: float | pl.Expr,
) -> pl.DataFrame:
    """Add `by_chance` and `n_analytes` to rows that have `method_key`, `analyte` and `date`.

    `chance` is how often a sound chart does as badly. Flags of one day are shared if they agree in `together`, and
    `usual` is how often a sound analyte has such a flag.
    """
    from scipy.special import bdtrc

    rows = rows.with_columns(day=pl.col("date").dt.date(), chance=chance, gross=gross, together=together, usual=usual)
    sizes = rows.select("method_key", "day").with_row_index().sort("day")
    sizes = sizes.join_asof(_sizes(evaluation), on="day", by="method_key", check_sortedness=False).sort("index")
    rows = rows.hstack(sizes.select(pl.col("n_analytes", "n_charts").fill_null(1)))
    flagged = rows.select(pl.n_unique("analyte").over("method_key", "day", "together")).to_series().to_numpy()
    analytes = np.maximum(rows["n_analytes"].to_numpy(), flagged).astype(int)
    shared = pl.Series(bdtrc(flagged.astype(int) - 1, analytes, rows["usual"].to_numpy()) < _SHARED)
    likely = (pl.col("chance") * pl.col("n_charts") > _RARE) & ~pl.col("gross").fill_null(False)
    return rows.with_columns(by_chance=(pl.col("n_analytes") > 1) & likely & ~pl.lit(shared))


@cached_per_evaluation
def _sizes(evaluation: Evaluation) -> pl.DataFrame:
    """How many analytes and control charts each method has from each `day` on."""
    firsts = evaluation.named(evaluation.chart.filter(position=0).select("subject_id", "control_id", "date"))
    firsts = firsts.sort("date").unique("control_id", keep="first", maintain_order=True)
    return firsts.select(
        "method_key",
        day=pl.col("date").dt.date(),
        n_analytes=pl.col("analyte").is_first_distinct().cum_sum().over("method_key"),
        n_charts=pl.col("analyte").cum_count().over("method_key"),
    )


def runs_with_chance(evaluation: Evaluation, chart: pl.DataFrame, rows: pl.DataFrame, common: pl.Expr) -> pl.DataFrame:
    """`with_chance` for flagged runs of the `chart` with its `z`. The runs before count too.

    `common` marks the flags of a rule that sound runs often break.
    """
    if rows.is_empty():
        return rows.with_columns(by_chance=False, n_analytes=1)
    rows = evaluation.named(rows).with_columns(chance=_chance_of_latest(evaluation, chart, rows))
    together = pl.struct(same_control_and_side(), common=common)
    usual = pl.when(common).then(0.03).otherwise(0.005)
    return with_chance(evaluation, rows, pl.col("chance"), pl.lit(_gross(chart, rows["index"])), together, usual)


def _gross(chart: pl.DataFrame, places: pl.Series) -> pl.Series:
    """Whether each run is a gross outlier. All the runs known by then give a surer s than limits from the first 20."""
    beyond = chart[places].with_row_index("row").filter(pl.col("z").abs() > 3)
    gross = pl.repeat(False, len(places), eager=True)
    if beyond.is_empty():
        return gross
    index, start, settled = (beyond[name].cast(pl.Int64).to_numpy()[:, None] for name in ("index", "start", "settled"))
    others = np.maximum(index, settled) - np.arange(MOST_RESULTS + 1)
    z, means = (chart[name].to_numpy()[others.clip(0)] for name in ("z", "mean"))
    estimated = (beyond["limits_from"] == "baseline").to_numpy()
    left_out = ((others < start) | (others == index) | (np.abs(z) > GROSS)) & estimated[:, None]
    with warnings.catch_warnings(action="ignore"):  # too few runs are left only where the run is gross on its chart
        runs, centre, sd = (pl.lit(pl.Series(each)) for each in mean_and_sd(means, left_out))
    own = pl.lit(pl.Series(estimated))
    distance = pl.when(own).then((pl.col("mean") - centre) / sd).otherwise("z").abs().fill_nan(0)
    widening = (1 + 1 / pl.when(own).then(runs).otherwise("limit_runs")).sqrt().fill_null(1)
    unlikely = chance_of(distance / widening, pl.when(own).then(runs - 1)) < _GROSS_CHANCE
    found = beyond.filter(unlikely | (distance > GROSS) | (pl.col("z").abs() > _GROSS_ON_CHART))
    return gross.scatter(found["row"], True)


def same_control_and_side() -> pl.Expr:
    return pl.struct("material", pl.col("z") > 0)


def _chance_of_latest(evaluation: Evaluation, chart: pl.DataFrame, rows: pl.DataFrame) -> pl.Series:
    """For each run, the least chance of the mean z of the latest runs: of its control, or of all of its analyte."""
    day = pl.col("date").dt.date().cast(pl.Int64)
    controls = evaluation.evidence.controls.select("subject_id", other="control_id")
    each = rows.select("subject_id", "control_id", "index", day=day).with_row_index("row")
    each = each.join(controls, on="subject_id").with_columns(own=pl.col("other") == pl.col("control_id"))
    wanted = each.select(id_and_day("other", "day")).to_series()
    latest = _control_days(evaluation).search_sorted(wanted, "right").cast(pl.Int64) - 1
    each = each.with_columns(at=pl.when("own").then("index").otherwise(pl.lit(latest.clip(0))))
    days_ago = pl.col("day") - of(chart, "date", "at").dt.date().cast(pl.Int64)
    each = each.filter(of(chart, "control_id", "at") == pl.col("other"), days_ago.is_between(0, 7))
    sums = _latest_sums(chart, each.with_columns(of(chart, name, "at") for name in ("start", "limit_runs")))
    pooled = sums.group_by("row", "span").agg(pl.sum("total", "variance", "degrees"))
    chance = chance_of(pl.col("total") / pl.col("variance").sqrt(), pl.col("degrees"))
    chances = [pl.DataFrame({"row": pl.int_range(rows.height, dtype=pl.UInt32, eager=True), "chance": 1.0})]
    chances += [part.select("row", chance=chance) for part in (sums.filter("own"), pooled) if part.height]
    return pl.concat(chances).group_by("row").agg(pl.min("chance")).sort("row")["chance"]


def _latest_sums(chart: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    """For each `span` of runs up to `at`, under the same limits: the `total` of their z, and its `variance`."""
    ends = ends.drop_nulls("start")
    places = ends["at"].to_numpy()[:, None] - np.arange(max(_SPANS))
    z = chart["z"].to_numpy()[places.clip(0)].clip(-GROSS, GROSS)  # one gross run must not condemn the runs after it
    totals = np.where(places >= ends["start"].to_numpy()[:, None], z, 0).cumsum(axis=1)
    runs = (pl.col("at") - pl.col("start") + 1).clip(1, pl.col("span"))
    return pl.concat(ends.with_columns(span=span, total=totals[:, span - 1]) for span in _SPANS).with_columns(
        variance=runs + (runs**2 / pl.col("limit_runs")).fill_null(0),  # the centre line is uncertain too
        degrees=pl.when(of(chart, "limits_from", "at") == "baseline").then(pl.col("limit_runs") - 1).otherwise(1e6),
    )


@cached_per_evaluation
def _control_days(evaluation: Evaluation) -> pl.Series:
    return evaluation.chart.select(id_and_day("control_id", pl.col("date").dt.date())).to_series()
