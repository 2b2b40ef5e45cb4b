"""Whether two reports of a method say the same, and what differs in words."""

import hashlib
import json
from datetime import datetime
from typing import Any

from labmu.models.base import Result
from labmu.models.method import MethodFigures, Series
from labmu.reporting.revisions import figure_files
from labmu.reporting.wording import declared, series_name

# A row that only moves is no change. An issued report cites its files by hash, and those versions are archived.
_PLACES = frozenset({"source_file", "source_row", "source_place"})
_AS_THEY_ARE = frozenset({str, int, bool, type(None)})
_CHANGES_NAMED = 4


def unpack(packed: bytes) -> MethodFigures:
    return MethodFigures.model_validate_json(figure_files.as_json(packed))


def digest(figures: MethodFigures) -> str:
    """Equal for figures that differ only in their date, in their files' versions or in the last bits of a float."""
    # Without defaults, a field that a later release adds and leaves empty reissues nothing.
    content = figures.model_dump(mode="json", exclude_defaults=True, exclude={"as_of", "sources", "refusals", "series"})
    for flag in content["flags"]:
        flag.pop("results", None)  # they follow from the flag, and reports of earlier releases lack them
    for blanks in content.get("blanks", ()):
        blanks.pop("loq_from", None)  # likewise
    if figures.undated:
        _undate([*content["flags"], *content.get("findings", ())])
    texts = {name: _as_json(comparable(each)) for name, each in content.items()}
    # One at a time: the dump of hundreds of series takes hundreds of megabytes.
    texts["series"] = f"[{', '.join(_series_as_json(each, figures.undated) for each in figures.series)}]"
    fields = ", ".join(f'"{name}": {texts[name]}' for name in sorted(texts))
    refusals = _as_json([refusal.model_dump() for refusal in figures.refusals])
    return hashlib.sha256(f"[{{{fields}}}, {refusals}]".encode()).hexdigest()


def _series_as_json(series: Series, undated: bool) -> str:
    # A comparison alone reissues nothing, and reports of earlier releases lack the matrices.
    left_out: dict[str, Any] = {"estimate": {"as_of"}, "analysis": {"as_of"}, "long_record": True, "matrices": True}
    if series.long_record and series.long_record.applied:
        left_out["long_record"] = {"estimate": {"as_of"}, "window": {"as_of"}}
    content = series.model_dump(mode="json", exclude_defaults=True, exclude=left_out)
    if undated:
        _undate(content["history"])
    return _as_json(comparable(content))


def _undate(dated: list[dict[str, Any]]) -> None:
    for each in dated:
        each["date"] = each["as_of"] = None


def _as_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, check_circular=False)


def comparable(value: Any) -> Any:
    """With floats to ten digits, and without the file and row of each result."""
    if isinstance(value, float):
        return f"{value + 0.0:.10g}"
    if isinstance(value, datetime):  # read back from a report, the same time has another repr
        return value.isoformat()
    if isinstance(value, dict):
        return {
            name: each if type(each) in _AS_THEY_ARE else comparable(each)
            for name, each in value.items()
            if name not in _PLACES
        }
    return [comparable(each) for each in value] if isinstance(value, list | tuple) else value


def changes(before: MethodFigures, after: MethodFigures) -> list[str]:
    """What a reader of the earlier report needs to know, in a few sentences."""
    old, new = ({_identity(each): each for each in figures.series} for figures in (before, after))
    moves = [
        f"{series_name(new.get(name) or old[name])} from {_stated(old.get(name))} to {_stated(new.get(name))}"
        for name in new | old
        if _stated(old.get(name)) != _stated(new.get(name))
    ]
    if len(moves) > _CHANGES_NAMED:
        moves[_CHANGES_NAMED:] = [f"and {len(moves) - _CHANGES_NAMED} more"]
    earlier = _parts(before)
    parts = [name for name, part in _parts(after).items() if _differs(earlier[name], part)]
    said = [f"Changed: {', '.join(parts)}."] if parts else []
    return [*said, f"Reported U: {'; '.join(moves)}." if moves else "No reported U has changed."]


def _identity(series: Series) -> tuple[object, ...]:
    """By its set limits: those at a crossing move with U."""
    estimate, use = series.estimate, series.level
    limits = (use.set_from, use.set_below) if use else (series.level_from, series.level_below)
    return estimate.analyte, estimate.matrix_group, estimate.range, *limits


def _stated(series: Series | None) -> str:
    if series is None or series.estimate.u_expanded is None:
        return "none"
    status = series.estimate.status
    return declared(series) + ("" if status == "established" else f" ({status})")


def _differs(old: list[Any], new: list[Any]) -> bool:
    """In more than their order, their rows' places or the last bits of a float."""

    def ids(part: list[Any]) -> set[str]:
        return {each.result_id for each in part if type(each) is Result}

    def contents(part: list[Any]) -> set[str]:
        return {repr(comparable(each.model_dump() if type(each) is Result else each)) for each in part}

    return ids(old) != ids(new) or (old != new and contents(old) != contents(new))


def _parts(figures: MethodFigures) -> dict[str, list[Any]]:
    controls = [control for series in figures.series for control in series.controls]
    samples = [sample for series in figures.series for sample in series.bias_samples if sample.source != "crm"]
    records = [each.long_record for each in figures.series if each.long_record and each.long_record.applied]
    return {
        "control results": [result for control in controls for result in control.results],
        "the long record": [part.model_dump() for each in records for part in (each.precision, *each.controls)],
        "certificates": [(each.material, each.reference_value, each.target_s) for each in controls],
        "duplicates": [pair for series in figures.series for pair in series.pairs],
        "PT or spike results": [(each.label, each.date, each.value, each.reference, each.u_cref) for each in samples],
        "the route's results": [
            result for s in figures.series for each in s.accounts for result in each.proposal.results
        ],
        "the sampling study": [each.model_dump() for each in figures.sampling],
        "blanks": [(each.analyte, point.date, point.value) for each in figures.blanks for point in each.chart],
        "limits or LOQs": [each.model_dump(include={"analyte", "limit", "loq"}) for each in figures.criteria],
        "events": [event.model_dump() for event in figures.events],
        "exclusions": [(each.result_id, each.exclusion.number, each.doubt) for each in figures.exclusions],
        "withdrawn files": [(each.sha256, each.withdrawal.number) for each in figures.withdrawn],
        "findings": [flag.flag_id for flag in figures.flags],
        "refused input": [refusal.model_dump() for refusal in figures.refusals],
        "settings": [figures.settings],
    }
