"""Evaluate the methods that are due on a date, and store their windows, estimates and flags."""

import difflib
import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date

import duckdb
import polars as pl

from labmu.evidence import stored_rows
from labmu.flags.against_approval import store_reapprovals
from labmu.flags.catalogue import check_switches
from labmu.flags.lab_wide import LAB, lab_tables
from labmu.lab import names
from labmu.lab.digest import digest
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.nightly.batch_output import BatchOutput, Waiting, evaluate_batch, none_waits
from labmu.nightly.due import for_a_night, input_stamps, still_valid
from labmu.nightly.kept_figures import KeptFigures
from labmu.nightly.output_tables import STORED
from labmu.nightly.parallel import two_at_a_time
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database, fetch, registered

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
    resumed: list[str] = field(default_factory=list)  # always empty; programs written for 0.1 may read it


def refresh(
    db: Database,
    settings: Settings,
    as_of: date,
    methods: Sequence[str] | None = None,
    force: bool = False,
    track: Track = silent,
    reports_in: Lab | None = None,
    waiting: Waiting = none_waits,
) -> Refreshed:
    """Recompute the history of each method whose evidence, settings or date call for it.

    With `reports_in`, each evaluation also leaves the figures of the method's reports in that lab's `derived` folder.
    Not for the uncertainty reports that it shows to be `waiting`.
    """
    check_switches(settings)
    stamps = input_stamps(db, settings)
    wanted = [key for key in stamps if methods is None or key in methods]
    valid = set() if force else still_valid(db, stamps, as_of).intersection(wanted)
    stale = [key for key in wanted if key not in valid]
    kept = KeptFigures(db, reports_in, settings) if reports_in and stale else None
    night = _Night(db, settings, as_of, stamps, stored_rows.next_measured(db, as_of) if stale else {}, kept, waiting)
    night.evaluate(sorted(stale), track)
    night.close(valid)
    return night.done


def method_key(db: Database, name: str, settings: Settings | None = None) -> str:
    known = stored_rows.method_names(db, settings)
    if names.key(name) in known:
        return names.key(name)
    nearest = difflib.get_close_matches(names.key(name), known, 1, 0)
    hint = f"The nearest is {known[nearest[0]]!r}." if nearest else "The lab has no results yet."
    raise LabError(f"There is no method {name!r}. {hint}")


def latest_as_of(db: Database) -> date | None:
    return next((day for (day,) in db.execute("select as_of from latest_run").fetchall()), None)


@dataclass
class _Night:
    db: Database
    settings: Settings
    as_of: date
    stamps: dict[str, str]
    next_measured: dict[str, date]
    kept: KeptFigures | None
    waiting: Waiting
    done: Refreshed = field(default_factory=Refreshed)

    def evaluate(self, keys: list[str], track: Track) -> None:
        batches = for_a_night(self.db, self.settings, keys, with_reports=self.kept is not None)
        with closing(two_at_a_time(self.db, batches, self._work)) as outputs:
            for batch in track(batches, "Evaluating"):
                self._store_or_split(batch.keys, next(outputs))

    def close(self, unchanged: set[str]) -> None:
        self.done.unchanged = len(unchanged)
        gone = set(fetch(self.db, "select method_key from evaluations")["method_key"]) - self.stamps.keys()
        self.db.begin()
        self._forget([LAB, *gone])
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

    def _work(self, db: Database, keys: list[str]) -> BatchOutput:
        return evaluate_batch(db, self.settings, keys, self.as_of, self.kept, self.waiting)

    def _attempt(self, keys: list[str], ready: BatchOutput | None) -> BatchOutput | BaseException:
        try:
            return ready or self._work(self.db, keys)
        except (Exception, pl.exceptions.PanicException) as error:
            if isinstance(error, _NOT_THE_METHODS_FAULT) or isinstance(error.__context__, KeyboardInterrupt):
                raise
            _log.debug("Evaluating %s failed", ", ".join(keys), exc_info=error)
            return error

    def _store_or_split(self, keys: list[str], ready: BatchOutput | None = None) -> None:
        """A failing method must not stop the others of its batch, nor leave yesterday's U standing as today's."""
        found = self._attempt(keys, ready)
        if isinstance(found, BatchOutput):
            self._store(found)
            self.done.evaluated = sorted(self.done.evaluated + found.keys)
            self.done.history_rows += found.history_rows
        elif keys[1:]:
            for key in keys:
                self._store_or_split([key])
        else:
            cause = str(found) if isinstance(found, LabError) else f"{type(found).__name__}: {found}".splitlines()[0]
            self.done.failures[keys[0]] = cause
            self._store(BatchOutput(keys, {}, []), cause)

    def _store(self, output: BatchOutput, cause: str | None = None) -> None:
        keys, known, until = output.keys, stored_rows.method_names(self.db), {} if cause else dict(self.next_measured)
        for key, day in output.days_of_change:
            until[key] = min(day, until.get(key, day))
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
        self._insert(output.tables | {"evaluations": evaluations})
        self.db.commit()

    def _insert(self, tables: dict[str, pl.DataFrame]) -> None:
        for name, rows in tables.items():
            if rows.height:
                with registered(self.db, fresh=rows):
                    self.db.execute(f"insert into {name} by name from fresh")

    def _forget(self, keys: list[str]) -> None:
        for name in (*STORED, "evaluations"):
            self.db.execute(f"delete from {name} where list_contains(?, method_key)", [keys])
