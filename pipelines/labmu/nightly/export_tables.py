"""The tables that can be exported."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import cache

import polars as pl

from labmu.estimation.approvals import in_force
from labmu.estimation.checks.approved_backtest import approved_backtests
from labmu.estimation.evaluate import evaluate
from labmu.estimation.evaluation import Evaluation
from labmu.evidence import stored_rows
from labmu.evidence.refusals import all_refusals
from labmu.flags import acknowledged
from labmu.flags.against_approval import compare
from labmu.flags.held_batches import held_batches
from labmu.flags.lab_wide import lab_tables
from labmu.lab.columns import KINDS, Kind
from labmu.lab.errors import LabError
from labmu.lab.settings import Settings
from labmu.models.estimate import Estimate
from labmu.nightly import output_tables
from labmu.nightly.criteria_table import exported as criteria
from labmu.nightly.due import in_batches, input_stamps, still_valid
from labmu.nightly.refresh import latest_as_of
from labmu.nightly.sampling_table import sampling
from labmu.results.calculate import routine_results
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database, fetch, frame

_OF_ROUTES = ("routes", "components", "route_figures")
_LAST_OF_ESTIMATES = ("broken_premises", "u_window", "u_long_term", "decided_by", "u_sampling", "u_without_sampling")
_EVALUATED: dict[str, Callable[[Evaluation], pl.DataFrame]] = {
    "estimates": output_tables.estimates,
    "history": output_tables.history,
    "flags": output_tables.flags,
    "findings": output_tables.findings,
    "detection_limits": output_tables.detection_limits,
    "pt_scores": output_tables.pt_scores,
    "approved_backtests": approved_backtests,
}
TABLES = (
    *_EVALUATED,
    *_OF_ROUTES,
    "results",
    *KINDS,
    "rejected",
    "files",
    "corrections",
    "decisions",
    "sampling",
    "criteria",
)


def table(db: Database, settings: Settings, name: str, as_of: date | None = None) -> pl.DataFrame:
    """Without `as_of`: on the latest run's date."""
    if name not in TABLES:
        raise LabError(f"There is no table {name!r}, only {', '.join(TABLES)}.")
    if name == "rejected":
        return all_refusals(db).select("source_file", "source_row", "source_place", "method", "reason")
    if name == "decisions":
        return frame(db, "nightly/decision_list")
    if name == "files":
        return frame(db, "store/file_accounts").sort("source_file", "file_id").drop("file_id")
    if name == "corrections":
        found = fetch(db, "from corrections order by date, old_file, old_row")
        return found.with_columns(pl.col("method_key").replace(stored_rows.method_names(db))).rename(
            {"method_key": "method"}
        )
    day = as_of or latest_as_of(db)
    if day is None:
        raise LabError("This lab has not been run yet. Start with: labmu run")
    if name in ("estimates", "flags", "findings"):
        return _with_decisions(db, settings, name, day, present=as_of is None)
    return _on_day(db, settings, name, day)


def _on_day(db: Database, settings: Settings, name: str, day: date) -> pl.DataFrame:
    if name in ("results", *_OF_ROUTES):
        return _results(db, settings, day) if name == "results" else _of_routes(db, settings, name, day)
    if name == "sampling":
        return _of_methods_in(db, settings, "studies", sampling, day)
    if name == "criteria":
        return _criteria(db, settings, day)
    if name == "pt":
        scores = _evaluated(db, settings, "pt_scores", day).select("result_id", "z", "zeta")
        scores = scores.unique("result_id", keep="first", maintain_order=True)  # each instrument's series scores it
        return _rows(db, settings, KINDS[name], day).join(scores, on="result_id", how="left", maintain_order="left")
    return (
        _rows(db, settings, KINDS[name], day)
        if name in KINDS
        else _evaluated(db, settings, name, day).drop("method_key")
    )


def _of_routes(db: Database, settings: Settings, name: str, as_of: date) -> pl.DataFrame:
    from labmu.nightly.route_tables import exported

    failed = fetch(db, "select method_key from evaluations where failure is not null")["method_key"]
    keys = sorted(key for key in stored_rows.method_names(db, settings) if key not in failed)
    batches = list(in_batches(db, keys)) or [[]]
    return pl.concat(exported(name, evaluate(db, settings, batch, as_of)) for batch in batches).drop("method_key")


def _of_methods_in(
    db: Database, settings: Settings, kind: str, made: Callable[[Evaluation], pl.DataFrame], as_of: date
) -> pl.DataFrame:
    """A table of the methods that have rows of that kind."""
    asked = f"select method_key from {kind} except select method_key from evaluations where failure is not null"
    batches = list(in_batches(db, fetch(db, asked)["method_key"].sort().to_list())) or [[]]
    parts = [made(evaluate(db, settings, batch, as_of)) for batch in batches]
    return pl.concat(parts, how="vertical_relaxed").drop("method_key")


def _criteria(db: Database, settings: Settings, as_of: date) -> pl.DataFrame:
    failed = fetch(db, "select method_key from evaluations where failure is not null")["method_key"]
    names = stored_rows.method_names(db, settings)
    keys = sorted(key for key in names if key not in failed and settings.method(key).has_water_criteria)
    return pl.concat(criteria(evaluate(db, settings, batch, as_of)) for batch in in_batches(db, keys) or [[]])


def _results(db: Database, settings: Settings, as_of: date) -> pl.DataFrame:
    found = _of_methods_in(db, settings, "samples", lambda each: routine_results(each, held_batches(each)), as_of)
    return found.drop("sample_id")


def _with_decisions(db: Database, settings: Settings, name: str, as_of: date, present: bool) -> pl.DataFrame:
    logged, rows = snapshot(db), cache(lambda each: _evaluated(db, settings, each, as_of))
    approvals = in_force(logged, as_of, present)
    compared = ("estimates", "flags", "approved_backtests")
    estimates, raised, tested = (rows(t) if approvals else fetch(db, f"from {t} limit 0") for t in compared)
    comparison = compare(approvals, estimates, raised, settings, as_of, tested)
    if name == "estimates":
        found = comparison.estimates(rows(name))
        return found.select(pl.exclude("method_key", *_LAST_OF_ESTIMATES), *_LAST_OF_ESTIMATES)
    flags = comparison.flagged(db, "flags", rows("flags")).drop("method_key")
    if name == "flags":
        return acknowledged.of_flags(flags, logged)
    return acknowledged.of_findings(comparison.flagged(db, name, rows(name)).drop("method_key"), flags, logged)


def _evaluated(db: Database, settings: Settings, name: str, as_of: date) -> pl.DataFrame:
    """What the last run stored, where it holds for that date; the rest is computed now."""
    stamps = input_stamps(db, settings)
    valid = still_valid(db, stamps, as_of) if name in output_tables.STORED else set()
    failed = fetch(db, "select method_key from evaluations where failure is not null")["method_key"]
    stale = [key for key in stamps if key not in valid and key not in failed]
    parts = [_EVALUATED[name](evaluate(db, settings, batch, as_of)) for batch in in_batches(db, stale)]
    kept = fetch(
        db,
        f"select * from {name if name in output_tables.STORED else 'estimates'} "
        "where list_contains(?::text[], method_key) order by rowid",
        [sorted(valid)],
    )
    if name == "history":
        kept = kept.select("method_key", *Estimate.model_fields)  # the rest concerns the present only
    if name in ("flags", "findings"):
        parts.append(lab_tables(db, settings, as_of)[name])
    if "as_of" in kept:
        kept = kept.with_columns(as_of=pl.lit(as_of))
    return pl.concat([kept, *parts], how="diagonal_relaxed").sort("method_key", maintain_order=True)


def _rows(db: Database, settings: Settings, kind: Kind, as_of: date) -> pl.DataFrame:
    censoring = ("qualifier", "censored_at") if kind.results else ()
    columns = ["result_id", *kind.names, *censoring, "excluded", "source_file", "source_row", "source_place"]
    columns.sort(key=lambda name: name in kind.exported_last)  # programs may go by the place of the others
    listed = ", ".join(f'"{name}"' for name in columns)
    used = f"from {kind.name} anti join (from unusable where kind = '{kind.name}') using (file_id, ordinal)"
    if "method" not in kind.required:
        return fetch(db, f"select {listed} {used} order by file_id, ordinal")
    rows = fetch(
        db,
        f"select {listed}, method_key {used} where date < ? order by method_key, date, file_id, ordinal",
        [as_of + timedelta(days=1)],
    )
    names = {key: settings.method(key).name or name for key, name in stored_rows.method_names(db).items()}
    return rows.with_columns(method=pl.col("method_key").replace(names)).drop("method_key")
