"""Compare the instruments that run one control side by side, and so share a U (EURL 9.4)."""

import polars as pl

from labmu.estimation.steps import Steps
from labmu.estimation.windows.runs import Runs
from labmu.evidence.frames import number, of
from labmu.evidence.gather import Evidence
from labmu.metrology.confidence import chance_of_bias, chance_of_largest
from labmu.metrology.precision import without_noise

FEWEST_RUNS = 5  # of each instrument, while both were in use
_WINDOWS_BACK = 3  # so that each of three instruments has a full window
_FALSE_ALARMS = 0.01  # among all comparisons of a method
_S_RATIO = 1.5  # a smaller one hardly moves U; nor do means that are less than one s apart
_PAIR = ["control_id", "name", "name_other"]
_NONE = pl.DataFrame(schema={"series_id": pl.Int32, "subject_id": pl.Int32, "day": pl.Date, "remark": pl.String})


def unlike_instruments(evidence: Evidence, runs: Runs, steps: Steps) -> pl.DataFrame:
    """One row per present series whose instruments differ in s or mean. `remark` names the pair that differs most."""
    named = runs.rows["instrument"]
    if not named.count() or named.min() == named.max():
        return _NONE
    pairs = _side_by_side(_recent_runs(runs, steps))
    if pairs.is_empty():
        return _NONE
    pairs = pairs.with_columns(
        of(evidence.controls, name, "control_id") for name in ("subject_id", "method_key", "material", "unit")
    )
    found = _tested(pairs).filter(pl.col("in_s") | pl.col("in_mean"))
    found = found.sort("chance", *_PAIR).unique("series_id", keep="first").sort("series_id")
    return found.with_columns(remark=_remark()).select(_NONE.columns).cast(_NONE.schema)


def _recent_runs(runs: Runs, steps: Steps) -> pl.DataFrame:
    """One row per run and instrument, for the instruments that have a run in a control's present window."""
    present = steps.present.filter("pooled").select("control_id", "series_id", "runs")
    ends = runs.runs["control_id"].search_sorted(present["control_id"], "right").cast(pl.Int64)
    end, size = pl.col("end"), pl.col("runs").cast(pl.Int64)
    recent = (
        present.with_columns(end=ends)
        .with_columns(index=pl.int_ranges((end - _WINDOWS_BACK * size).clip(0), end))
        .explode("index")
        .drop_nulls("index")
        .with_columns(of(runs.runs, name, "index").alias(f"its_{name}") for name in ("control_id", "chart", "run"))
        .filter(pl.col("its_control_id") == pl.col("control_id"))
        .filter(pl.col("its_chart") == pl.max("its_chart").over("control_id"))
        .with_columns(row=pl.int_ranges("its_run", of(runs.rows, "last_row", "its_run") + 1))
        .explode("row")
        .with_columns(of(runs.rows, name, "row") for name in ("run", "instrument", "day", "value"))
        .filter(pl.col("run") == pl.col("its_run"), pl.col("instrument").is_not_null())
    )
    return (
        recent.group_by("control_id", "series_id", "run", name=pl.col("instrument").str.to_lowercase())
        .agg(pl.min("instrument", "day"), pl.mean("value"), in_window=(pl.col("index") >= end - size).first())
        .filter(pl.col("in_window").any().over("control_id", "name"))
    )


def _side_by_side(recent: pl.DataFrame) -> pl.DataFrame:
    """One row per control and pair of instruments, over the days that both were in use. The first has the larger s."""
    spans = recent.group_by("control_id", name_other="name").agg(began=pl.min("day"), ended=pl.max("day"))
    shared = recent.join(spans, on="control_id").filter(pl.col("name") != pl.col("name_other"))
    shared = shared.with_columns(beside=pl.col("day").is_between("began", "ended"))
    # Instruments that take turns each have a run just outside the other's span, which counts too.
    shared = shared.sort(*_PAIR, "run").filter(
        pl.any_horizontal(pl.col("beside").shift(n).over(_PAIR).fill_null(False) for n in (-1, 0, 1))
    )
    value = pl.col("value")
    but_farthest = value.sort_by((value - value.median()).abs(), descending=True).slice(1)
    sides = shared.group_by(_PAIR).agg(
        pl.min("series_id", "instrument"),
        pl.max("day"),
        n=pl.len().cast(pl.Float64),
        mean=value.mean(),
        s=value.std(),
        s_trimmed=but_farthest.std(),
    )
    sides = sides.filter(pl.col("n") >= FEWEST_RUNS).with_columns(s=without_noise(pl.col("s"), pl.col("mean")))
    pairs = sides.join(sides, left_on=_PAIR, right_on=["control_id", "name_other", "name"], suffix="_2")
    s, other = pl.col("s"), pl.col("s_2")
    return pairs.filter((s > other) | ((s == other) & (pl.col("name") < pl.col("name_other"))))


def _tested(pairs: pl.DataFrame) -> pl.DataFrame:
    """The F test and Welch's t test. One stray run is a matter for the chart, so s must differ without it too."""
    n, n_2, s, s_2 = (pl.col(name) for name in ("n", "n_2", "s", "s_2"))
    v, v_2, apart = s**2 / n, s_2**2 / n_2, (pl.col("mean") - pl.col("mean_2")).abs()
    f = pairs.select(ratio=(s / s_2) ** 2, own=n - 1, other=n_2 - 1, sides=2)
    t = pairs.select(t=apart / (v + v_2).sqrt(), freedom=(v + v_2) ** 2 / (v**2 / (n - 1) + v_2**2 / (n_2 - 1)))
    level = _FALSE_ALARMS / (2 * pl.len().over("method_key"))
    return pairs.with_columns(of_s=chance_of_largest(*f), of_mean=chance_of_bias(*t)).with_columns(
        in_s=((pl.col("of_s") < level) & (s_2 > 0) & (pl.col("s_trimmed") > _S_RATIO * s_2)).fill_null(False),
        in_mean=((pl.col("of_mean") < level) & (apart > ((s**2 + s_2**2) / 2).sqrt())).fill_null(False),
        chance=pl.min_horizontal("of_s", "of_mean"),
        day=pl.max_horizontal("day", "day_2"),
    )


def _remark() -> pl.Expr:
    def figures(side: str) -> pl.Expr:
        shown = number(f"mean{side}"), "unit", number(f"s{side}", 2), number(f"n{side}")
        return pl.format("{} has mean {} {} and s {} ({} runs)", f"instrument{side}", *shown)

    what = pl.concat_str(
        pl.when("in_s").then(pl.lit("s")), pl.when("in_mean").then(pl.lit("mean")), separator=" and ", ignore_nulls=True
    )
    return pl.format(
        "The instruments differ in {}, so one U does not fit both. On {}, {}; {}.",
        *(what, "material", figures(""), figures("_2")),
    )
