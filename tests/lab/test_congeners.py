"""Congeners' spellings, the factor sets and their settings."""

import pytest

from labmu.lab import congeners
from labmu.lab.congeners import canonical
from labmu.lab.errors import SettingsError
from labmu.lab.settings import Settings

SPELLINGS = {
    "2,3,7,8-TCDD": [
        *("2378-TCDD", "2,3,7,8-TetraCDD", "2.3.7.8-TeCDD", "2 3 7 8 tcdd", "1746-01-6", "CAS 1746-01-6"),
        *("2,3,7,8-Tetrachlorodibenzo-p-dioxin", "2,3,7,8–T4CDD", "TCDD, 2,3,7,8-"),
    ],
    "2,3,4,7,8-PeCDF": ["23478-PCDF", "2,3,4,7,8-Pentachlordibenzofuran", "23478-PnCDF"],
    "1,2,3,4,7,8,9-HpCDF": ["1234789-HeptaCDF"],
    "OCDD": ["1,2,3,4,6,7,8,9-OCDD", "OctaCDD", "ocdd"],
    "PCB 126": ["PCB-126", "PCB#126", "CB126", "PCB No. 126", "57465-28-8", "3,3',4,4',5-PeCB (PCB 126)"],
    "PCB 28": ["PCB 028", "7012-37-5"],
    "WHO-PCDD/F-TEQ": ["WHO(2005)-PCDD/F-TEQ (upper bound)", "TEQ PCDD/F"],
    "WHO-PCB-TEQ": ["WHO-dl-PCB-TEQ"],
    "WHO-PCDD/F-PCB-TEQ": ["WHO-PCDD/F+PCB TEQ"],
    "Sum of 6 indicator PCBs": ["ICES-6", "Sum ndl-PCB", "ΣPCB6"],
    None: [
        *("13C-2378-TCDD", "13C12-PCB 126", "¹³C₁₂-OCDD", "2,3,7,8-TCDD-13C12", "PCB 126L", "OCDD (13C)"),
        *("37Cl4-2,3,7,8-TCDD", "Total TCDD", "TCDD", "HxCDF", "Total OCDD", "OCDD (total)", "1,2,3,4-TCDD"),
        *("2,3,7,8-PeCDD", "2,3,7,8-TBDD", "PCB 28/31", "PCB 156+157", "PCB 1260", "PCB 209", "Pb", "TEQ", ""),
        *("WHO-PCDD/F-TEQ (lower bound)", "WHO(1998)-PCDD/F-TEQ", "Sum PCB", "PCB 126 (PCB 169)"),
    ],
}


def method(text):
    return Settings.parse({"lab.toml": b"timezone = 'UTC'", "methods/M.toml": text.encode()}).method("m")


def table(names, factor=0.5):
    return "[teq]\n" + "".join(f'"{name}" = {factor}\n' for name in names)


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(name):
    assert {each: canonical(each) for each in SPELLINGS[name]} == dict.fromkeys(SPELLINGS[name], name)


def test_every_name_is_its_own_spelling():
    names = [*congeners.factor_set("WHO-2022"), *congeners.INDICATOR_CAS, *congeners.SUMS]
    assert len(names) == 29 + 6 + 5
    assert [canonical(name) for name in names] == [canonical(name.replace(",", "").upper()) for name in names] == names


def test_cas_numbers_have_their_check_digit():
    for number in congeners._cas_numbers().values():
        *digits, check = map(int, number.replace("-", ""))
        assert sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check


def test_the_sums_of_each_setting():
    def sizes(text):
        return {name: len(factors) for name, factors in congeners.sums(method(text).rules).items()}

    six = {"Sum of 6 indicator PCBs": 6}
    assert sizes("teq = false") == {}
    assert sizes("teq = true") == {"WHO-PCDD/F-TEQ": 17, "WHO-PCB-TEQ": 12, "WHO-PCDD/F-PCB-TEQ": 29} | six
    assert sizes("teq = 'i-tef'") == {"I-TEQ": 17} | six
    assert sizes(table(congeners.dioxin_like_pcbs())) == {"WHO-PCB-TEQ": 12} | six
    assert method("teq = true").rules.teq == "WHO-2005"


def test_an_analytes_table_holds_under_any_spelling():
    assert method("teq = true\n[analytes.CB126]\ntarget = 40").of("PCB 126").target == 40
    assert method("[analytes.CB126]\ntarget = 40").of("PCB 126").target is None


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("teq = 'WHO-2006'", "no factor set 'WHO-2006'"),
        (table(["Pb"]), "'Pb' is none of"),
        (table(["CB126", "PCB 126"]), "PCB 126 has two factors"),
        (table(congeners.dioxins()[:-1]), "no factor for OCDF"),
        (table(congeners.dioxins(), -1), "from 0 to 1"),
        (table(congeners.dioxins(), "nan"), "from 0 to 1"),
        ("teq_compare = 'WHO-2022'", "Set `teq` too"),
        ("[analytes.OCDD]\nteq = true", "holds for a whole method"),
        ("teq = true\n[analytes.CB126]\n[analytes.PCB-126]", "'PCB 126' has two tables"),
    ],
)
def test_faulty_settings(text, said):
    with pytest.raises(SettingsError, match=said):
        method(text)
