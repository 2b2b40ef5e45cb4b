"""Checkpoints in the database. Their ids count from each method's first, since batches differ from night to night."""

from collections.abc import Sequence

import polars as pl

from labmu.evaluation.evidence import Evidence
from labmu.evaluation.past import Past
from labmu.evaluation.steps import of
from labmu.store.queries import Database, fetch

_PARTS = ("subjects", "controls", "gaps", "tallies", "steps", "flags")
TABLES = ("checkpoints", "checkpoint_skips", *(f"checkpoint_{name}" for name in _PARTS))


def rows_of(db: Database, table: str, method_keys: Sequence[str]) -> pl.DataFrame:
    return fetch(db, f"from {table} where method_key in (select unnest(?::text[]))", [list(method_keys)])


def renumbered(rows: pl.DataFrame, evidence: Evidence, sign: int) -> pl.DataFrame:
    """Add each method's first ids in `evidence` to those of `rows`, or with a `sign` of −1 take them off."""
    method = of(evidence.subjects, "method_key", "subject_id")
    for name, table in (
        ("subject_id", evidence.subjects),
        ("series_id", evidence.series),
        ("control_id", evidence.controls),
    ):
        if name in rows:
            firsts = table.group_by(method).agg(first=pl.min(name))
            first = pl.col("method_key").replace_strict(*firsts, default=None, return_dtype=pl.Int32)
            rows = rows.with_columns(pl.col(name) + sign * first)
    return rows


def past_of(db: Database, evidence: Evidence, method_keys: Sequence[str]) -> Past:
    parts = {name: renumbered(rows_of(db, f"checkpoint_{name}", method_keys), evidence, 1) for name in _PARTS}
    subjects = evidence.subjects.select("subject_id")
    parts["subjects"] = subjects.join(parts["subjects"], on="subject_id", how="left", maintain_order="left")
    parts["tallies"] = parts["tallies"].select("series_id", "day", "n", "covered").explode("day", "n", "covered")
    return Past(**parts)
