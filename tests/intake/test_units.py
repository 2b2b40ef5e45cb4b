import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labmu.intake.units import parse_unit


def factor(source, target):
    a, b = parse_unit(source), parse_unit(target)
    return a.scale / b.scale if (a.dimension, a.basis) == (b.dimension, b.basis) else None


@pytest.mark.parametrize(
    ("canonical", "spellings"),
    {
        "µg/L": ["ug/l", "μg/L", "UG/L", "mcg/L", "µg L-1", "µg·L⁻¹", "µg / l", "ug.l^-1"],
        "mg/L": ["MG/L", "Mg/L", "mg/ℓ", "mg per litre"],
        "mg/m³": ["mg/m3", "mg m-3", "MG/M3"],
        "g/100 g": ["g/100g"],
        "pg/g fat": ["pg/g Fat", "pg/g (lipid)", "pg g-1 fat"],
        "mg/kg dry weight": ["mg/kg d.w.", "mg/kg, dry matter", "mg/kg TS", "mg/kgTS", "mg/kg de MS", "mg/kg-dry"],
        "µg/kg wet weight": ["µg/kg FG", "ug/kg våtvikt", "µg/kg poids frais"],
        "pg WHO-TEQ/g fat": ["pg WHO–TEQ/g Fett", "pg WHO-TEQ/g MG", "pg WHO-TEQ g-1 lipid"],
        "µg/dL": ["mcg/dL", "[µg/dl]", "Âµg/dl"],
        "CFU/100 mL": ["KBE/100ml", "UFC/100 mL"],
        "mg N/L": ["mg N/l", "mg N L-1", "mgN/L", "mg-N/L"],
        "µS/cm": ["uS/cm", "US/CM"],
        "pH": [" pH "],
    }.items(),
)
def test_one_spelling(canonical, spellings):
    assert {parse_unit(text) for text in spellings} == {parse_unit(canonical)}
    assert parse_unit(canonical).text == canonical


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        *[("mg/L", "µg/L", 1000), ("ng/mL", "µg/L", 1), ("pg/g fat", "ng/kg fat", 1), ("g/100 g", "mg/kg", 10_000)],
        *[("mg/dL", "g/L", 0.01), ("mg/m3", "µg/L", 1), ("mM", "µmol/L", 1000), ("mS/m", "µS/cm", 10)],
        *[("ppm", "ppb", 1000), ("NTU", "ntu", 1), ("m²/g", "cm2/g", 10_000), ("mg", "g", 0.001)],
        *[("mg/kg", "mL/L", None), ("mg/kg", "mg/L", None), ("pg/g", "pg/g fat", None), ("mM", "mm", None)],
        *[("mg N/L", "mg/L", None), ("mg/L Co", "mg/L CO", None), ("ppm", "mg/kg", None), ("pH", "H", None)],
        *[("mg/dm3", "mg/L", 1), ("mg/L as N", "mg N/L", 1), ("mg/L Mg", "mg/L fat", None), ("MPN/g", "mpn/g", 1)],
        *[("MPa", "mPa", None), ("MBq/kg", "mBq/kg", None), ("mM/s", "mm/s", None), ("MS/m", "mS/m", None)],
        *[("mg/kg/d", "mg/kg", None), ("mg/0 g", "mg/g", None), ("% w/w", "% v/v", None)],
    ],
)
def test_exact_factors(source, target, expected):
    assert factor(source, target) == expected


PIECES = ["mg", "u", "g", "L", "M", "m", "3", "-1", "/", " ", " ", "fat", "(", ")", "100", "%", "N", ",", "^", "dw"]


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.sampled_from(["", "mg", "mg/L", "mg/kg "]), st.lists(st.sampled_from(PIECES), max_size=6).map("".join))
def test_the_stored_spelling_means_the_same_unit(start, rest):
    unit = parse_unit(start + rest)
    assert parse_unit(unit.text) == unit
