"""Sort a method's rows into subjects: one analyte in one matrix group, in one unit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from labmu.evidence import compact_rows
from labmu.lab.count_units import count_unit, log_unit
from labmu.lab.names import key
from labmu.lab.settings import Settings
from labmu.lab.settings.rules import Rules
from labmu.lab.units import Unit, conversion_advice, parse_unit

ALIKE = ["method_key", "analyte", "material_key", "matrix", "unit", "instrument"]
OF_CONTROLS = ("qc", "summaries")


@dataclass(frozen=True)
class Subject:
    method_key: str
    analyte: str
    matrix_group: str
    unit: Unit
    rules: Rules
    instrument: str | None = None  # if each has a U of its own; `matrix_group` then names it too
    matrices: tuple[str, ...] = ()  # those that its rows name


@dataclass
class Alike:
    """Rows of one kind that agree in the columns `ALIKE`, and where they go."""

    kind: str
    method_key: str
    analyte: str
    material_key: str | None
    matrix: str | None
    unit_text: str | None  # None for recoveries in percent, which go with any unit
    instrument: str | None
    rows: int
    first: datetime
    subject_id: int | None = None
    scale: float | None = None  # None if its amounts have no unit, and so do not count
    reason: str | None = None  # why they go nowhere
    of_counts: bool = False  # with `scale = "log10"`, where counts and their logarithms go together

    @property
    def unit(self) -> Unit:
        text = "%" if self.unit_text is None else self.unit_text
        return parse_unit(count_unit(text) if self.of_counts else text)


def alike_columns(rows: pl.DataFrame, by_instrument: bool = False) -> list[str]:
    return [name for name in ALIKE if name in rows.columns and (by_instrument or name != "instrument")]


def instrument_group(group: str, instrument: str | None) -> str:
    """The name of a matrix group's share of one instrument."""
    if not instrument:
        return group
    return f"instrument {instrument}" if group == "all" else f"{group}, instrument {instrument}"


def sort_into_subjects(
    tables: Mapping[str, pl.DataFrame], settings: Settings, by_instrument: bool = False
) -> tuple[list[Subject], list[Alike]]:
    """`by_instrument`: whether any of the methods sets `per_instrument`."""
    found = [each for kind, rows in tables.items() for each in _alike(kind, rows, by_instrument)]
    # Controls come first and then time, so that later rows do not change a subject's unit.
    found.sort(key=lambda each: (_rank(each), each.first, each.kind, each.unit_text or "%", each.matrix or ""))
    subjects: list[Subject] = []
    placed: list[Alike] = []
    for (method_key, analyte), of_analyte in sorted(_grouped(found, lambda a: (a.method_key, a.analyte)).items()):
        rules = settings.method(method_key).of(analyte)
        for each in of_analyte:
            each.of_counts = rules.scale == "log10"
        for group, members in sorted(_by_matrix_group(of_analyte, rules).items()):
            for instrument, own in _by_instrument(members, rules).items():
                for name, unit, same in _with_recoveries(instrument_group(group, instrument), own, rules):
                    for each in same:
                        each.subject_id = len(subjects)
                        each.scale = each.unit.scale / unit.scale if each.unit.dimension == unit.dimension else None
                    matrices = tuple(sorted({each.matrix for each in same if each.matrix}))
                    subject = Subject(method_key, analyte, name, unit, rules, instrument, matrices)
                    subjects.append(_in_logs(subject) if rules.scale == "log10" else subject)
                placed += own
    return subjects, placed


def _in_logs(subject: Subject) -> Subject:
    unit = parse_unit(log_unit("" if subject.unit.text == "%" else subject.unit.text))
    return replace(subject, unit=replace(unit, basis=subject.unit.basis))


def _by_instrument(found: list[Alike], rules: Rules) -> dict[str | None, list[Alike]]:
    """Evidence that cannot name an instrument serves each. Control results that name none are kept apart."""
    spelled = {key(each.instrument): each.instrument for each in reversed(found) if each.instrument}
    if not (rules.per_instrument and spelled) or rules.chosen_route:
        return {None: found}
    used = sorted({key(each.instrument or "") for each in found if each.kind == "qc"})
    return {
        spelled.get(name): [replace(a) for a in found if a.kind != "qc" or key(a.instrument or "") == name]
        for name in used
    }


def _rank(each: Alike) -> int:
    """Whose unit prevails: that of control results, then that of summaries, then any."""
    return OF_CONTROLS.index(each.kind) if each.kind in OF_CONTROLS else len(OF_CONTROLS)


def _alike(kind: str, rows: pl.DataFrame, by_instrument: bool) -> list[Alike]:
    filled = [name for name in alike_columns(rows, by_instrument) if rows[name].count()]
    if not filled:
        return []
    counted = compact_rows.counted(rows, filled)
    return [
        Alike(kind, *(row.get(name) for name in [*ALIKE, "rows", "first"]))  # type: ignore[arg-type]
        for row in counted.iter_rows(named=True)
    ]


def _grouped(found: Iterable[Alike], by: Callable[[Alike], tuple[str, ...]]) -> dict[tuple[str, ...], list[Alike]]:
    groups = defaultdict(list)
    for each in found:
        groups[by(each)].append(each)
    return groups


def _by_matrix_group(found: list[Alike], rules: Rules) -> dict[str, list[Alike]]:
    if not rules.matrix_groups:
        return {"all": found}
    group_of = rules.group_of_matrix
    control_matrix = {each.material_key: each.matrix for each in reversed(found) if each.matrix and each.material_key}
    groups = defaultdict(list)
    for each in found:
        matrix = control_matrix.get(each.material_key or "", each.matrix)
        # An unlisted matrix is not pooled with anything: it is a group of its own.
        group = group_of.setdefault(key(matrix), matrix) if matrix else group_of.get(each.material_key or "")
        groups[group or "unspecified"].append(each)
    return groups


def _with_recoveries(group: str, found: list[Alike], rules: Rules) -> list[tuple[str, Unit, list[Alike]]]:
    """Recoveries in percent join the main subject of their group, whatever its unit."""
    recoveries = [each for each in found if each.unit_text is None]
    if not recoveries:
        return _by_basis(group, found, rules)
    subjects = _by_basis(group, [each for each in found if each.unit_text is not None], rules)
    subjects = subjects or [(group, parse_unit(rules.unit or "%"), [])]
    next(members for name, _, members in subjects if name == group).extend(recoveries)
    return subjects


def _by_basis(group: str, found: list[Alike], rules: Rules) -> list[tuple[str, Unit, list[Alike]]]:
    """Results per fat or dry weight are never converted, so each basis is a subject of its own."""
    chosen = parse_unit(count_unit(rules.unit) if rules.scale == "log10" else rules.unit) if rules.unit else None
    usable = _keep_commonest(found, lambda unit: unit.dimension, "the other results of this analyte", chosen)
    for (material,), control in _grouped(usable, lambda each: (each.material_key or "",)).items():
        if material:
            _keep_commonest(control, lambda unit: unit.basis, "the other results of this control")
    by_basis = _grouped((each for each in usable if not each.reason), lambda each: (each.unit.basis,))
    main = chosen.basis if chosen and (chosen.basis,) in by_basis else next(iter(by_basis), ("",))[0]
    return [
        (
            group if basis == main else f"{group} ({basis or 'as received'})",
            chosen if chosen and chosen.basis == basis else same[0].unit,
            same,
        )
        for (basis,), same in by_basis.items()
    ]


def _keep_commonest(
    found: list[Alike], trait: Callable[[Unit], str], others: str, chosen: Unit | None = None
) -> list[Alike]:
    """Refuse the rows whose unit differs in `trait` from the chosen one, or else from most control results."""
    if not found:
        return []
    votes: Counter[str] = Counter()
    voting = min(map(_rank, found))
    for each in found:
        votes[trait(each.unit)] += each.rows * (_rank(each) == voting)
    kept = chosen or next(each.unit for each in found if trait(each.unit) == votes.most_common(1)[0][0])
    for each in found:
        if trait(each.unit) != trait(kept):
            whose = "the method's settings" if chosen else others
            advice = conversion_advice(each.unit, kept)
            if each.kind == "spikes" and each.unit.text == "%":
                advice = "If these are recoveries, head their column 'Recovery %'."
            each.reason = f"unit {each.unit_text!r} cannot be converted to {kept.text!r}, the unit of {whose}. {advice}"
    return [each for each in found if not each.reason]
