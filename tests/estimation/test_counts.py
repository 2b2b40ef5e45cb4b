"""`scale = "log10"`, against logarithms taken by hand."""

import random
import subprocess
from datetime import date, timedelta
from math import hypot, log, log10, sqrt
from statistics import fmean, stdev

import pytest
from pytest import approx

from labmu.lab.count_units import count_unit, to_log10
from labmu.reporting.exports.workbook import workbook
from labs import evaluated, labmu, write_lab
from reporting.test_workbook import opened, stripped, summary

RANDOM = random.Random(19036)
PAIRS = [tuple(round(10 ** RANDOM.gauss(2 + n / 4, 0.15)) for _ in "ab") for n in range(10)]
RUNS = [round(10 ** RANDOM.gauss(3.7, 0.12)) for _ in range(14)]
ROUNDS = [(round(10 ** RANDOM.gauss(3 + n / 5, 0.2)), round(10 ** (3 + n / 5))) for n in range(6)]
SPIKES = [(150, 40, 100), (95, 0, 120), (260, 100, 200), (2, 0, 1), (70, 10, 80), (400, 50, 300)]
DECADES = [(100, 1000), (100, 100), (1000, 1000), (10, 10), (100, 100)] * 2
SETTINGS = """scale = "log10"
[analytes.between]
duplicates = "between-run"
[analytes.matrix]
components = [{ name = "Matrix", standard_uncertainty = 0.1 }]
[analytes."named source"]
bias_source = "pt"
[analytes.ranged]
ranges = [{ name = "low", below = 1000 }, { name = "high" }]
[analytes.linear]
scale = "linear"
"""


def row(analyte, day, unit="CFU/g", **more):
    return {"date": date(2025, 1, 1) + timedelta(day), "method": "M", "analyte": analyte, "unit": unit, **more}


def pairs(analyte, given=PAIRS, unit="CFU/g"):
    return [row(analyte, 0, unit, sample=f"S{n}", value_1=a, value_2=b) for n, (a, b) in enumerate(given)]


def runs(analyte):
    return [row(analyte, n, material="RM", value=count) for n, count in enumerate(RUNS)]


def rounds(analyte, **more):
    return [row(analyte, 20 + n, value=own, assigned_value=true, **more) for n, (own, true) in enumerate(ROUNDS)]


def technical(given):
    return sqrt(sum((log10(a) - log10(b)) ** 2 for a, b in given) / (2 * len(given)))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    duplicates = [each for name in ("alone", "between", "matrix", "named source", "ranged") for each in pairs(name)]
    duplicates += pairs("nine", PAIRS[:9]) + pairs("zeros", [*PAIRS, (0, 12), (0, 0), (-5, 3), ("<10", 20)])
    duplicates += pairs("logs", [(log10(a), log10(b)) for a, b in PAIRS], "log CFU/g") + pairs("linear")
    duplicates += [each | {"method": "Unset"} for name in ("E. coli", "Yeasts") for each in pairs(name, unit="MPN/g")]
    duplicates += pairs("round", DECADES)
    qc = [*runs("certified"), *runs("tested"), *runs("spiked"), row("certified", 15, material="RM", value=0)]
    qc[1] |= {"value": RUNS[1] * 1000, "unit": "KBE/kg"}
    qc[2] |= {"value": log10(RUNS[2]) + 3, "unit": "lg(KBE/kg)"}
    certificate = {"material": "RM", "analyte": "certified", "unit": "cfu/g", "reference_value": 5500}
    written = write_lab(
        tmp_path_factory.mktemp("counts"),
        {"methods/M.toml": SETTINGS},
        duplicates=duplicates,
        qc=qc,
        materials=[certificate | {"expanded_uncertainty": 600}],
        pt=[
            *rounds("tested", sigma_pt=0.35, assigned_standard_uncertainty=40),
            *rounds("alone", sigma_pt_pct=50),
            *rounds("named source"),
        ],
        spikes=[
            row("spiked", 20 + n, value=value, native_value=native, added=added, added_standard_uncertainty_pct=10)
            for n, (value, native, added) in enumerate(SPIKES)
        ],
        summaries=[row("summed", 9, material="RM", mean=5000, sd=1500, n=30)],
    )
    return evaluated(written, "2025-02-01")


@pytest.fixture(scope="module")
def figures(lab):
    return lab.figures("M")


@pytest.fixture(scope="module")
def series(figures):
    return {each.estimate.analyte: each for each in figures.series}


@pytest.mark.parametrize("analyte", ["alone", "between", "logs", "zeros"])
def test_ten_duplicates_establish_u_without_a_bias_term(series, analyte):
    found = series[analyte].estimate
    assert (found.status, found.basis, found.unit) == ("established", "absolute", "log10 CFU/g")
    assert (found.u_bias, found.bias_source, series[analyte].reasons) == (None, None, [])
    assert (found.u_expanded, found.degrees_of_freedom) == approx((2 * technical(PAIRS), 10))


def test_nine_are_provisional(series):
    found = series["nine"].estimate
    assert (found.status, found.u_rw) == ("provisional", approx(technical(PAIRS[:9])))


def test_whole_logarithms_are_not_taken_for_rounded_results(series):
    assert series["round"].estimate.u_rw == approx(sqrt(2 / 20))


def test_a_matrix_component_is_added(series):
    assert series["matrix"].estimate.u_combined == approx(hypot(technical(PAIRS), 0.1))


def test_a_named_source_adds_its_bias(series):
    rms = sqrt(fmean(log10(own / true) ** 2 for own, true in ROUNDS))
    assert series["named source"].estimate.u_combined == approx(hypot(technical(PAIRS), rms))


def test_a_control_in_three_units_and_its_certificate(series):
    found, logs = series["certified"].estimate, [log10(each) for each in RUNS]
    assert (found.s_rw, found.rms_bias) == approx((stdev(logs), abs(fmean(logs) - log10(5500))))
    assert found.u_cref == approx(300 / 5500 / log(10))


def test_pt_is_scored_in_logarithms(series):
    errors = [log10(own / true) for own, true in ROUNDS]
    assert [each.z for each in series["tested"].pt_scores] == approx([each / 0.35 for each in errors])
    assert [each.z for each in series["alone"].pt_scores] == approx([each / (0.5 / log(10)) for each in errors])


def test_a_spike_is_recovered_as_a_count(series):
    found = series["spiked"].estimate
    rms = sqrt(fmean(log10((value - native) / added) ** 2 for value, native, added in SPIKES))
    assert (found.rms_bias, found.u_cref) == approx((rms, 0.1 / log(10)))


def test_a_summary_of_counts_is_log_normal(series):
    assert series["summed"].estimate.s_rw == approx(sqrt(log(1 + 0.3**2)) / log(10))


def test_a_range_ends_at_a_count(figures):
    low = next(each for each in figures.series if each.estimate.range == "low")
    assert (low.level_below, low.estimate.u_rw) == approx((3, technical([(a, b) for a, b in PAIRS if a * b < 1e6])))


def test_zero_counts_are_censored_and_a_negative_one_is_refused(series, figures):
    zeros = series["zeros"]
    assert [each.counted for each in zeros.unusable["duplicates"]] == [
        f"{given} CFU/g" for given in ("0 and 12", "0 and 0", "20 and <10")
    ]
    assert (zeros.n_censored, series["certified"].n_censored) == (3, 1)
    assert [each.reason for each in figures.refusals] == ["value_1 is negative, which no count is."]


def test_a_row_keeps_its_count_and_its_place(series):
    second = series["certified"].controls[0].results[1]
    assert (second.counted, second.source_file, second.source_row) == (f"{RUNS[1]}000 CFU/kg", "inbox/qc/qc.csv", 3)


def test_counts_without_the_setting_make_one_finding_and_a_guess_is_told(lab):
    found = [(each["method"], each["rule"]) for each in lab.table("findings") if "log" in each["rule"]]
    assert sorted(found) == [("M", "spread-read-as-log"), ("Unset", "counts-not-in-logs")]


@pytest.mark.slow
def test_the_workbook_recalculates(figures, tmp_path):
    (tmp_path / "counts.xlsx").write_bytes(stripped(workbook(figures)))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "counts.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    rows = summary(opened((tmp_path / "out/counts.xlsx").read_bytes()))
    assert [row["U"] for row in rows] == approx([each.estimate.u_expanded for each in figures.series])


@pytest.mark.parametrize(
    ("unit", "of", "factor"),
    [
        ("log10 CFU/g", "CFU/g", 1),
        ("log₁₀(KBE/100 mL)", "KBE/100 mL", 1),
        ("logCFU/g", "CFU/g", 1),
        ("UFC/g (log)", "UFC/g", 1),
        ("ln MPN/g", "MPN/g", 1 / log(10)),
        ("log", "", 1),
        ("Legionella/L", "Legionella/L", None),
    ],
)
def test_a_unit_says_whether_it_is_a_logarithm(unit, of, factor):
    assert (count_unit(unit), to_log10(unit)) == (of, approx(factor))


def test_counts_that_rest_on_duplicates_are_not_asked_for_a_control(lab):
    named = {each["analyte"] for each in lab.table("flags") if each["rule"] == "analyte-without-control"}
    assert named == {"linear"}


@pytest.mark.slow
def test_taking_logarithms_is_a_change_of_settings_and_corrects_nothing(tmp_path):
    write_lab(tmp_path, duplicates=pairs("X"), pt=rounds("X"))
    for setting in ("", 'scale = "log10"'):
        write_lab(tmp_path, {"methods/M.toml": setting})
        assert labmu("run", tmp_path, "--as-of", "2025-02-01", "--no-pdf").returncode == 0
    page = next(tmp_path.glob("reports/*/r0002*/report.html")).read_text(encoding="utf-8")
    assert "from “As they are” to “In logarithms (log10)”" in page
    assert "Corrections" not in page
    assert "{} and {} CFU/g".format(*PAIRS[0]) in page
