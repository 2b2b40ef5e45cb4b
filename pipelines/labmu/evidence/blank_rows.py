"""Load the procedural blanks: one set for each method and analyte, in one unit, divided at restarts."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import polars as pl

from labmu.evidence import compact_rows, stored_rows
from labmu.evidence.frames import of
from labmu.evidence.gather import Evidence, restarts_of, with_restart
from labmu.evidence.in_order import sorted_by
from labmu.evidence.series import window_size
from labmu.evidence.stored_rows import ROW
from labmu.lab.columns import KINDS
from labmu.lab.units import Unit, parse_unit
from labmu.store.queries import Database

_SETS: dict[str, Any] = {
    **dict.fromkeys(["method_key", "analyte", "unit"], pl.String),
    **dict.fromkeys(["qc_window", "qc_minimum"], pl.Int64),
    **dict.fromkeys(["lod_factor", "loq_factor", "blank_loq", "blank_limit"], pl.Float64),
}
_PLACES: dict[str, Any] = {
    **dict.fromkeys(["method_key", "analyte", "unit", "reason"], pl.String),
    "set_id": pl.Int32,
    "scale": pl.Float64,
}


def load(db: Database, evidence: Evidence) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The sets by `set_id`, their rows in order with `restarted`, and the rows that are refused."""
    kind, keys = KINDS["blanks"], list(evidence.names)
    rows, texts = compact_rows.load(db, kind, keys, evidence.as_of)
    texts = stored_rows.canonical_names(texts, evidence.settings, keys)
    alike = ["method_key", "analyte", "unit"]
    used = compact_rows.counted(rows, ["wording"])
    units = used.hstack(texts.select(alike)[used["wording"]]).sort("method_key", "analyte", "first", "unit")
    sets, places = _sort_into_sets(units.select(*alike, "rows"), evidence)
    places = texts.select(alike).join(places, on=alike, how="left", nulls_equal=True, maintain_order="left")
    rows = stored_rows.once(
        db, kind, compact_rows.with_texts(rows, texts, ["qualifier"]), keys, evidence.as_of, evidence.settings
    )
    rows = rows.with_columns(of(places, "set_id", "wording"))
    unusable = rows.filter(pl.col("set_id").is_null()).select(
        of(places, "method_key", "wording"), *ROW, kind=pl.lit("blanks"), reason=of(places, "reason", "wording")
    )
    rows = sorted_by(rows.drop_nulls("set_id"), "set_id", "date", "batch", *ROW).with_columns(
        pl.col("value", "censored_at", "loq") * of(places, "scale", "wording"), day=pl.col("date").dt.date()
    )
    # To a restart, a set is like a subject.
    restarts = restarts_of(evidence.events, sets.rename({"set_id": "subject_id"}))

    def restarted(dated: pl.DataFrame) -> pl.DataFrame:
        return with_restart(dated.rename({"set_id": "subject_id"}), restarts).rename({"subject_id": "set_id"})

    return (
        restarted(sets.with_columns(day=pl.lit(evidence.as_of))).drop("day"),
        restarted(rows.drop("wording")),
        unusable,
    )


def _sort_into_sets(units: pl.DataFrame, evidence: Evidence) -> tuple[pl.DataFrame, pl.DataFrame]:
    counted: defaultdict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for method_key, analyte, text, rows in units.rows():
        counted[method_key, analyte][text] = counted[method_key, analyte].get(text, 0) + rows
    of_results = defaultdict(list)
    for subject in evidence.described:
        of_results[subject.method_key, subject.analyte].append(subject.unit)
    sets: list[tuple[object, ...]] = []
    places: list[tuple[object, ...]] = []
    for name, texts in counted.items():
        rules = evidence.settings.method(name[0]).of(name[1])
        unit = _unit_of_set(texts, [parse_unit(rules.unit)] if rules.unit else of_results[name])
        for text in texts:
            own = parse_unit(text)
            if _measure(own) == _measure(unit):
                places.append((*name, text, None, len(sets), own.scale / unit.scale))
            else:
                why = f"unit {text!r} cannot be converted to {unit.text!r}, the unit of this analyte's other blanks."
                places.append((*name, text, why, None, None))
        limits = (rules.flags.lod_factor, rules.flags.loq_factor, rules.flags.blank_loq, rules.flags.blank_limit)
        sets.append((*name, unit.text, window_size(rules.qc_window), rules.qc_minimum, *limits))
    numbered = pl.DataFrame(sets, schema=_SETS, orient="row").with_row_index("set_id").cast({"set_id": pl.Int32})
    return numbered, pl.DataFrame(places, schema=_PLACES, orient="row")


def _unit_of_set(texts: dict[str, int], preferred: Sequence[Unit]) -> Unit:
    """Most blanks decide what is measured, since a blank may be per litre where samples are per kilogram."""
    votes: Counter[tuple[str, str]] = Counter()
    for text, rows in texts.items():
        votes[_measure(parse_unit(text))] += rows
    return max([*preferred, *map(parse_unit, texts)], key=lambda unit: votes[_measure(unit)])


def _measure(unit: Unit) -> tuple[str, str]:
    return unit.dimension, unit.basis
