"""Bring the stored windows, estimates and flags up to a date."""

import difflib
import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta

import duckdb
import polars as pl

from labmu.evaluation import stored
from labmu.evaluation.beside_approved import store_reapprovals
from labmu.evaluation.evaluate import Evaluation, evaluate
from labmu.evaluation.flags.ageing import due_days
from labmu.evaluation.flags.catalogue import check_switches
from labmu.evaluation.flags.lab_wide import LAB, lab_tables
from labmu.evaluation.outputs import STORED
from labmu.evaluation.side_by_side import side_by_side
from labmu.evaluation.stamps import digest, input_stamps, sized_batches, still_valid
from labmu.lab import names
from labmu.lab.errors import LabError
from labmu.lab.progress import Track, silent
from labmu.lab.route_checks import lenders
from labmu.lab.settings import Settings
from labmu.store.decided import snapshot
from labmu.store.queries import Database

_log = logging.getLogger(__name__)
_NOT_THE_METHODS_FAULT = (
    duckdb.IOException,
    duckdb.FatalException,
    duckdb.InterruptException,
    duckdb.SerializationException,
)


@dataclass
class Refreshed:
    evaluated: list[str] = field(default_factory=list)
    unchanged: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    history_rows: int = 0


def refresh(
    db: Database,
    settings: Settings,
    as_of: date,
    methods: Sequence[str] | None = None,
    force: bool = False,
    track: Track = silent,
) -> Refreshed:
    """Recompute the history of each method whose evidence, settings or date call for it."""
    check_switches(settings)
    stamps = input_stamps(db, settings)
    wanted = [key for key in stamps if methods is None or key in methods]
    valid = set() if force else still_valid(db, stamps, as_of).intersection(wanted)
    stale = [key for key in wanted if key not in valid]
    night = _Night(db, settings, as_of, stamps, stored.next_measured(db, as_of) if stale else {})
    batches = list(sized_batches(db, stale))
    with closing(side_by_side(db, batches, night.work_out)) as results:
        for batch in track(batches, "Evaluating"):
            night.take(batch.keys, next(results))
    night.close(valid)
    return night.done


def method_key(db: Database, name: str, settings: Settings | None = None) -> str:
    known = stored.method_names(db, settings)
    if names.key(name) in known:
        return names.key(name)
    nearest = difflib.get_close_matches(names.key(name), known, 1, 0)
    hint = f"The nearest is {known[nearest[0]]!r}." if nearest else "The lab has no results yet."
    raise LabError(f"There is no method {name!r}. {hint}")


def latest_as_of(db: Database) -> date | None:
    return next((day for (day,) in db.execute("select as_of from latest_run").fetchall()), None)


@dataclass(frozen=True)
class _Results:
    tables: dict[str, pl.DataFrame]
    valid_until: dict[str, date]
    history_rows: int


@dataclass
class _Night:
    db: Database
    settings: Settings
    as_of: date
    stamps: dict[str, str]
    next_measured: dict[str, date]
    done: Refreshed = field(default_factory=Refreshed)

    def work_out(self, db: Database, keys: list[str]) -> _Results:
        """Changes nothing, so that it can run on any thread."""
        evaluation = evaluate(db, self.settings, keys, self.as_of)
        tables = {name: table(evaluation) for name, table in STORED.items()}
        return _Results(tables, self._valid_until(evaluation), evaluation.history.height)

    def take(self, keys: list[str], ready: _Results | None = None) -> None:
        """Store these methods' results, working them out first unless they are `ready`."""
        try:
            results = ready or self.work_out(self.db, keys)
        except (Exception, pl.exceptions.PanicException) as error:
            if isinstance(error, _NOT_THE_METHODS_FAULT) or isinstance(error.__context__, KeyboardInterrupt):
                raise
            self._fail(keys, error)
            return
        self._store(keys, results.tables, results.valid_until, None)
        self.done.evaluated += keys
        self.done.history_rows += results.history_rows

    def close(self, unchanged: set[str]) -> None:
        self.done.unchanged = len(unchanged)
        gone = [key for (key,) in self.db.execute("select method_key from evaluations").fetchall()]
        self.db.begin()
        self._forget([LAB, *(key for key in gone if key not in self.stamps)])
        self._insert(lab_tables(self.db, self.settings, self.as_of))
        store_reapprovals(self.db, self.settings, snapshot(self.db), self.as_of)
        for table in ("estimates", "evaluations"):
            self.db.execute(
                f"update {table} set as_of = $day where as_of <> $day and list_contains($keys::text[], method_key)",
                {"day": self.as_of, "keys": sorted(unchanged)},
            )
        self.db.execute("delete from latest_run")
        self.db.execute("insert into latest_run values (?)", [self.as_of])
        self.db.commit()

    def _fail(self, keys: list[str], error: BaseException) -> None:
        """A failing method must not stop the others of its batch, nor leave yesterday's U standing as today's."""
        if keys[1:]:
            for key in keys:
                self.take([key])
            return
        _log.debug("Evaluating %s failed", keys[0], exc_info=error)
        cause = str(error) if isinstance(error, LabError) else f"{type(error).__name__}: {error}".splitlines()[0]
        self.done.failures[keys[0]] = cause
        self._store(keys, {}, {}, cause)

    def _valid_until(self, evaluation: Evaluation) -> dict[str, date]:
        """By method, the first day on which its figures change though no file does."""
        dated = pl.concat([evaluation.samples.windows.select("subject_id", "day"), due_days(evaluation)])
        coming = dated.filter(pl.col("day") > self.as_of)
        coming = coming.join(evaluation.evidence.subjects, on="subject_id").group_by("method_key").agg(pl.min("day"))
        until = dict(self.next_measured)
        # A borrowed U may move with the lender's calendar, and a route's with the day it was validated again.
        tomorrow = self.as_of + timedelta(days=1)
        daily = [(key, tomorrow) for key in evaluation.evidence.names if lenders(self.settings, key)]
        confirmed = [(each.method_key, each.rules.revalidated) for each in evaluation.evidence.described]
        for key, day in [*coming.rows(), *daily, *(each for each in confirmed if each[1] and each[1] > self.as_of)]:
            until[key] = min(day, until.get(key, day))
        return until

    def _store(
        self, keys: list[str], tables: dict[str, pl.DataFrame], until: dict[str, date], cause: str | None
    ) -> None:
        known = stored.method_names(self.db)
        evaluations = pl.DataFrame(
            {
                "method_key": keys,
                "method": [self.settings.method(key).name or known[key] for key in keys],
                "as_of": self.as_of,
                "valid_until": pl.Series([until.get(key) for key in keys], dtype=pl.Date),
                "inputs": [self.stamps[key] for key in keys],
                "stamp": [digest(self.stamps[key], self.as_of, cause) for key in keys],
                "failure": pl.Series([cause] * len(keys), dtype=pl.String),
            }
        )
        self.db.begin()
        self._forget(keys)
        self._insert(tables | {"evaluations": evaluations})
        self.db.commit()

    def _insert(self, tables: dict[str, pl.DataFrame]) -> None:
        for name, rows in tables.items():
            if rows.is_empty():
                continue
            self.db.register("fresh", rows.to_arrow())
            self.db.execute(f"insert into {name} by name from fresh")
            self.db.unregister("fresh")

    def _forget(self, keys: list[str]) -> None:
        for name in (*STORED, "evaluations") if keys else ():
            self.db.execute(f"delete from {name} where list_contains(?, method_key)", [keys])
