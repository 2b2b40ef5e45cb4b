"""The guides' worked examples, as shipped in the package. Each expected.json names its source."""

import json
import shutil
from pathlib import Path

import pytest

import labmu
from labmu.lab.folder import Lab
from labs import evaluated

EXAMPLES = sorted(path.parent for path in Path(labmu.__file__).parent.glob("examples/*/expected.json"))


def as_printed(figure, slack):
    """A number given as text holds to 0.6 of its last digit, unless the example allows more."""
    if isinstance(figure, str) and figure.removeprefix("-")[:1].isdigit():
        return pytest.approx(float(figure), abs=slack or 0.6 * 10 ** -len(figure.partition(".")[2]))
    return figure


def test_three_guides_are_represented():
    assert {folder.name.partition("-")[0] for folder in EXAMPLES} >= {"eurl", "eurofins", "nordtest"}


@pytest.mark.parametrize("folder", EXAMPLES, ids=lambda folder: folder.name)
def test_published_figures(folder, tmp_path):
    example = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    run = evaluated(Lab(shutil.copytree(folder, tmp_path / "lab")), example["as_of"])
    tables = {name: run.table(name) for name in {each["table"] for each in example["expect"]}}
    assert run.table("rejected") == []
    for each in example["expect"]:
        [row] = [row for row in tables[each["table"]] if each["where"].items() <= row.items()]
        printed = {name: as_printed(figure, each.get("slack")) for name, figure in each["values"].items()}
        assert {name: row[name] for name in printed} == printed, (example["source"], each["where"])
