"""U with and without one decision."""

from datetime import date

import polars as pl

from labmu.evaluation import lookup, stored
from labmu.evaluation.evaluate import evaluate
from labmu.evaluation.stamps import in_batches
from labmu.lab.settings import Settings
from labmu.store.decided import snapshot
from labmu.store.decisions import Exclusion, Logged
from labmu.store.queries import Database, fetch
from labmu.store.views import create_views

_SERIES = ["method", "analyte", "matrix_group", "range"]


def effect(db: Database, settings: Settings, logged: Logged, as_of: date) -> pl.DataFrame:
    """One row per series that it moves: `u_expanded`, `unit` and `status`, and each of them `_before`."""
    known, keys = snapshot(db), _methods(db, settings, logged)
    if not keys:
        return pl.DataFrame()
    sides = []
    try:
        for until in (logged.number, logged.number - 1):
            create_views(db, known[:until])
            found = pl.concat(evaluate(db, settings, batch, as_of).estimates for batch in in_batches(db, keys))
            unit = pl.when(basis="relative").then(pl.lit("%")).otherwise("unit")
            sides.append(found.select(*_SERIES, "u_expanded", "status", unit=unit))
    finally:
        create_views(db, known)
    both = sides[0].join(sides[1], on=_SERIES, how="full", coalesce=True, suffix="_before")
    now, before = (pl.col(name).round_sig_figs(10) for name in ("u_expanded", "u_expanded_before"))
    return both.filter(now.ne_missing(before) | pl.col("status").ne_missing(pl.col("status_before"))).sort(_SERIES)


def _methods(db: Database, settings: Settings, logged: Logged) -> list[str]:
    """A certificate concerns every method that runs its material."""
    said = logged.decision
    if said.method_key or not isinstance(said, Exclusion):
        return [key for key in stored.method_names(db, settings) if key == said.method_key]
    row = lookup.by_id(db, [said.result_id]).get(said.result_id, {})
    using = "select distinct method_key from qc where material_key = ? order by 1"
    return fetch(db, using, [row.get("material_key")])[:, 0].to_list()
