"""The premises of an estimate: each case beside a neighbour that must stay quiet."""

import csv
import random
import re
import shutil
from decimal import Decimal
from math import hypot, sqrt
from pathlib import Path
from statistics import mean, stdev

import polars as pl
import pytest

from estimation.cases import Cases, certificate, event, pairs, pt, qc
from labmu.estimation.premises import OF_ESTIMATES
from labmu.estimation.windows.resolution import coarse_steps
from labmu.evidence.scales import lacks_true_zero
from labmu.results.premises import OF_RESULTS
from labs import evaluated, write_lab

TESTS = Path(__file__).parents[1]
CASE = Cases()
SOUND = (10.06, 9.77, 10.17, 9.92, 10.29, 9.85, 10.02, 9.69, 10.12, 10.21)
COARSE = (7,) * 9 + (8,)
CRM = certificate(reference_value=10, standard_uncertainty=0.1)
ROUNDING = 1 / sqrt(12)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return CASE.evaluate(tmp_path_factory.mktemp("lab"))


def broken(lab, method):
    [row] = lab.rows("estimates", method)
    return row["broken_premises"]


def on_days(rows, days, first=1):
    return [row | {"date": f"2024-01-{first + n % days:02} 08:{n:02}"} for n, row in enumerate(rows)]


def shipped(name, tmp_path):
    shutil.copytree(TESTS / "cases" / name, tmp_path, dirs_exist_ok=True)
    return evaluated(write_lab(tmp_path), "2026-06-30")


def values(name, file):
    with (TESTS / "cases" / name / "inbox" / "qc" / file).open(encoding="utf-8") as rows:
        return [float(row["value"]) for row in csv.DictReader(rows)][-20:]


def u_of_a_crm(results, reference, u_reference, relative, step=0):
    """Nordtest 6.1, with one certified control."""
    of_mean, of_reference = (100 / mean(results), 100 / reference) if relative else (1, 1)
    s, bias = stdev(results) * of_mean, (mean(results) - reference) * of_reference
    return 2 * hypot(s, step * ROUNDING * of_mean, bias, s / sqrt(len(results)), u_reference * of_reference)


@pytest.mark.slow
def test_one_day_counts_as_runs(tmp_path):
    run = shipped("one-day-counts-as-runs", tmp_path)
    [row], [series] = run.table("estimates"), run.figures("Nitrate").series
    assert (row["status"], row["broken_premises"]) == ("provisional", "enough-days")
    assert "12 control runs are from only one day" in series.reasons[0]
    assert [each.name for each in series.broken_premises] == ["enough-days"]


@CASE(qc=on_days(qc(*SOUND, *SOUND), 4), materials=CRM)
def test_four_days_of_five_results_do_not_suffice(lab, method):
    lab.check(method, n_qc=20, status="provisional")


@CASE(qc=on_days(qc(*SOUND), 5), materials=CRM)
def test_five_days_do(lab, method):
    lab.check(method, status="established")
    assert broken(lab, method) is None


@CASE({"qc_window": 10}, qc=qc(*SOUND, start="2023-12-01") + on_days(qc(*SOUND), 1), materials=CRM)
def test_days_that_have_left_the_window_do_not_count(lab, method):
    lab.check(method, on="2023-12-31", status="established")
    lab.check(method, status="provisional")


@CASE(qc=on_days(qc(*SOUND), 3) + on_days(qc(*SOUND, material="B"), 3, first=2), materials=CRM)
def test_a_day_that_controls_share_counts_once(lab, method):
    assert broken(lab, method) == "enough-days"


@CASE(qc=on_days(qc(*SOUND), 3) + on_days(qc(*SOUND, material="B"), 3, first=3), materials=CRM)
def test_the_days_of_pooled_controls_add_up(lab, method):
    assert broken(lab, method) is None


BETWEEN, ROUNDS = {"duplicates": "between-run"}, pt(*[101] * 6)
PAIRS = pairs(*zip(SOUND, SOUND[::-1], strict=True))


@CASE(BETWEEN, duplicates=on_days(PAIRS, 4), pt=ROUNDS)
def test_between_run_pairs_need_five_days_too(lab, method):
    assert broken(lab, method) == "enough-days"


@CASE(BETWEEN, duplicates=on_days(PAIRS, 5), pt=ROUNDS)
def test_between_run_pairs_of_five_days_suffice(lab, method):
    lab.check(method, status="established")


def test_a_summary_has_no_days_to_count(tmp_path):
    named = {"material": "A", "analyte": "Pb", "unit": "mg/L"}
    summary = named | {"date": "2024-01-01", "method": "M", "mean": 10.1, "sd": 0.2, "n": 20}
    run = evaluated(write_lab(tmp_path, summaries=[summary], materials=[CRM[0] | named]), "2024-02-01")
    assert [(row["status"], row["broken_premises"]) for row in run.table("estimates")] == [("established", None)]


@CASE(qc=qc(7, 7, 7, 7, 7))
def test_every_broken_premise_is_named(lab, method):
    assert broken(lab, method) == "enough-runs, results-scatter, enough-bias-results"


@pytest.mark.slow
def test_interval_scale_in_percent(tmp_path):
    name = "interval-scale-in-percent"
    found = {row["analyte"]: row for row in shipped(name, tmp_path).table("estimates")}
    for analyte, file, *certified in (
        ("Flash point", "flash-point.csv", 60, 0.5),
        ("TVC", "plate-count.csv", 5, 0.05),
        ("d15N", "isotopes.csv", 1.2, 0.1),
        ("Soil pH", "soil.csv", 7, 0.01),
    ):
        assert (found[analyte]["basis"], found[analyte]["broken_premises"]) == ("absolute", None)
        assert found[analyte]["u_expanded"] == pytest.approx(u_of_a_crm(values(name, file), *certified, False))


@pytest.mark.parametrize(
    "written",
    [
        "T|°C",
        "T|ºC",
        "T|℃",
        "T|deg C",
        "T|degF",
        "T|° F",
        "ORP|mV",
        "Eh|mV vs SHE",
        "LAeq|dB(A)",
        "Noise|dBA",
        "Noise|dB re 20 µPa",
        "d13C|‰",
        "δ18O|‰ VSMOW",
        "13C/12C|permil",
        "δ2H|",
        "d15N|mUr",
        "TVC|log10 cfu/g",
        "TVC|Log CFU/mL",
        "TVC|lg KBE/g",
        "HIV|log10(IU/mL)",
        "TVC|cfu/g (log10)",
        "log Kow|",
        "pH|",
        "PH|-",
        "Soil pH|",
        "pH-Wert|",
        "pH(CaCl2)|",
        "pHKCl|",
        "pH_H2O|",
        "pH25|",
        "pH at 25 °C|",
        "Acidity|pH units",
        "Reaction|S.U.",
        "pH|units",
        "pH|n/a",
    ],
)
def test_scales_without_a_true_zero(written):
    assert lacks_true_zero(*written.split("|"))


@pytest.mark.parametrize(
    "written",
    [
        "Phosphate|mg/L",
        "Phenol|",
        "PH3|ppm",
        "PH₃|",
        "TPH|",
        "T|K",
        "K|mg/L",
        "Ethanol|‰",
        "Blood alcohol|‰",
        "BAK|Promille",
        "Salinity|‰",
        "Sugar|°Brix",
        "Hardness|°dH",
        "Hardness|°fH",
        "Hardness|°f",
        "Alkalinity pH 4.5|mmol/L",
        "Acidity to pH 8.2|",
        "Ca|mval/L",
        "Delta-9-THC|%",
        "D3|µg/kg",
        "Assay Ph. Eur.|",
        "Light|photons",
        "Count|cfu/g",
        "Salinity|PSU",
        "Moisture|% db",
        "Delta E|",
    ],
)
def test_their_lookalikes(written):
    assert not lacks_true_zero(*written.split("|"))


@CASE({"ranges": [{"name": "all"}]}, qc=qc(*SOUND, unit="°C"), materials=certificate(reference_value=10, unit="°C"))
def test_the_labs_own_relative_range_stands_with_a_remark(lab, method):
    lab.check(method, basis="relative", status="established")
    assert broken(lab, method) == "true-zero"


@pytest.mark.slow
def test_one_zero_changes_every_u(tmp_path):
    name = "one-zero-changes-every-u"
    run = shipped(name, tmp_path)
    [row] = [row for row in run.table("estimates") if row["analyte"] == "NO3"]
    assert (row["basis"], row["broken_premises"]) == ("relative", None)
    assert row["u_expanded"] == pytest.approx(u_of_a_crm(values(name, "chart.csv"), 10, 0.1, True))
    assert "turned-absolute" not in [flag["rule"] for flag in run.table("flags")]


@CASE({"qc_window": 10}, qc=qc(0, *SOUND), materials=CRM)
def test_a_zero_counts_until_it_leaves_the_window(lab, method):
    lab.check(method, on="2024-01-10", basis="absolute", s_rw=stdev((0, *SOUND[:9])))
    lab.check(method, on="2024-01-11", basis="relative", s_rw=100 * stdev(SOUND) / mean(SOUND))


@CASE(qc=qc(*SOUND, 0), materials=CRM)
def test_a_zero_in_the_window_is_told(lab, method):
    assert broken(lab, method) == "above-zero"
    assert "turned-absolute" in [flag["rule"] for flag in lab.rows("flags", method)]


@CASE(qc=qc(*SOUND), materials=CRM, duplicates=pairs((99, 101), (0, 0)))
def test_a_pair_of_zeros_is_left_out_and_flagged(lab, method):
    lab.check(method, basis="relative", s_r=sqrt(2))
    assert "outside-ranges" in [flag["rule"] for flag in lab.rows("flags", method)]


@CASE(
    {"qc_window": 2, "bias_window": 2}, duplicates=pairs((-1, 1), (5, 6), (5, 6)), pt=pt(0, 99, 99, start="2024-02-01")
)
def test_pairs_and_pt_results_count_while_in_their_windows(lab, method):
    for day, basis in {"01-02": "absolute", "01-03": "relative", "02-02": "absolute", "02-03": "relative"}.items():
        lab.check(method, on=f"2024-{day}", basis=basis)


@CASE(qc=qc(*(x - 10 for x in SOUND)), pt=ROUNDS, events=event("2024-03-01"))
def test_an_absolute_u_is_carried_over_a_restart(lab, method):
    lab.check(method, basis="absolute", status="re-evaluating", s_rw=stdev(SOUND))


@pytest.mark.slow
def test_a_zero_in_the_window_gives_a_far_result_no_silent_u(tmp_path):
    named = {"method": "M", "analyte": "Pb", "unit": "mg/L"}
    samples = [named | {"date": "2024-01-12", "sample": f"S{value}", "value": value} for value in (10, 200)]
    lab = write_lab(
        tmp_path,
        qc=[row | named for row in qc(0, *SOUND)],
        materials=[CRM[0] | {"analyte": "Pb", "unit": "mg/L"}],
        samples=samples,
    )
    found = {row["sample"]: row["broken_premises"] or "" for row in evaluated(lab, "2024-01-31").table("results")}
    assert found["S200"] not in ("", found["S10"])


@pytest.mark.slow
def test_coarse_resolution(tmp_path):
    run = shipped("coarse-resolution", tmp_path)
    [row], [series] = run.table("estimates"), run.figures("Colour").series
    assert (row["status"], row["broken_premises"]) == ("established", "fine-resolution")
    assert row["u_expanded"] == pytest.approx(u_of_a_crm([7] * 19 + [8], 7, 0.05, True, step=1))
    lines = {line.name: line.standard_uncertainty for line in series.budget}
    assert lines["Rounding of results"] == pytest.approx(100 * ROUNDING / 7.05)
    assert hypot(*lines.values()) == pytest.approx(row["u_combined"])


@CASE(qc=qc(*COARSE, 7.13))
def test_the_step_is_that_known_on_the_day(lab, method):
    lab.check(method, on="2024-01-10", u_rw=100 * hypot(stdev(COARSE), ROUNDING) / 7.1)
    lab.check(method, u_rw=100 * stdev((*COARSE, 7.13)) / mean((*COARSE, 7.13)))


@CASE(qc=qc(*[98, 100, 101, 103, 98] * 2))
def test_whole_numbers_that_scatter_more_keep_their_figures(lab, method):
    lab.check(method, u_rw=sqrt(36 / 9))


@CASE(BETWEEN, duplicates=pairs(*[(10, 10)] * 4, (19, 20)))
def test_between_run_pairs_show_their_rounding(lab, method):
    s = stdev([0, 0, 0, 0, 100 / 19.5]) / sqrt(2)
    lab.check(method, u_rw=hypot(s, 100 * ROUNDING * sqrt(mean([10**-2] * 4 + [19.5**-2]))))


@pytest.mark.parametrize("seed", range(20))
def test_steps_agree_with_decimal_arithmetic(seed):
    chance, size = random.Random(seed), 8
    ladder = [Decimal(f"{digit}e{power}") for power in range(-7, 6) for digit in (1, 5)]
    grain = chance.choice(ladder[2:-6])
    level, spread = chance.choice([0, 7, -40, 1234]), chance.choice([0.3, 0.7, 3])
    typed = [
        round(chance.gauss(level, spread)) * grain + (grain / 10 if chance.random() < 0.03 else 0) for _ in range(80)
    ]
    rows, expected = [], []
    for last in range(size - 1, len(typed)):
        held = typed[last - size + 1 : last + 1]
        sd, step = stdev(held), max(each for each in ladder if all(value % each == 0 for value in held))
        rows.append({"first": last - size + 1, "last": last, "size": size, "sd": float(sd)})
        expected.append(pytest.approx(float(step)) if 0 < sd < step else None)
    converted = pl.Series([float(each) / 1000 * 1000 for each in typed])
    assert coarse_steps(converted, pl.DataFrame(rows)).to_list() == expected


@CASE(qc=qc(*SOUND[:5], "<9.6", "<9.6", *SOUND[5:]), materials=CRM)
def test_a_control_that_is_often_censored_gets_a_remark(lab, method):
    lab.check(method, status="established")
    assert broken(lab, method) == "few-censored"


@CASE(qc=qc("<9.6", "<9.6", *SOUND[:5], "<9.6", "", "", *SOUND[5:]), materials=CRM)
def test_one_censored_result_in_the_window_does_not(lab, method):
    assert broken(lab, method) is None


@CASE(qc=qc(*SOUND), materials=CRM, pt=pt(82, 81, 83, 82, 82))
def test_five_large_biases_beside_a_sufficient_control_get_a_remark(lab, method):
    lab.check(method, status="established", bias_source="crm")
    assert broken(lab, method) == "covers-early-bias"


@CASE(qc=qc(*SOUND), materials=CRM, pt=pt(98, 101, 103, 99, 102))
def test_five_small_ones_do_not(lab, method):
    assert broken(lab, method) is None


def test_the_manual_lists_every_premise():
    page = (TESTS.parent / "docs/reference/premises.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([a-z-]+)` \| (.+?) \| (\w+) \| (.+?) \|$", page, re.MULTILINE)
    assert listed == [(p.name, p.holds, p.effect, p.source) for p in (*OF_ESTIMATES, *OF_RESULTS)]
