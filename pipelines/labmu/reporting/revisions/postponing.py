"""Whether a changed draft may wait for a later night, in a lab that wants fewer of them."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from labmu.flags.reapproval import COMPARED, needs_reapproval
from labmu.lab.settings.reports import ReportSettings
from labmu.metrology.rounding import round_uncertainty
from labmu.models.method import MethodFigures
from labmu.reporting.revisions.main_points import MainPoints, SeriesPoints
from labmu.reporting.revisions.register import Register
from labmu.reporting.revisions.revision import Revision
from labmu.reporting.revisions.status import unknown_to, verdicts
from labmu.store.record.decisions import Logged

_COMPARED = dict.fromkeys(COMPARED, pl.Float64) | {"basis": pl.String, "unit": pl.String}


def may_wait(before: MethodFigures | MainPoints, after: MethodFigures | MainPoints, wanted: ReportSettings) -> bool:
    if not _in_time(before.as_of, after.as_of, wanted):
        return False
    old, new = ({"": each if isinstance(each, MainPoints) else MainPoints.of(each)} for each in (before, after))
    return bool(those_that_may_wait(old, new, wanted))


def those_that_may_wait(
    before: Mapping[str, MainPoints], now: Mapping[str, MainPoints], wanted: ReportSettings
) -> set[str]:
    """The same for many methods, by their keys."""
    alike = [key for key in now if key in before and _nothing_new(before[key], now[key], wanted)]
    return set(alike) - (_moved(before, now, alike) if alike and wanted.new_draft == "material" else set())


def undisputed(register: Register, revision: Revision, logged: Sequence[Logged], reapproval_due: bool = False) -> bool:
    """Nobody waits for its successor, as after a rejection, an exclusion or an event, or to approve again."""
    given = {each.action for _, each in verdicts(logged, revision.method_key) if each.revision == revision.number}
    return not ("reject" in given or (given and reapproval_due) or unknown_to(register, revision, logged))


def _in_time(issued: date, as_of: date, wanted: ReportSettings) -> bool:
    """Never one for the same date: that corrects the draft in force."""
    return wanted.new_draft != "any-change" and 0 < (as_of - issued).days < wanted.longest_wait_days


def _nothing_new(old: MainPoints, new: MainPoints, wanted: ReportSettings) -> bool:
    closely = wanted.new_draft == "reported-u"
    return (
        _in_time(old.as_of, new.as_of, wanted)
        and _states(old, closely) == _states(new, closely)
        and _findings(new, closely) <= _findings(old, closely)
        and old.stated == new.stated
        and (old.reapproval_due or not new.reapproval_due)
    )


def _states(points: MainPoints, with_u: bool) -> list[object]:
    return [
        (each.analyte, each.matrix_group, each.range, each.status, each.meets_target, bool(each.backtest_failed))
        + (_as_reported(each) if with_u else ())
        for each in points.series
    ]


def _as_reported(series: SeriesPoints) -> tuple[object, ...]:
    if series.u_expanded is None:
        return ()
    k, terms = series.coverage_factor, [(series.u_expanded, series.basis == "relative")]
    if series.s0 is not None and series.s1 is not None and k is not None:
        terms = [(k * series.s0, False), (100 * k * series.s1, True)]
    return series.basis, series.unit, *(round_uncertainty(u, series.rounding, relative) for u, relative in terms)


def _findings(points: MainPoints, with_warnings: bool) -> set[str]:
    severities = ("action", "warning") if with_warnings else ("action",)
    return {name for name, severity in points.findings.items() if severity in severities}


def _moved(before: Mapping[str, MainPoints], now: Mapping[str, MainPoints], keys: Sequence[str]) -> set[str]:
    """By the test that calls for re-approval, so that no draft waits whose approval would be due again at once."""
    pairs = [(key, *pair) for key in keys for pair in zip(before[key].series, now[key].series, strict=True)]
    columns = [pl.Series("key", [key for key, _, _ in pairs], pl.String)]
    for name, dtype in _COMPARED.items():
        columns.append(pl.Series(f"{name}_then", [getattr(old, name) for _, old, _ in pairs], dtype))
        columns.append(pl.Series(name, [getattr(new, name) for _, _, new in pairs], dtype))
    return set(pl.DataFrame(columns).filter(needs_reapproval())["key"])
