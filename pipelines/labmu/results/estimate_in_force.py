"""Pick each determination's U: the one approved on its day, else the nightly one of that day (EURL 9.1)."""

import polars as pl

from labmu.estimation.approvals import approved_series
from labmu.estimation.evaluation import Evaluation
from labmu.estimation.history import FIT_FOR_USE
from labmu.estimation.level.applied import by_day
from labmu.estimation.sampling.added import OF_SAMPLING, fitted_with_sampling, sampling_columns
from labmu.estimation.windows.resolution import uncertainty_of_rounding
from labmu.lab.count_units import count_unit, log_unit
from labmu.lab.names import key
from labmu.lab.settings import Settings
from labmu.lab.settings.rules import Rules
from labmu.lab.units import parse_unit
from labmu.metrology.combining import quadrature
from labmu.metrology.level import u_at
from labmu.results.counts import IN_LOGS, on_its_scale
from labmu.results.determinations import mapped, with_measure
from labmu.results.estimate_remarks import lacking, of_sampling, outdated, why_none
from labmu.results.instruments import in_instrument_groups
from labmu.results.premises import U_CURRENT, column
from labmu.results.repeatability import within_run_sd

_SUBJECT = ["method_key", "analyte", "group_key", "measure", "in_logs"]
_STATED = ["matrix_group", "range", "relative", "estimate_scale", "u_stated", "coverage_factor", "status"]
_LEVEL = pl.col("level")


def with_estimates(rows: pl.DataFrame, evaluation: Evaluation) -> pl.DataFrame:
    """`rows` have method_key, analyte, matrix, measure, day and level.

    Adds which estimate it is, whether that is `fit` for a verdict, `u_top_down` and `s_rw` at the level, and `no_u`:
    why there is none. `u_precision`, `u_repeatability` and `u_growing`, which grows with the level, are parts of u.
    No u may be below `u_least`, which the rounding of the results leaves (GUM F.2.2.1).
    """
    rows = rows if "in_logs" in rows else rows.with_columns(in_logs=False)
    rows = _with_groups(rows, evaluation).with_row_index("at")
    keys, series = rows.select("at", *_SUBJECT, "day", "level"), _series(evaluation)
    ranged = _in_range(_as_applied(_with_ranges(keys, series, _SUBJECT), evaluation))
    past = _from_history(ranged, evaluation)
    least = uncertainty_of_rounding(pl.col("resolution")) * pl.col("estimate_scale")
    spread = past.select(
        "at", *_scatter(), "reaches_zero", "restarted", "last_changed", u_least=least, lacking=lacking()
    )
    kept = ["at", *_STATED, "s0", "s1", "u_rw", "estimate_as_of", *OF_SAMPLING]
    chosen = pl.concat([_approved(keys, evaluation).select(*kept, "revision"), past.select(kept)], how="diagonal")
    known = series.select(_SUBJECT).unique().with_columns(known=True)
    for part, on in ((chosen.unique("at", keep="first"), ["at"]), (spread, ["at"]), (known, _SUBJECT)):
        rows = rows.join(part, on=on, how="left", maintain_order="left")
    has_u, u = pl.col("u_stated").is_not_null(), _at_level(pl.col("u_stated"), "s0", "s1")
    precision = pl.when(pl.col("s0").is_null()).then(_at_level(pl.col("u_rw"), "s0", "s1")).otherwise("s_rw")
    precision = pl.min_horizontal(precision.fill_null(0.0), u)
    growing = pl.when(pl.col("s0").is_not_null()).then(pl.col("s1") * _LEVEL.abs()).when("relative").then(u)
    return rows.with_columns(
        pl.col("matrix_group").fill_null(pl.col("group")),
        pl.when(has_u).then("estimate_as_of"),
        pl.when(has_u).then(outdated()).alias(column(U_CURRENT)),
        u_top_down=u,
        sampling_note=pl.when(has_u).then(of_sampling(evaluation)),
        u_precision=precision,
        u_repeatability=precision * pl.col("repeatability_share").fill_null(0.0),
        u_growing=growing,
        relative=pl.coalesce(pl.col("s0") == 0, "relative"),
        approved=pl.col("revision").is_not_null(),
        fit=(pl.col("revision").is_not_null() | FIT_FOR_USE).fill_null(False),
        no_u=pl.when(~has_u & _LEVEL.is_not_null()).then(why_none(series)),
    ).drop(
        "at",
        "group",
        "group_key",
        "known",
        "estimate_scale",
        "u_stated",
        "s0",
        "s1",
        "u_rw",
        "repeatability_share",
        "lacking",
        *OF_SAMPLING,
    )


def _at_level(stated: pl.Expr, s0: str, s1: str) -> pl.Expr:
    absolute = pl.when("relative").then(stated / 100 * _LEVEL.abs()).otherwise(stated * pl.col("estimate_scale"))
    fitted = u_at(_LEVEL, pl.col(s0) * pl.col("estimate_scale"), pl.col(s1))
    return pl.when(_LEVEL.is_not_null()).then(pl.coalesce(fitted, absolute))


def _scatter() -> list[pl.Expr]:
    """s_Rw at the level, and how much of u(Rw) is known to be repeatability: from duplicates and replicates."""
    within = pl.when(~pl.col("precision_carried")).then(pl.min_horizontal(pl.col("s_within").fill_null(0.0), "s_rw"))
    known = quadrature(pl.col("s_r").fill_null(0.0), within.fill_null(0.0))
    share = pl.when((pl.col("route") == "top-down") & (pl.col("u_rw") > 0)).then((known / pl.col("u_rw")).clip(0, 1))
    s_rw = _at_level(pl.coalesce("s_rw", "u_rw"), "s0_rw", "s1_rw")
    return [s_rw.alias("s_rw"), share.alias("repeatability_share")]


def _with_groups(rows: pl.DataFrame, evaluation: Evaluation) -> pl.DataFrame:
    names, settings = rows.select("method_key", "analyte", "matrix").unique(), evaluation.evidence.settings
    groups = [_group(settings.method(method).of(analyte), matrix) for method, analyte, matrix in names.iter_rows()]
    names = names.with_columns(
        group=pl.Series(groups, dtype=pl.String), group_key=pl.Series(list(map(key, groups)), dtype=pl.String)
    )
    rows = rows.join(names, on=["method_key", "analyte", "matrix"], nulls_equal=True, maintain_order="left")
    return in_instrument_groups(rows)


def _group(rules: Rules, matrix: str | None) -> str:
    if not rules.matrix_groups:
        return "all"
    return rules.group_of_matrix.get(key(matrix), matrix) if matrix else "unspecified"


def _offered(series: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A subject on a second basis has that in its group's name. A U from before `scale` was set serves no count."""
    named = series.select("method_key", "analyte", "unit").unique()
    logs = [
        settings.method(m).of(analyte).scale == "log10" and unit == log_unit(unit) for m, analyte, unit in named.rows()
    ]
    series = series.join(
        named.with_columns(in_logs=pl.Series(logs, dtype=pl.Boolean)), on=named.columns, maintain_order="left"
    )
    series = series.with_columns(
        unit=pl.when(IN_LOGS).then(mapped(named, "unit", count_unit, pl.String)).otherwise("unit")
    )
    bare = [
        key(group.removesuffix(f" ({parse_unit(unit).basis or 'as received'})"))
        for group, unit in series.select("matrix_group", "unit").iter_rows()
    ]
    return with_measure(series).with_columns(
        group_key=pl.Series(bare, dtype=pl.String), estimate_scale=pl.when(IN_LOGS).then(1.0).otherwise("scale")
    )


def _series(evaluation: Evaluation) -> pl.DataFrame:
    named = map(evaluation.of_subject, ("method_key", "analyte", "matrix_group", "unit"))
    return _offered(
        evaluation.evidence.series.select("series_id", "range", "level_from", "level_below", *named),
        evaluation.evidence.settings,
    )


def _with_ranges(keys: pl.DataFrame, series: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    return keys.drop_nulls("level").join(series, on=on, maintain_order="left_right")


def _as_applied(found: pl.DataFrame, evaluation: Evaluation) -> pl.DataFrame:
    """With the limits, s0 and s1 that `[level]` gave on each day."""
    applied = by_day(evaluation, found["series_id"].unique())
    found = found.sort("day", maintain_order=True).join_asof(applied, on="day", by="series_id", check_sortedness=False)
    return found.with_columns(pl.coalesce(f"{name}_right", name).alias(name) for name in ("level_from", "level_below"))


def _in_range(found: pl.DataFrame) -> pl.DataFrame:
    level = on_its_scale(_LEVEL / pl.col("scale")).round_sig_figs(12)
    inside = (level >= pl.col("level_from")).fill_null(True) & (level < pl.col("level_below")).fill_null(True)
    return found.filter(inside).unique("at", keep="first")


def _from_history(ranged: pl.DataFrame, evaluation: Evaluation) -> pl.DataFrame:
    history = evaluation.with_sampling.history
    steps = history.filter(pl.col("series_id").is_in(ranged["series_id"].unique().implode())).select(
        *("series_id", "day", "relative", "s_rw", "u_rw", "coverage_factor", pl.col("status").cast(pl.String)),
        *("step", "s_r", "u_bias", "restarted", "route", "precision_carried", "resolution", "reaches_zero"),
        *sampling_columns(history),
        last_changed=pl.when(route="top-down").then("day"),
        u_stated="u_combined",
        estimate_as_of="day",
    )
    found = ranged.sort("day").join_asof(steps.sort("day"), on="day", by="series_id", check_sortedness=False)
    found = found.join(steps.group_by("series_id").agg(first_day=pl.min("day")), on="series_id", how="left")
    within = within_run_sd(evaluation, found.filter(route="top-down")["step"].drop_nulls().unique())
    return found.join(within, on="step", how="left").with_columns(fitted_with_sampling())


def _approved(keys: pl.DataFrame, evaluation: Evaluation) -> pl.DataFrame:
    given = approved_series(evaluation.db)
    days = given.select("method_key", "decision", day="approved_on").unique().sort("day", "decision")
    keys = keys.sort("day").join_asof(days, on="day", by="method_key", check_sortedness=False)
    series = _offered(
        given.filter(pl.col("decision").is_in(keys["decision"].unique().implode())).drop_nulls("u_combined"),
        evaluation.evidence.settings,
    )
    series = series.filter(~IN_LOGS | (pl.col("basis") != "relative"))
    return _in_range(_with_ranges(keys, series, [*_SUBJECT, "decision"])).with_columns(
        relative=pl.col("basis") == "relative",
        u_stated="u_combined",
        estimate_as_of="as_of",
        revision="approved_revision",
    )
