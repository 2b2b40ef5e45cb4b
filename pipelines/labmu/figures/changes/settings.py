"""The settings in which two reports differ, in the words of the settings page."""

from collections.abc import Iterator, Mapping
from typing import Any

from labmu.figures.changes.causes import Item
from labmu.lab.settings.fields import FIELDS
from labmu.lab.settings.fields.field import Field
from labmu.lab.settings.fields.in_files import TABLES, field_in_file
from labmu.lab.settings.method import MethodSettings
from labmu.lab.settings.rules import Rules
from labmu.models.method import MethodFigures


def method_settings(figures: MethodFigures) -> MethodSettings:
    shared, analytes = _rules(figures, None), figures.settings.get("analytes", {})
    own = {analyte: Rules.as_reported(_rules(figures, analyte)) for analyte in analytes}
    return MethodSettings(Rules.as_reported(shared), analytes=own)


def changed_settings(before: MethodFigures, after: MethodFigures) -> list[Item]:
    def changed(analyte: str | None) -> list[str]:
        return list(differences(_rules(before, analyte), _rules(after, analyte)))

    shared, analytes = changed(None), before.settings.get("analytes", {}) | after.settings.get("analytes", {})
    own = [Item(each, f"{each}: {text}") for each in analytes for text in changed(each) if text not in shared]
    return [*(Item(None, text) for text in shared), *own]


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    """Of two sets of rules, as a report lists them."""
    old, new = _one_by_one(before), _one_by_one(after)
    for key in new | old:
        if old.get(key) != new.get(key):
            field = FIELDS.get(key) or field_in_file(key)
            yield f"{field.label} from {_said(field, old.get(key))} to {_said(field, new.get(key))}"


def _rules(figures: MethodFigures, analyte: str | None) -> dict[str, Any]:
    """Without the thresholds of flags, which never move U."""
    stated = figures.settings | figures.settings.get("analytes", {}).get(analyte, {})
    return {name: value for name, value in stated.items() if name not in ("analytes", "flags")}


def _one_by_one(stated: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted key. A report leaves out some settings that are not set, and a table that is new has its defaults."""
    found = {name: each.default for name, each in Rules.model_fields.items() if name != "flags"} | dict(stated)
    found["long_term"] = bool(found["long_term"])  # unset is off
    for name, (_, model) in TABLES.items():
        usual = {key: None if each.is_required() else each.default for key, each in model.model_fields.items()}
        found |= {f"{name}.{key}": value for key, value in (usual | (found.pop(name) or {})).items()}
    return found


def _said(field: Field, value: Any) -> str:
    if value == [] and field.key not in FIELDS:  # for a certificate, that is another thing than not set
        return "none"
    words = field.in_words(_without_unset(value))
    is_plain = value in (None, [], {}) or isinstance(value, int | float)
    return words.lower() if is_plain else f"“{words}”"


def _without_unset(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: each for name, each in value.items() if each is not None}
    return list(map(_without_unset, value)) if isinstance(value, list) else value
