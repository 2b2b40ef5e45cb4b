"""The blanks' charts, the verdict on each blank, and the limits of detection and quantification (EURL 6.5.1)."""

from dataclasses import dataclass

import polars as pl

from labmu.estimation.caching import cached_attribute
from labmu.estimation.charts.blank_limits import with_limits
from labmu.evidence import blank_rows
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import NEVER, Evidence
from labmu.metrology.precision import without_noise
from labmu.store.queries import Database

LOQ_FROM = pl.Enum(["row", "setting", "baseline", "censoring"])
_USABLE = pl.col("value").is_not_null() & ~pl.col("excluded")


@dataclass(frozen=True)
class Blanks:
    sets: pl.DataFrame  # one per method and analyte, by `set_id`, with its unit, settings and last restart
    rows: pl.DataFrame  # one per blank, in order, with its `batch` and whether it is `flagged` or `excluded`
    unusable: pl.DataFrame  # like `Evidence.unusable`

    @cached_attribute
    def detection_limits(self) -> pl.DataFrame:
        """By `set_id`: the window's figures, and a `note` where they are missing or need care."""
        value, sound = pl.col("value").filter("usable"), pl.col("value").filter(pl.col("usable") & ~pl.col("flagged"))
        windows = (
            self.rows.filter("in_window")
            .group_by("set_id")
            .agg(
                n_blanks=pl.sum("usable"),
                n_censored=(pl.col("value").is_null() & ~pl.col("excluded")).sum(),
                n_excluded=pl.sum("excluded"),
                n_flagged=pl.sum("flagged"),
                mean=value.mean(),
                s=without_noise(value.std(), value.mean()),
                s_sound=without_noise(sound.std(), sound.mean()),
            )
        )
        s, s_sound = (pl.when(pl.col(name) > 0).then(name) for name in ("s", "s_sound"))
        counts = pl.col("n_blanks", "n_censored", "n_excluded", "n_flagged")
        return (
            self.sets.join(windows, on="set_id", how="left", maintain_order="left")
            .with_columns(counts.fill_null(0).cast(pl.Int64))
            .with_columns(
                lod=pl.col("lod_factor") * s,  # Eurofins, "Formulas"
                loq=pl.col("loq_factor") * s,
                lod_without_flagged=pl.col("lod_factor") * s_sound,
                loq_without_flagged=pl.col("loq_factor") * s_sound,
                sufficient=s.is_not_null() & (pl.col("n_blanks") >= pl.col("qc_minimum")),
                restarted=pl.when(pl.col("restarted") != NEVER).then("restarted"),
                note=_note(),
            )
        )


def blanks(db: Database, evidence: Evidence) -> Blanks:
    sets, rows, unusable = blank_rows.load(db, evidence)
    rows = rows.with_columns(chart=changes("set_id", "restarted").cum_sum() - 1, usable=_USABLE)
    rows = rows.with_columns(so_far=pl.col("usable").cum_sum().cast(pl.Int32))
    return Blanks(sets, _judged(_with_window(with_limits(rows, sets), sets), sets), unusable)


def _with_window(rows: pl.DataFrame, sets: pl.DataFrame) -> pl.DataFrame:
    """The window holds the last `qc_window` values since the restart; `recent` also counts censored blanks."""
    ends = rows.select("set_id", "so_far", row=pl.int_range(pl.len())).filter(changes("set_id", ahead=True))
    size = of(sets, "qc_window", "set_id")
    later = of(ends, "so_far", "set_id") - pl.col("so_far")
    window = (later < size) & (pl.col("restarted") == of(sets, "restarted", "set_id"))
    newest = of(ends, "row", "set_id") - pl.int_range(pl.len()) < size
    return rows.with_columns(in_window=window, recent=newest)


def _judged(rows: pl.DataFrame, sets: pl.DataFrame) -> pl.DataFrame:
    # Blanks that always lie well above zero are judged from their own level.
    of_baseline = pl.col("centre").clip(0) + of(sets, "loq_factor", "set_id") * pl.col("baseline_sd")
    loqs = {"row": pl.when(pl.col("loq") > 0).then("loq"), "setting": of(sets, "blank_loq", "set_id")}
    loqs["baseline"], level = of_baseline, pl.col("value")
    if rows["censored_at"].null_count() < rows.height:
        less = (pl.col("qualifier") != ">") & (pl.col("censored_at") > 0) & ~pl.col("excluded")
        same_chart = pl.when(less).then("chart").forward_fill() == pl.col("chart")
        n = pl.int_range(pl.len())
        mostly_censored = n - pl.when(changes("chart")).then(n).forward_fill() > 2 * pl.col("earlier")
        loqs["censoring"] = pl.when(same_chart & mostly_censored).then(pl.when(less).then("censored_at").forward_fill())
        level = level.fill_null(pl.when(pl.col("qualifier") == ">").then(pl.col("censored_at") * (1 + 1e-8)))
    rows = rows.with_columns(
        level=level,
        loq=pl.coalesce(loqs.values()),
        loq_from=pl.coalesce(pl.when(loq.is_not_null()).then(pl.lit(name, LOQ_FROM)) for name, loq in loqs.items()),
    )
    level, counts, off = pl.col("level"), ~pl.col("excluded"), pl.col("level") - pl.col("centre")
    distance = pl.when(pl.col("value").is_null()).then(off).otherwise(off.abs())  # ">x" is never too low
    return rows.with_columns(
        above_loq=(counts & (level > pl.col("loq") * (1 + 1e-9))).fill_null(False),
        beyond=(counts & (distance > pl.col("half_width"))).fill_null(False),
    ).with_columns(flagged=pl.col("above_loq") | pl.col("beyond"))


def _note() -> pl.Expr:
    n, unused, s, mean = pl.col("n_blanks"), pl.col("n_censored") + pl.col("n_excluded"), pl.col("s"), pl.col("mean")
    missing = {
        "no blank has been measured since the restart": n + unused == 0,
        "every blank is censored, empty or excluded": n == 0,
        "only one blank has a value": n == 1,
        "every blank has the same value; record more digits": s == 0,
    }
    cautions = {
        "Provisional: too few blanks so far.": n < pl.col("qc_minimum"),
        "Censored or empty blanks enter no s, so s may be too small.": pl.col("n_censored") > 0,
        "The blanks lie well below zero: check the calibration and any blank correction.": mean < -3 * s,
        "The blanks' mean is above the LOD: LOD and LOQ hold only for blank-corrected results.": (
            mean > pl.col("lod_factor") * s
        ),
    }
    return pl.coalesce(
        *(pl.when(holds).then(pl.lit(f"No LOD or LOQ: {cause}.")) for cause, holds in missing.items()),
        pl.concat_str(
            (pl.when(holds).then(pl.lit(text)) for text, holds in cautions.items()), separator=" ", ignore_nulls=True
        ).replace("", None),
    )
