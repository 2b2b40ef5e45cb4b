"""Which flags and findings a person has acknowledged. No U depends on that, and it issues no new draft."""

from collections.abc import Sequence

import polars as pl

from labmu.store.decision_tables import acknowledged_flags
from labmu.store.record.decisions import Logged

_SIGNED = ("acknowledged_by", "acknowledged_at", "acknowledged_reason")


def of_flags(flags: pl.DataFrame, logged: Sequence[Logged]) -> pl.DataFrame:
    return flags.join(acknowledged_flags(logged).drop("number"), on="flag_id", how="left", maintain_order="left")


def of_findings(findings: pl.DataFrame, flags: pl.DataFrame, logged: Sequence[Logged]) -> pl.DataFrame:
    """A finding is acknowledged once all its flags are; while it has current ones, only those count."""
    settled = (
        flags.filter(pl.col("current") == pl.col("current").any().over("finding_id"))
        .join(acknowledged_flags(logged), on="flag_id", how="left")
        .filter(pl.col("number").is_not_null().all().over("finding_id"))
        .sort("number")
        .unique("finding_id", keep="last")
    )
    return findings.join(settled.select("finding_id", *_SIGNED), on="finding_id", how="left", maintain_order="left")
