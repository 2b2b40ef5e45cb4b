import pytest

from intake.columns_of_text import read_columns
from labmu.lab.errors import SettingsError

ALIASES = """[aliases]
methods."ICP-MS" = ["icpms"]
analytes."Co" = ["Cobalt"]
materials."CRM-7" = ["CRM 7"]
units."mg/kg" = ["ppm"]
"""


def test_aliases_and_look_alikes_give_one_name():
    rows, _ = read_columns(
        toml=ALIASES,
        method=["\x1b[32mICPMS\x1b[0m", "icp–ms", "ICP\u200b-MS"],
        analyte=["Ｃobalt", "\ufeffCo\xa0", "CO"],
        material=["crm\xa07", "CRM‑7", "CRM-\xad7"],
        unit=["ppm", "PPM", "mg/kg"],
    )
    assert rows.select("method", "material", "unit").unique().rows() == [("ICP-MS", "CRM-7", "mg/kg")]
    assert rows["analyte"].to_list() == ["Co", "Co", "CO"]


@pytest.mark.parametrize("table", ['{A = ["x"], B = ["X"]}', '{A = ["b"], B = ["c"]}'])
def test_an_alias_means_one_name(table):
    with pytest.raises(SettingsError, match=r"lab\.toml: aliases: methods: .* means both 'A' and 'B'"):
        read_columns(toml=f"aliases.methods = {table}", value=["1"])


def test_yes_and_no_in_other_languages():
    rows, _ = read_columns("pt", robust=["Ja", "oui", "kyllä", "NEIN", "nej", "faux", "-"])
    assert rows["robust"].to_list() == [True, True, True, False, False, False, None]
