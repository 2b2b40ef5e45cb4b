"""Which methods' stored figures still hold."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date

from labmu import __version__
from labmu.lab.route_checks import lenders
from labmu.lab.settings import Settings
from labmu.store.queries import Database, query

_ROWS_AT_ONCE = 600_000  # bounds the memory of an evaluation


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


def in_batches(db: Database, method_keys: Sequence[str]) -> Iterator[list[str]]:
    sizes = dict(db.execute("select method_key, count(*) from qc group by all").fetchall()) if method_keys[1:] else {}
    batch: list[str] = []
    rows = 0
    for key in method_keys:
        if batch and rows + sizes.get(key, 0) > _ROWS_AT_ONCE:
            yield batch
            batch, rows = [], 0
        batch.append(key)
        rows += sizes.get(key, 0)
    if batch:
        yield batch
