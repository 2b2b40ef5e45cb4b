"""The EURL's matrix groups, legal criteria and u_fort."""

from datetime import date, timedelta
from math import hypot, sqrt
from statistics import stdev

import pytest

from labmu.estimation.windows.fortification import spike_uncertainty
from labmu.lab.congeners import INDICATORS, PCDD_F, TOTAL
from labmu.lab.errors import SettingsError
from labmu.lab.settings import Settings
from labmu.metrology import type_b
from labmu.metrology.combining import target_from_criteria
from labs import evaluated, write_lab

PIPETTE = "[fortification]\npipette_repeatability_pct = 0.4\npipette_bias_pct = 0.6\n"


def method(text):
    return Settings.parse({"methods/M.toml": text.encode()}).method("m")


def runs(material, matrix, mean, sd, count, analyte=PCDD_F):
    """With exactly this mean and s."""
    steps = [(n * 7) % count - (count - 1) / 2 for n in range(count)]
    same = {"method": "M", "analyte": analyte, "material": material, "matrix": matrix, "unit": "pg/g"}
    days = (date(2024, 1, 1) + timedelta(n) for n in range(count))
    return [same | {"date": day, "value": mean + sd * z / stdev(steps)} for day, z in zip(days, steps, strict=True)]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    meat = [("Pork", 0.69, 0.05, 17), ("Lard", 1.26, 0.06, 13), ("Bovine", 2.93, 0.16, 24), ("Sheep", 4.36, 0.22, 12)]
    fats = [("Fish oil", 2.26, 0.08, 10), ("Mixed fat", 0.82, 0.08, 85)]  # all from EURL table B.2-1
    qc = [row for name, *figures in [*meat, *fats, ("Honey", 1, 0.2, 12)] for row in runs(name, name, *figures)]
    spike = {"date": "2024-02-01", "method": "M", "analyte": PCDD_F, "unit": "pg/g", "matrix": "beef"}
    spikes = [spike | {"recovery_pct": 97}, spike | {"recovery_pct": 104, "added_standard_uncertainty_pct": 1}]
    limit = {"analyte": PCDD_F, "unit": "pg/g"}
    limits = [limit | {"matrix": m, "limit": n} for m, n in [("pork", 1), ("fish oil", 20), ("olive oil", 30)]]
    settings = f'qc_window = "all"\nmatrix_groups = "eurl"\ncriteria = "eu"\n{PIPETTE}uncertainty_pct = 5'
    root = tmp_path_factory.mktemp("presets")
    run = evaluated(write_lab(root, {"methods/M.toml": settings}, qc=qc, spikes=spikes, limits=limits), "2024-04-01")
    assert not run.refreshed.failures
    return run.figures("M")


def series(figures, group):
    return next(each for each in figures.series if each.estimate.matrix_group == group)


def test_the_pooling_of_annex_b2(lab):
    meat = series(lab, "meat")
    assert meat.pooling.slope_pct == pytest.approx(4.9, abs=0.05)
    assert [(each.matrix, each.differs) for each in meat.pooling.controls] == [
        (name, False) for name in ("Pork", "Lard", "Bovine", "Sheep")
    ]
    assert (meat.estimate.s_rw, meat.estimate.target) == (pytest.approx(5.8, abs=0.05), pytest.approx(38, abs=0.5))
    assert [each.differs for each in series(lab, "fats and oils").pooling.controls] == [True, True]
    assert series(lab, "Honey").pooling is None


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("matrix-overstated", "The s of Fish oil (Fish oil) is only 3.54 %, against 9.76 %"),
        ("unlike-controls", "The s of Mixed fat is 9.76 %, against 3.54 %"),
        ("matrix-ungrouped", "the matrix Honey"),
        ("no-control-near-limit", "No control lies between 10 and 60 pg/g"),
        (
            "precision-criterion",
            "The s of 12 runs is 20 %, and the criterion allows 15 %. This concerns the matrix group “Honey”",
        ),
    ],
)
def test_each_flag_is_raised_once(lab, rule, said):
    [message] = [flag.message for flag in lab.flags if flag.rule == rule]
    assert said in message


def test_u_fort_serves_only_spikes_that_state_none(lab):
    meat, u_vol = series(lab, "meat"), hypot(0.4, 0.6 / sqrt(3))
    assert meat.spike_uncertainty.u_vol == pytest.approx(0.53, abs=0.005)  # table C.3-2 prints 0.72, without the √3
    assert meat.estimate.u_cref == pytest.approx((hypot(2.5, u_vol) + 1) / 2)
    assert series(lab, "Honey").spike_uncertainty is None
    assert "no-u-cref" not in {flag.rule for flag in lab.flags}


@pytest.mark.parametrize(
    ("stated", "u_conc"),
    [("coverage_factor = 3", 2), ("confidence_pct = 99", 6 / 2.5758), ('distribution = "triangular"', sqrt(6))],
)
def test_what_a_certificate_may_state(stated, u_conc):
    given = method(f"{PIPETTE}concentration = 50\nuncertainty = 3\n{stated}").rules.fortification
    assert spike_uncertainty(given).u_conc == pytest.approx(u_conc, rel=1e-4)


def test_the_glass_pipette_of_annex_e():
    assert [round(type_b.from_half_width(0.03, shape), 3) for shape in ("rectangular", "triangular")] == [0.017, 0.012]


@pytest.mark.parametrize(
    ("settings", "targets"),
    [
        ('teq = true\ncriteria = "eu"', [38, 53, None]),
        ('teq = true\ncriteria = "eu-teq"', [38, None, None]),
        ('teq = true\ncriteria = "eu-ndl-pcb"', [None, 53, None]),
        (f'teq = true\ncriteria = "eu"\n[analytes."{INDICATORS}"]\ncriteria = "eu-teq"', [38, 38, None]),
        ('criteria = "eu-ndl-pcb"', [53, 53, 53]),
    ],
)
def test_legal_criteria_hold_for_their_sums(settings, targets):
    found = [method(settings).of(name).criteria_of(name) for name in (TOTAL, INDICATORS, "PCB 126")]
    assert [each and round(target_from_criteria(each.precision_pct, each.bias_pct)) for each in found] == targets


def test_a_lab_extends_the_groups():
    groups = method(
        '[matrix_groups]\npreset = "eurl"\nEgg = ["Ei"]\n"fish liver" = ["cod liver"]'
    ).rules.group_of_matrix
    expected = {"ei": "egg", "hen eggs": "egg", "cod livers": "fish liver", "fish liver": "fish liver", "eel": "fish"}
    assert {name: groups[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('matrix_groups = "efsa"', "matrix_groups: there is no preset 'efsa'"),
        ('criteria = "teq"', "criteria: should be 'eu', 'eu-teq', 'eu-ndl-pcb', "),
        (
            "criteria = { precision_pct = 1, bias = 2 }",
            "criteria.bias: unknown setting. The nearest valid key is bias_pct",
        ),
        (PIPETTE, "either `uncertainty` or `uncertainty_pct`"),
        (f"{PIPETTE}uncertainty = 1", "needs `concentration`"),
        (f"{PIPETTE}uncertainty_pct = 1\ncoverage_factor = 2\nconfidence_pct = 95", "only one of"),
    ],
)
def test_faulty_presets_are_named(settings, said):
    with pytest.raises(SettingsError, match=said):
        method(settings)
