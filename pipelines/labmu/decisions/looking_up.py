"""Find the result, finding or control that a decision is about.

The page reads only published files. A command also asks the database: at once if the lab is free, and after waiting
for it only where the published files cannot tell.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import polars as pl

from labmu.evidence import row_lookup
from labmu.evidence.subjects import OF_CONTROLS
from labmu.lab import names
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.phrases import nearest
from labmu.nightly.export_tables import table
from labmu.nightly.published import Published, publish, published, published_results
from labmu.store import database, lock
from labmu.store.record.input_files import recorded_settings

Via = Literal["command", "page", "account"]
OnWait = Callable[[], None] | None
_NOT_RUN = "This lab has no evaluated results to decide on. (By hand: Start with: labmu run.)"


def finding(
    lab: Lab, known: Published, finding_id: str, flag_ids: Sequence[str] | None, via: Via, on_wait: OnWait
) -> dict[str, Any]:
    found, flags = (rows.filter(finding_id=finding_id) for rows in (known.findings, known.flags))
    if found.is_empty() and via == "command" and lab.database.is_file():  # of earlier evidence, or new since the run
        with lock.held(lab, on_wait), database.connect(lab, read_only=True) as db:
            settings = recorded_settings(lab)
            found, flags = (table(db, settings, name).filter(finding_id=finding_id) for name in ("findings", "flags"))
    if found.is_empty():
        raise LabError(
            f"There is no finding {finding_id!r} as of {known.as_of}. (By hand: The table `findings` lists them.)"
        )
    covered = [each for each in flags["flag_id"] if flag_ids is None or each in flag_ids]
    if not covered:
        raise LabError("This finding has changed since it was shown. Look at it again.")
    row = found.row(0, named=True)
    return {
        "method_key": names.key(row["method"] or "") or None,
        "method": row["method"],
        "finding_id": finding_id,
        "flag_ids": covered,
        "finding": f"{row['title']}, {row['date']}: {row['message']}",
    }


def described(row: Mapping[str, Any]) -> dict[str, Any]:
    place = ", ".join(filter(None, (row["source_file"], row["source_place"], f"row {row['source_row']}")))
    known = {name: row[name] for name in ("method_key", "method", "mark", "equals", "alike")}
    return known | {"result": row_lookup.in_words(row), "place": place}


def stored_row(lab: Lab, result_id: str, via: Via, on_wait: OnWait) -> dict[str, Any]:
    def in_database() -> dict[str, Any] | None:
        with database.connect(lab, read_only=True) as db:
            return row_lookup.by_id(db, [result_id]).get(result_id)

    unknown = LabError(f"There is no result {result_id}. It may have been corrected: a new value has a new id.")
    may_ask = via == "command" and lab.database.is_file()
    if may_ask:
        with lock.held_if_free(lab) as free:
            if free:
                if row := in_database():
                    return row
                raise unknown
    rows, whole = published_results(lab, pl.col("result_id") == result_id)
    if rows.height:
        return rows.row(0, named=True)
    if may_ask and not whole:
        with lock.held(lab, on_wait):
            if row := in_database():
                return row
    elif published(lab).as_of is None:
        raise LabError(_NOT_RUN)
    elif not whole:
        raise LabError(
            f"{result_id} is not among the recent or flagged results. Whoever looks after labmu can exclude an "
            "older one. (By hand: Use: labmu exclude.)"
        )
    raise unknown


def last_published(lab: Lab, via: Via, on_wait: OnWait) -> Published:
    if published(lab).as_of is None and via == "command" and lab.database.is_file():
        with lock.held(lab, on_wait), database.connect(lab, read_only=True) as db:
            publish(db, lab, recorded_settings(lab))
    if (known := published(lab)).as_of is None:
        raise LabError(_NOT_RUN)
    return known


def control(lab: Lab, method_key: str, method: str, material: str) -> str:
    """The method's control of this name, as its results spell it."""
    rows, _ = published_results(lab, (pl.col("method_key") == method_key) & pl.col("kind").is_in(OF_CONTROLS))
    controls = {names.key(each): each for each in rows.get_column("material", default=[]) if each}
    if names.key(material) not in controls:
        raise LabError(f"{method} has no control {material!r}.{hint(material, sorted(controls.values()))}")
    return str(controls[names.key(material)])


def hint(name: str, known: Sequence[str]) -> str:
    by_key = {names.key(each): each for each in known}
    near = nearest(names.key(name), by_key)
    return f" The nearest is {by_key[near]!r}." if near else ""
