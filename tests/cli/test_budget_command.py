"""`labmu budget`."""

import json

import pytest

CADMIUM = """equation = "1000 * m * P / V"
unit = "mg/L"
inputs.m = { value = 100.28, standard_uncertainty = 0.05 }
inputs.P = { value = 0.9999, half_width = 0.0001, distribution = "rectangular" }
inputs.V = { value = 100.0, expanded_uncertainty = 0.14, coverage_factor = 2 }
correlations = [{ between = ["m", "V"], r = 0.0 }]
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "b.toml").write_text(CADMIUM + 'description = "<b>Cd</b>"', "utf-8")
    return tmp_path / "b.toml"


def test_json(command, file):
    ended = command("budget", file, "--format", "json", "--seed", 0, "--trials", 50_000)
    found = json.loads(ended.out)
    assert (ended.status, ended.err, round(found["value"], 1)) == (0, "", 1002.7)
    assert [found[name]["u"] for name in ("gum", "kragten", "monte_carlo")] == pytest.approx([0.86] * 3, abs=0.01)
    assert (found["monte_carlo"]["seed"], found["monte_carlo"]["trials"]) == (0, 50_000)


def test_text_and_page(command, file):
    ended = command("budget", file, "--output", file.with_suffix(".html"))
    page = file.with_suffix(".html").read_text("utf-8")
    assert all("(1002.7 ± 1.7) mg/L, k = 2" in text for text in (ended.out.decode(), page))
    assert "Cause-and-effect diagram" in page
    assert "<b>Cd</b>" not in page


@pytest.mark.parametrize("more", [("--trials", 10**9), ("--seed", -1), ("--output", "b.docx"), ()])
def test_a_fault_is_one_line_and_status_2(command, file, more):
    ended = command("budget", file if more else file.with_name("none.toml"), *more)
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, b"", 1)
