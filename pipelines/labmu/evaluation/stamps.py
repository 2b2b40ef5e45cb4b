"""Which methods' stored figures still hold."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from labmu import __version__
from labmu.lab.route_checks import lenders
from labmu.lab.settings import Settings
from labmu.store.queries import Database, query

_ROWS_AT_ONCE = 400_000  # bounds the memory of an evaluation


class Batch(NamedTuple):
    keys: list[str]
    rows: int  # of control results


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def input_stamps(db: Database, settings: Settings) -> dict[str, str]:
    """By method: a digest of all that its figures depend on, but for the date."""
    inputs = dict(db.execute(query("evaluation/method_inputs")).fetchall())
    for key in settings.declared.keys() - inputs.keys():
        decided = "select number, time::text, entry from decisions where method_key = ? order by number"
        refused = "select file_id, source_row, reason from refusals where method_key = ? order by all"
        inputs[key] = [db.execute(each, [key]).fetchall() for each in (decided, refused)]
    own = {key: digest(__version__, inputs[key], settings.method(key), settings.lab.name) for key in sorted(inputs)}
    return {
        key: digest(stamp, *map(own.get, others)) if (others := lenders(settings, key)) else stamp
        for key, stamp in own.items()
    }


def still_valid(db: Database, stamps: dict[str, str], as_of: date) -> set[str]:
    found = db.execute(
        "select method_key, inputs from evaluations "
        "where failure is null and as_of <= $day and $day < coalesce(valid_until, 'infinity')",
        {"day": as_of},
    )
    return {key for key, inputs in found.fetchall() if stamps.get(key) == inputs}


def in_batches(db: Database, method_keys: Sequence[str]) -> list[list[str]]:
    return [batch.keys for batch in sized_batches(db, method_keys)]


def sized_batches(db: Database, method_keys: Sequence[str]) -> Iterator[Batch]:
    if not method_keys:
        return
    sizes = dict(db.execute("select method_key, count(*) from stored_qc where live group by all").fetchall())
    keys: list[str] = []
    rows = 0
    for key in method_keys:
        if keys and rows + sizes.get(key, 0) > _ROWS_AT_ONCE:
            yield Batch(keys, rows)
            keys, rows = [], 0
        keys.append(key)
        rows += sizes.get(key, 0)
    if keys:
        yield Batch(keys, rows)
