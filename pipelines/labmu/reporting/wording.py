"""Numbers and names as reports print them."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime, time
from decimal import Decimal
from functools import lru_cache
from typing import Any

from labmu.lab.phrases import BY_HAND, details, lead
from labmu.metrology.rounding import round_result, round_uncertainty, with_its_digits
from labmu.models.base import Result
from labmu.models.method import Series, is_summary
from labmu.store.record.decisions import Declared

NONE = "–"
_NO_BREAK = "\u00a0"
_rounded_uncertainty = lru_cache(maxsize=4096)(round_uncertainty)


@lru_cache(maxsize=4096)  # a report prints most of its figures several times
def figure(value: float | None, digits: int = 3) -> str:
    """A computed value to so many significant digits, keeping all of those before the decimal point."""
    if value is None:
        return NONE
    if value == 0:
        return "0"
    magnitude = int(f"{value:.{digits - 1}e}".partition("e")[2] or 0)  # after rounding: 9.996 is 10.0
    decimals, positional = max(digits - 1 - magnitude, 0), -8 < magnitude < 12
    if positional and not f"{value:.{decimals + 1}f}".endswith("5"):  # no tie, so the slow Decimal is not needed
        return f"{value:.{decimals}f}".replace("-", "−")
    rounded = round_result(value, Decimal(1).scaleb(-decimals))
    return format(rounded, "f" if positional else f".{digits - 1}e").replace("-", "−")


def plain(value: float | None, digits: int = 7) -> str:
    """A value that somebody entered, without the noise of a unit conversion or zeros they never wrote."""
    number, mark, exponent = figure(value, digits).partition("e")
    return (number.rstrip("0").rstrip(".") if "." in number else number) + mark + exponent


def signed(value: float | None) -> str:
    return ("+" if value and value > 0 else "") + figure(value)


def share(fraction: float) -> str:
    return with_unit(f"{round_result(100 * fraction, Decimal(1)):f}", "%")


def with_unit(number: str, unit: str) -> str:
    return f"{number}{_NO_BREAK}{unit}" if unit and number != NONE else number


def scale(series: Series) -> str:
    """What the series' uncertainties are measured in."""
    return "%" if series.estimate.basis == "relative" else series.estimate.unit


def declared(series: Series) -> str:
    """U as it is reported, with its unit."""
    return _fitted(series, series.estimate.coverage_factor, series.estimate.unit) or range_u(series)


def _fitted(of: Series | Declared, k: float | None, unit: str) -> str | None:
    if of.s0 is None or of.s1 is None or k is None:
        return None
    constant = f"{_rounded_uncertainty(k * of.s0, of.rounding, False):f}"
    percentage = with_unit(f"{_rounded_uncertainty(100 * k * of.s1, of.rounding, True):f}", "%")
    if not (of.s0 and of.s1):
        return percentage if of.s1 else with_unit(constant, unit)
    return with_unit(f"√({constant}² + ({percentage} of x)²)", unit)


def range_u(series: Series) -> str:
    """The U of the range as a whole, even where results get a fitted one."""
    estimate = series.estimate
    if estimate.u_reported is None:
        return NONE
    rounded = with_its_digits(estimate.u_reported, series.rounding, estimate.basis == "relative")
    return with_unit(f"{rounded:f}", scale(series))


def terms_of(series: Series, part: str, long: bool = False) -> list[float]:
    """The squares of these add up to one part of u_c: of the windows, or of the long record."""
    lines, record = [each for each in series.budget if each.part == part], series.long_record
    if record is None or record.decides == long or part == "other":
        return [each.standard_uncertainty for each in lines]
    # The budget is that of the other one; only the lab's own components are the same in both.
    estimate, source = (record.estimate, record) if long else (record.window, series)
    if estimate.precision_carried if part == "precision" else estimate.bias_carried:
        return []
    if part == "precision":
        stated = (each.standard_uncertainty for each in lines if each.clause == "the lab's settings")
        terms = [source.precision.s_pooled, source.precision.s_r, source.precision.u_resolution, *stated]
    else:
        used = (each for each in source.bias_sources if each.source == estimate.bias_source)
        terms = [term for each in used for term in (each.rms_bias, each.u_mean, each.u_cref)]
    return [each for each in terms if each is not None]


def as_approved(approved: Declared | None) -> str:
    """An approved U as it was reported."""
    if approved is None or approved.u_expanded is None:
        return "none"
    if fitted := _fitted(approved, approved.coverage_factor, approved.unit):
        return fitted
    relative = approved.basis == "relative"
    rounded = _rounded_uncertainty(approved.u_expanded, approved.rounding, relative)
    return with_unit(f"{rounded:f}", "%" if relative else approved.unit)


def levels(series: Series) -> str:
    """The concentration range in words; empty if it holds every level."""
    low, high, unit = series.level_from, series.level_below, series.estimate.unit
    if high is None:
        return "" if low is None else f"from {with_unit(plain(low), unit)}"
    return ("" if low is None else f"from {plain(low)} to ") + f"below {with_unit(plain(high), unit)}"


def scope(series: Series) -> str:
    """The matrix group and range that set a series apart from others of its analyte."""
    estimate = series.estimate
    parts = (estimate.matrix_group, levels(series) or estimate.range)
    return ", ".join(part for part in parts if part != "all")


def series_name(series: Series) -> str:
    return series.estimate.analyte + (f" ({scope(series)})" if scope(series) else "")


def measured(result: Result) -> str:
    """A row's value: a pair as both, a summary in full, a censored one as the file gave it, a log with its count."""
    if result.counted:
        logs = [f"{each:.3f}".replace("-", "−") for each in (result.value, result.value_2) if each is not None]
        if result.qualifier:
            return f"{result.counted}: censored" if result.qualifier != "empty" else result.counted
        if not is_summary(result):
            return f"{' / '.join(logs)} ({result.counted})" if logs else result.counted
        return f"mean {logs[0]}, s {figure(result.stated['sd'])}, n {result.stated['n']:.0f} ({result.counted})"
    if result.value is not None and is_summary(result):
        return f"mean {plain(result.value)}, s {plain(result.stated['sd'])}, n {result.stated['n']:.0f}"
    if result.value is not None:
        return plain(result.value) + ("" if result.value_2 is None else f" / {plain(result.value_2)}")
    limit = "" if result.censored_at is None else plain(result.censored_at)
    return f"{result.qualifier or ''}{limit}" or "empty"


def moment(when: datetime) -> str:
    return when.isoformat(" ")[: 10 if when.time() == time() else 16]


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count}{_NO_BREAK}{one if count == 1 else many or one + 's'}"


def not_by_hand(advice: str) -> str:
    """Without how to follow it in the lab's files, which needs the details of the complete report."""
    return BY_HAND.sub("", advice)


def headline(message: str) -> str:
    """A finding's first sentence, without the advice that follows."""
    return re.split(r"(?<=\.) (?=[A-Z`]|\(By hand)", message, maxsplit=1)[0]


def setting(value: Any) -> str:
    """A setting's value on one line."""
    if value is None or value == [] or value == {}:
        return "none"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_nested(each)}" for name, each in value.items() if each is not None)
    if isinstance(value, list):
        return ("; " if isinstance(value[0], Mapping) else ", ").join(map(setting, value))
    if isinstance(value, bool):
        return str(value).lower()
    return plain(value, 12) if isinstance(value, float) else str(value)


def _nested(value: Any) -> str:
    return f"({setting(value)})" if value and isinstance(value, Mapping | list) else setting(value)


_NUMBERS: tuple[Callable[..., str], ...] = (
    counted,
    declared,
    figure,
    measured,
    plain,
    range_u,
    share,
    signed,
    with_unit,
)
_WORDS: tuple[Callable[..., str], ...] = (
    as_approved,
    details,
    headline,
    lead,
    levels,
    moment,
    scale,
    scope,
    series_name,
    setting,
)
FILTERS = {function.__name__: function for function in (*_NUMBERS, *_WORDS, terms_of, not_by_hand)}
