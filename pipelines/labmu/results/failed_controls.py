"""The results of batches in which a control calls for action."""

import polars as pl

from labmu.estimation.windows.runs import NAME_REUSED_AFTER
from labmu.lab.congeners import sums
from labmu.lab.settings import Settings
from labmu.results.determinations import RESULT
from labmu.results.premises import BATCH_IN_CONTROL, column

_OF_DETERMINATION = ["method_key", *RESULT, "batch", "day"]
_BY_DAY = pl.col("batch").is_null() | pl.col("control_batch").is_null()  # the day stands for a batch without a name


def in_held_batches(determinations: pl.DataFrame, held: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Each determination with the rows of `flags.held_batches` that hold it."""
    batch, other = (pl.col(name).str.to_lowercase() for name in ("batch", "control_batch"))
    apart = (pl.col("day") - pl.col("control_day")).abs()
    together = (
        pl.when(_BY_DAY).then(apart == pl.duration(days=0)).otherwise((batch == other) & (apart < NAME_REUSED_AFTER))
    )
    held = held.rename({"batch": "control_batch", "day": "control_day"})
    near = pl.date_ranges(pl.col("control_day") - NAME_REUSED_AFTER, pl.col("control_day") + NAME_REUSED_AFTER)
    held = _with_sums(held, settings).with_columns(day=near).explode("day")
    # A sum is as doubtful as any congener of it, each of which has its own batch.
    measured = determinations.filter("counts", pl.col("result_id").is_not_null()).select(_OF_DETERMINATION)
    measured = measured.join(held, on=["method_key", "day"], how="semi")
    return measured.join(held, on=["method_key", "analyte", "day"]).filter(together)


def with_failed_controls(
    results: pl.DataFrame, determinations: pl.DataFrame, held: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    found = in_held_batches(determinations, held, settings)
    which = pl.when(_BY_DAY).then(pl.format("on {}", "control_day"))
    told = pl.format(
        "The control {} {} calls for action (finding {}). {}",
        *("control", which.otherwise(pl.format("of its batch {}", "batch")), "finding_id", "happened"),
    )
    found = found.sort("control_day", "finding_id", "analyte", "happened").select(
        "sample_id", told.alias(column(BATCH_IN_CONTROL)), analyte="concerns"
    )
    return results.join(found.unique(RESULT, keep="first"), on=RESULT, how="left", maintain_order="left")


def _with_sums(held: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A row for each measured `analyte` that places a result in the batch, and the result that it `concerns`."""
    links = set()
    for method, controlled in held.select("method_key", "analyte").unique().iter_rows():
        links.add((method, controlled, controlled, controlled))
        for name, factors in sums(settings.method(method).rules).items():
            parts = sums(settings.method(method).rules).get(controlled, {controlled: 1.0})
            if parts.keys() <= factors.keys():
                links |= {(method, controlled, measured, name) for measured in (name, *parts)}
    schema = dict.fromkeys(["method_key", "controlled", "analyte", "concerns"], pl.String)
    linked = pl.DataFrame(sorted(links), schema, orient="row")
    return held.rename({"analyte": "controlled"}).join(linked, on=["method_key", "controlled"])
