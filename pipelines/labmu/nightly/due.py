"""Which methods must be evaluated again, and in which batches."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import accumulate, groupby
from typing import NamedTuple

from labmu.evidence.gather import cites_every_row
from labmu.lab.digest import digest
from labmu.lab.settings import Settings, lenders
from labmu.lab.settings.method import MethodSettings
from labmu.lab.version import __version__
from labmu.store.queries import Database, query

_ROWS_AT_ONCE = 700_000  # bounds the memory of an evaluation
_WITH_LONG_RECORD, _TRACED = 1.5, 3.0  # times the memory of a plain row


class Batch(NamedTuple):
    keys: list[str]
    rows: int  # of control results; more where they take more memory


def input_stamps(db: Database, settings: Settings) -> dict[str, str]:
    """By method: a digest of its rows, decisions and settings, and of labmu's version. The date is left out."""
    inputs = dict(db.execute(query("nightly/method_inputs")).fetchall())
    for key in settings.declared.keys() - inputs.keys():
        decided = "select number, time::text, entry from decisions where method_key = ? order by number"
        refused = "select file_id, source_row, reason from refusals where method_key = ? order by all"
        inputs[key] = [db.execute(each, [key]).fetchall() for each in (decided, refused)]
    methods = {key: settings.method(key) for key in sorted(inputs)}
    judged = [key for key, each in methods.items() if each.has_water_criteria]
    limits = db.execute("from limits order by file_id, ordinal").fetchall() if judged else None
    inputs |= {key: [inputs[key], limits] for key in judged}
    own = {
        key: digest(__version__, inputs[key], each, each.rules_chosen, settings.lab.name)
        for key, each in methods.items()
    }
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
    return [batch.keys for batch in batched(control_results(db, method_keys))]


def for_a_night(db: Database, settings: Settings, method_keys: Sequence[str], with_reports: bool) -> list[Batch]:
    """A method with routes goes alone for its report: it loads its lenders, and may have no dated result."""
    sizes = {key: round(n * _weight(settings.method(key))) for key, n in control_results(db, method_keys).items()}
    alone = {key: sizes.pop(key) for key in method_keys if with_reports and settings.method(key).has_routes}
    traced = {key: sizes.pop(key) for key in list(sizes) if cites_every_row(settings.method(key))}
    return [*batched(sizes), *batched(traced), *(Batch([key], n) for key, n in alone.items())]


def _weight(method: MethodSettings) -> float:
    if cites_every_row(method):
        return _TRACED
    return _WITH_LONG_RECORD if any(each.long_term for each in (method.rules, *method.analytes.values())) else 1.0


def one_by_one(db: Database, method_keys: Sequence[str]) -> list[Batch]:
    return [Batch([key], rows) for key, rows in control_results(db, method_keys).items()]


def control_results(db: Database, method_keys: Sequence[str]) -> dict[str, int]:
    """How many each method has."""
    counted = "select method_key, count(*) from rows_qc where live group by all"
    sizes = dict(db.execute(counted).fetchall()) if method_keys else {}
    return {key: sizes.get(key, 0) for key in method_keys}


def batched(sizes: Mapping[str, int]) -> Iterator[Batch]:
    """About equal ones, in pairs where there are several: two are worked on at a time."""
    total, limit = sum(sizes.values()), _ROWS_AT_ONCE
    count = 2 * math.ceil(total / max(1, 2 * limit)) if 2 * total > limit else 1
    middles = (end - size / 2 for end, size in zip(accumulate(sizes.values()), sizes.values(), strict=True))
    shares = {
        key: min(int(middle * count / max(total, 1)), count - 1) for key, middle in zip(sizes, middles, strict=True)
    }
    for _, grouped in groupby(sizes, shares.get):
        keys = list(grouped)
        yield Batch(keys, sum(sizes[key] for key in keys))
