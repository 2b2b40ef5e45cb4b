"""PT results and spiked samples as evidence of bias, and their rolling windows."""

from dataclasses import dataclass

import polars as pl

from labmu.estimation.windows.fortification import u_fort_pct, with_recovery
from labmu.evidence.assigned_values import in_unit, u_assigned
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.evidence.series import with_series
from labmu.evidence.stored_rows import ROW
from labmu.lab.count_units import LOG10_E
from labmu.metrology import bias as formulas
from labmu.metrology.combining import percent
from labmu.store.queries import Database, frame

SOURCE = pl.Enum(["crm", "spike", "pt", "mixed"])  # at equal times, a later one counts as newer
_LISTED = {"window": pl.Int64, "stream": pl.UInt32, "day": pl.Date, "version": pl.UInt32}
_FIGURES = ["value", "reference", "bias", "u_cref", "bias_pct", "u_cref_pct"]
_COLUMNS = ["subject_id", "series_id", "restarted", "date", "day", *ROW, "label", *_FIGURES, "u_stated", "screened"]


@dataclass(frozen=True)
class BiasSamples:
    rows: (
        pl.DataFrame
    )  # one per usable row and series that it serves, with its `sample`; `series_id` is null if it fits no range
    samples: pl.DataFrame  # one per sample and day on which it was measured, numbered `version`
    windows: pl.DataFrame  # one per series, source and day on which its members changed, numbered `window`
    members: pl.DataFrame  # window, and the columns of `samples`


def bias_samples(db: Database, evidence: Evidence) -> BiasSamples:
    rows = _placed(pl.concat([_pt(evidence), _spikes(evidence)]), evidence)
    samples = _versions(rows.filter(pl.col("series_id").is_not_null() & ~pl.col("screened")), evidence)
    stays = samples.select("version", "sample", "stream", "day", "expires", "bias_window")
    listed = frame(db, "estimation/bias_members", bias_samples=stays) if stays.height else pl.DataFrame(schema=_LISTED)
    streams = samples.select("stream", "subject_id", "series_id", "source", "restarted").unique()
    windows = listed.select("window", "stream", "day").unique().join(streams, on="stream").sort("window")
    members = listed.select("window", "version").join(samples, on="version").sort("window", "version")
    return BiasSamples(rows, samples, windows, members)


def _pt(evidence: Evidence) -> pl.DataFrame:
    assigned = pl.col("assigned_value")
    stated = u_assigned()
    bias, u_cref = pl.col("value") - assigned, stated.fill_null(0.0)  # EURL eq. 10
    screens = pl.lit(evidence.subjects["screen_pt"]).gather("subject_id")
    rows = with_series(evidence.usable("pt"), evidence.series, assigned).with_columns(
        label=pl.col("round"),
        reference=assigned,
        bias=bias,
        u_cref=u_cref,
        bias_pct=percent(bias, assigned),
        u_cref_pct=percent(u_cref, assigned),
        u_stated=stated.is_not_null(),
        screened=screens & formulas.screened_out(u_cref, bias, in_unit("sigma_pt")),
    )
    return rows.select(*_COLUMNS, source=pl.lit("pt", SOURCE), name=pl.lit(None, pl.String))


def _spikes(evidence: Evidence) -> pl.DataFrame:
    added, bias_pct, stated = pl.col("added"), pl.col("bias_pct"), pl.col("u_fort")
    spikes = with_recovery(evidence.usable("spikes"), u_fort_pct(evidence))
    log10, recovery = of(evidence.subjects, "log10", "subject_id"), pl.col("recovery_pct")
    in_logs = pl.coalesce(pl.col("value") - added, pl.when(recovery > 0).then((recovery / 100).log10()))
    rows = with_series(spikes, evidence.series, pl.col("expected"))
    rows = _in_relative_ranges(rows, evidence.series).with_columns(
        label=pl.col("sample"),
        value=pl.col("value") - pl.col("native_value").fill_null(0.0),
        reference=added,
        bias=pl.when(log10).then(in_logs).otherwise(bias_pct / 100 * added),
        u_cref=stated.fill_null(0.0) / 100 * pl.when(log10).then(LOG10_E).otherwise(added),
        u_cref_pct=stated.fill_null(0.0),
        u_stated=stated.is_not_null(),
        screened=False,
    )
    return rows.select(*_COLUMNS, source=pl.lit("spike", SOURCE), name=pl.col("sample").str.to_lowercase())


def _in_relative_ranges(spikes: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """A recovery without an amount added has no level, and serves every relative range of its subject (ours)."""
    relative = series.filter("set_relative").select("subject_id", serves="series_id", levelless=True)
    rows = spikes.with_columns(levelless=pl.col("added").is_null() & pl.col("series_id").is_null())
    rows = rows.join(relative, on=["subject_id", "levelless"], how="left", maintain_order="left_right")
    return rows.with_columns(series_id=pl.coalesce("series_id", "serves"))


def _placed(rows: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """Number the samples: rows of one spiked sample share a number. A stream is a source between two restarts."""
    relative = pl.lit(evidence.series["set_relative"]).gather("series_id")
    no_bias = pl.when(relative).then("bias_pct").when(~relative).then("bias").otherwise(0.0).is_null()
    stream = ["series_id", "source", "restarted"]
    return (
        rows.with_columns(pl.when(~no_bias).then("series_id"))
        .sort(*stream, "date", *ROW)
        .with_row_index("row")
        .with_columns(stream=changes(*stream).cum_sum())
        .with_columns(
            sample=pl.when(pl.col("name").is_null()).then("row").otherwise(pl.min("row").over("stream", "name"))
        )
    )


def _versions(rows: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """A sample is the mean of its rows so far, and as old as the newest of them."""
    ordered = rows.sort("sample", "row")
    repeated = pl.col("sample").is_duplicated()
    so_far = ordered.filter(repeated).with_columns(
        (pl.col(name).cum_sum().forward_fill() / pl.col(name).cum_count()).over("sample") for name in _FIGURES
    )
    versions = pl.concat([ordered.filter(~repeated), so_far.filter(changes("sample", "day", ahead=True))])
    return (
        versions.join(evidence.subjects.select("subject_id", "bias_window", "bias_max_age"), on="subject_id")
        .with_columns(expires=pl.col("day").dt.offset_by(pl.col("bias_max_age")) + pl.duration(days=1))
        .sort("row")
        .with_row_index("version")
    )
