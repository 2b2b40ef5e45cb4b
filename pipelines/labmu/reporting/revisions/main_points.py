"""The main points of a method's figures: enough to tell whether a new draft is worth reading, without assembling it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, Self

import polars as pl
from pydantic import BaseModel, TypeAdapter, ValidationError

from labmu.evidence.refusals import all_refusals
from labmu.flags import reapproval
from labmu.flags.inputs import routine_results
from labmu.lab.columns import ROUTINE_KINDS
from labmu.lab.digest import digest
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings, lenders
from labmu.lab.settings.rules import Rounding
from labmu.models.method import MethodFigures
from labmu.nightly.batch_output import Tables
from labmu.reporting.revisions.comparison import comparable
from labmu.store import atomic
from labmu.store.queries import Database, fetch

_FILE = "main-points.json"
_EVENTS = 'select method_key, "date", factor, analyte, restart, note, material from events where "date"::date <= ?'
_LIMITS = """select method_key, analyte, "limit", unit, matrix, type, valid_from, decision_rule from limits
    where not excluded and coalesce(valid_from::date <= ?, true)"""
_CORRECTIONS = 'select method_key, kind, "date", analyte, old_value, new_value from corrections'


class SeriesPoints(BaseModel):
    """Named as the columns of the table `estimates`."""

    analyte: str
    matrix_group: str | None
    range: str | None
    status: str
    meets_target: bool | None
    backtest_failed: bool | None = None
    basis: str | None
    unit: str | None
    rounding: Rounding
    coverage_factor: float | None
    u_expanded: float | None
    u_expanded_low: float | None = None
    u_expanded_high: float | None = None
    level_from: float | None
    level_below: float | None
    s0: float | None
    s1: float | None


class MainPoints(BaseModel):
    as_of: date
    series: list[SeriesPoints]
    findings: dict[str, str]  # the severity of each current one, by its id
    stated: str  # a digest of the settings, events and the like; comparable only if both are from figures, or neither
    reapproval_due: bool = False
    folder: str | None = None  # of the revision that they are remembered for

    @classmethod
    def of(cls, figures: MethodFigures) -> Self:
        series = [dict(each.checks or ()) | dict(each.estimate) | dict(each) for each in figures.series]
        stated = figures.model_dump(include={"lab", "settings", "events", "exclusions", "refusals"})
        if figures.criteria:
            stated["criteria"] = [each.model_dump(include={"analyte", "limit", "outcome"}) for each in figures.criteria]
        return cls(
            as_of=figures.as_of,
            series=[SeriesPoints.model_validate(each) for each in series],
            findings={each.finding_id: each.severity for each in figures.findings if each.current},
            stated=digest(comparable(stated)),
        )


def stored(db: Database, settings: Settings, lab_name: str, keys: Sequence[str], as_of: date) -> dict[str, MainPoints]:
    """From the stored tables, for methods that were last evaluated as of that date."""
    if not keys:
        return {}
    asked = {"estimates": "from estimates", "findings": "from findings where current", "unusable": "from unusable"}
    return of_tables(db, settings, lab_name, keys, as_of, {name: fetch(db, text) for name, text in asked.items()})


def of_tables(
    db: Database, settings: Settings, lab_name: str, keys: Sequence[str], as_of: date, tables: Tables
) -> dict[str, MainPoints]:
    """From `estimates`, `findings` and `unusable`, whether or not they are stored yet."""
    of_series = [name for name in SeriesPoints.model_fields if name != "rounding"]
    series = _by_method(tables["estimates"].select("method_key", *of_series))
    findings = _by_method(tables["findings"].filter("current").select("method_key", "finding_id", "severity", "rule"))
    events, corrections = _by_method(fetch(db, _EVENTS, [as_of])), _by_method(fetch(db, _CORRECTIONS))
    refused = all_refusals(db, tables["unusable"]).select("method_key", "kind", "source_file", "reason")
    refusals = refused.rows_by_key("method_key", named=True, include_key=True)
    of_samples, found = {rule.name for rule in routine_results.RULES}, {}
    for key in keys:
        own, others = settings.method(key), lenders(settings, key)
        rows = [*events[key], *corrections[key], *corrections[None], *refusals.get(key, ())]
        if own.has_water_criteria:
            rows += fetch(db, _LIMITS, [as_of]).to_dicts()
        listed = sorted(repr(row) for row in rows if row.get("kind") not in ROUTINE_KINDS)
        found[key] = MainPoints(
            as_of=as_of,
            series=[SeriesPoints(**row, rounding=own.of(row["analyte"]).rounding) for row in series[key]],
            findings={row["finding_id"]: row["severity"] for row in findings[key] if row["rule"] not in of_samples},
            stated=digest(lab_name, own, *map(settings.method, others), listed),
            reapproval_due=any(row["rule"] in reapproval.CAUSES for row in findings[key]),
        )
    return found


def _by_method(rows: pl.DataFrame) -> defaultdict[str | None, list[dict[str, Any]]]:
    return defaultdict(list, rows.rows_by_key("method_key", named=True))


_REMEMBERED = TypeAdapter(dict[str, MainPoints])


def remembered(lab: Lab) -> dict[str, MainPoints]:
    """Those of each method's report, as `stored` gave them. Losing them costs only time: its figures have them too."""
    try:
        return _REMEMBERED.validate_json((lab.derived / _FILE).read_bytes())
    except (OSError, ValidationError):
        return {}


def remember(lab: Lab, points: dict[str, MainPoints]) -> None:
    atomic.write(lab.derived / _FILE, _REMEMBERED.dump_json(points))
