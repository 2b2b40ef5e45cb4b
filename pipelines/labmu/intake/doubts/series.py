"""Rows that were put into the wrong runs or under the wrong control."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from labmu.intake.accounting import Doubt
from labmu.intake.context import Context
from labmu.intake.doubts.found import Found, column_of, span
from labmu.intake.grid import listed, quoted
from labmu.intake.layout import Table
from labmu.intake.layout.table import Subheading

_LONGEST_RUN = timedelta(days=14)
_NEW_RUN_AFTER = timedelta(days=7)  # as in the evaluation: a name that comes back after so long is another run
_FEW_CONTROLS, _MANY_CONTROLS = 5, 12
_SAMPLED = 5000
_SAME_LEVEL = 0.15  # of the median
_DAY = pl.col("date").dt.date()
_SPAN = pl.col("date").max() - pl.col("date").min()


def lot_as_batch(table: Table, rows: pl.DataFrame, context: Context) -> Iterator[Found]:
    """Names that come back, such as the day of the month, do no harm and pass."""
    if table.kind.name not in ("qc", "blanks") or "batch" not in table.cells.columns:
        return
    first_day, last_day = span(rows)
    if last_day - first_day < _LONGEST_RUN:
        return
    if not _any_long_batch(rows):
        return
    series: list[str] = [name for name in ("method_key", "material_key", "analyte") if name in rows.columns]
    run, named = [*series, "batch"], rows.filter(pl.col("batch").is_not_null())
    long = _lots(named, series)
    throughout = 2 * long["rows"].sum() > named.height
    if long.is_empty():
        return
    first = long.row(0, named=True)
    message = (
        f"{column_of(table, 'batch')} was taken for the analytical run, but {quoted(first['batch'])} is on "
        f"{first['days']} dates over {first['span'].days} days, "
        "so results of different days would count as one run. Is it a lot?"
    )
    cells = tuple(long["batch"].unique(maintain_order=True).head(3))
    concerned = named if throughout else named.join(long, run, "semi", maintain_order="left")
    yield Found(Doubt("batch", message, table.headers.get("batch"), "batch", cells=cells), concerned)


def _lots(rows: pl.DataFrame, series: list[str]) -> pl.DataFrame:
    """The batches that go on for weeks without a week's break, or with no other batch in between."""
    run, day = [*series, "batch"], pl.col("date")
    days = rows.group_by(*run, _DAY).agg(rows=pl.len()).sort("date", *run)
    days = days.with_columns(
        goes_on=(day.diff() < _NEW_RUN_AFTER).fill_null(False).over(run), place=day.rank("dense").over(series)
    )
    days = days.with_columns(stretch=(~pl.col("goes_on")).cum_sum().over(run))
    alone = pl.max("place") - pl.min("place") + 1 == pl.len()
    return (
        days.with_columns(unbroken=_SPAN.over(*run, "stretch"))
        .group_by(run, maintain_order=True)
        .agg(
            pl.sum("rows"),
            span=_SPAN,
            days=pl.len(),
            lot=(pl.max("unbroken") >= _LONGEST_RUN) | (alone & (pl.sum("goes_on") > 1) & (_SPAN >= _LONGEST_RUN)),
        )
        .filter("lot")
    )


def _any_long_batch(rows: pl.DataFrame) -> bool:
    spans = rows.select("batch", "date").drop_nulls("batch").group_by("batch").agg(span=_SPAN)["span"]
    return bool((spans >= _LONGEST_RUN).any())


def control_for_each_row(table: Table, rows: pl.DataFrame, context: Context) -> Iterator[Found]:
    """A serial number in the name. Several CRMs measured once each differ in level, and not only by a number."""
    if table.kind.name != "qc" or not _may_have_many_controls(rows):
        return
    once = rows.group_by("material_key").agg(span=_SPAN).filter(pl.col("span") < timedelta(days=1))
    if once.height < _FEW_CONTROLS:
        return
    single = rows.filter(pl.col("material_key").is_in(once["material_key"].implode()))
    if 2 * single.height <= rows.height or single["date"].dt.date().n_unique() < 3:
        return
    stems = once["material_key"].str.replace_all(r"\d+", "").n_unique()
    numbered = once.height >= _MANY_CONTROLS and 4 * stems <= once.height
    if numbered or _at_one_level(single):
        cells = tuple(single["material"].unique(maintain_order=True).head(3))
        message = (
            f"{column_of(table, 'material')} gives {once.height} controls of one run each ({listed(cells)}, …), "
            "so none has an s. Does it hold a serial number?"
        )
        yield Found(Doubt("material", message, table.headers.get("material"), "material", cells=cells), single)


def _may_have_many_controls(rows: pl.DataFrame) -> bool:
    """Judged by a sample of the rows: False if most of them are of controls that are seen on several days."""
    first, last = span(rows)
    if last - first < timedelta(days=1):
        return False
    sample = rows.select("material_key", "date")
    sample = sample.sample(_SAMPLED, seed=0) if rows.height > _SAMPLED else sample
    if sample["material_key"].n_unique() < _FEW_CONTROLS:
        return False
    return bool(sample.select((_SPAN.over("material_key") < timedelta(days=1)).mean()).item() > 0.4)


def _at_one_level(rows: pl.DataFrame) -> bool:
    series, value = ("method_key", "analyte", "unit"), pl.col("value")
    middle = value.median().over(series)
    compared = pl.col("material_key").n_unique().over(series) >= _FEW_CONTROLS
    close = rows.select((compared & ((value - middle).abs() <= _SAME_LEVEL * middle.abs())).mean()).item()
    return close is not None and close >= 0.8


def inherited_labels(table: Table, rows: pl.DataFrame, context: Context) -> Iterator[Found]:
    """Rows under a title that was not understood keep the labels stated further up. Are they the same series?"""
    if "value" not in rows.columns or "date" not in rows.columns:
        return
    number = pl.col("source_row")
    for title in table.subheadings:
        below = rows.filter(number > title.row, number < (title.end or float("inf")))
        if why := title.contradiction or _difference(rows.filter(number < title.row), below, title, table):
            labels = " and ".join(title.inherited)
            message = (
                f"the rows below {quoted(title.text)} (row {title.row}) would take their {labels} "
                f"from further up, but {why}. State it above them, as in '{title.inherited[0].capitalize()}: …'"
            )
            yield Found(Doubt("labels", message, None, title.inherited[0], cells=(title.text,)), below)


def _difference(above: pl.DataFrame, below: pl.DataFrame, title: Subheading, table: Table) -> str | None:
    if table.kind.name != "qc":
        return None
    series, value = ["method_key", "material_key", "analyte"], pl.col("value")
    levels = above.group_by(series).agg(middle=value.median(), sd=value.std().fill_null(0.0))
    known = below.join(levels, series)
    apart = (value - pl.col("middle")).abs() > pl.max_horizontal(0.25 * pl.col("middle").abs(), 6 * pl.col("sd"))
    enough = title.new_table or known["source_row"].n_unique() > 2  # a remark may stand over one bad result
    if enough and (known.select(apart.mean()).item() or 0) > 0.75:
        return "their results are at another level"
    days = [each.select(*series, _DAY).unique() for each in (above, known)]
    if title.new_table and 2 * days[1].join(days[0], [*series, "date"], "semi").height > max(days[1].height, 4):
        return "they go over the same dates again"
    return None
