import re
from zoneinfo import ZoneInfoNotFoundError

import pytest

from labmu.lab.errors import SettingsError
from labmu.lab.settings import Settings
from labs import write_lab

TWO_RANGES = '[[ranges]]\nname = "low"\nbelow = 30\nbasis = "absolute"\n[[ranges]]\nname = "high"\n'
COMPONENT = '[[components]]\nname = "Sampling"\nstandard_uncertainty = 2\n'


def settings(lab="", **methods):
    return Settings.parse({"lab.toml": lab.encode()} | {f"methods/{n}.toml": t.encode() for n, t in methods.items()})


def test_without_settings_the_windows_are_20_runs_and_6_bias_results(tmp_path):
    rules = Settings.load(write_lab(tmp_path)).method("any").of("Cd")
    assert (rules.qc_window, rules.bias_window, rules.coverage_factor) == (20, 6, 2)


def test_analyte_overrides_method_overrides_lab():
    found = settings(
        "[defaults]\nqc_window = 30\nbias_window = 8\ntarget = 40",
        ICP='bias_window = 9\ntarget = 25\n[analytes." Hg"]\ntarget = 30',
    )
    asked = [found.method("other").of("Hg"), found.method("icp").of("Cd"), found.method("icp").of("Hg")]
    assert [(r.qc_window, r.bias_window, r.target) for r in asked] == [(30, 8, 40), (30, 9, 25), (30, 9, 30)]


def test_a_methods_criteria_replace_the_labs_target():
    rules = settings("[defaults]\ntarget = 20", M="[criteria]\nprecision_pct = 15\nbias_pct = 20").method("m").rules
    assert (rules.target, rules.criteria.bias_pct) == (None, 20)


def test_a_method_may_have_a_name_that_no_file_can():
    assert settings(dioxins='method = "PCDD/F"\ntarget = 38').method("pcdd/f").rules.target == 38


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("target = 12,5", "decimal point"),
        ("target = 15 %", "without %"),
        ("unit = µg/L", "straight quotes"),
        ("unit = „mg/L“", "straight quotes"),
        ("screen_pt = False", "small letters"),
    ],
)
def test_a_common_slip_in_toml_is_named(line, advice):
    with pytest.raises(SettingsError, match=advice):
        Settings.parse({"methods/a.toml": f"qc_window = 20\r\n{line}\r\nqc_minimum = 10".encode()})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qc_windw = 5", "qc_windw: unknown setting. The nearest valid key is qc_window"),
        ("qc_window = true", "qc_window: should be a valid integer"),
        ('qc_window = "20"', "qc_window: should be"),
        ("qc_window = 1", "qc_window: should be greater than or equal to 2"),
        ("target = nan", "target: should be"),
        ("target = 1,5", "not valid TOML"),
        ('method = " "', "method: should not be empty"),
        ('bias_source = "PT round"', "bias_source: should be 'auto', 'pt'"),
        ("[analytes.Cd]\ntaget = 5", "analytes.Cd.taget: unknown setting. The nearest valid key is target"),
        ('[analytes.Cd]\n[analytes."Cd "]', "analytes: 'Cd' has two tables"),
        ("[criteria]\nbias_pct = 20", "criteria.precision_pct: this setting is required"),
        (TWO_RANGES + "belw = 5", "ranges.2.belw: unknown setting. The nearest valid key is below"),
        (TWO_RANGES + "below = 30", "ranges: `below` must rise"),
        (TWO_RANGES.replace("below = 30", ""), "ranges: every range but the last needs `below`"),
        (TWO_RANGES.replace("high", "low"), "ranges: two ranges have the same name"),
        (TWO_RANGES + COMPONENT, "components: 'Sampling' needs `range`"),
        (TWO_RANGES + COMPONENT + 'range = "mid"', "components: there is no range 'mid', only low, high"),
        ('[matrix_groups]\na = ["Egg"]\nb = ["egg"]', "matrix_groups: 'egg' is in both 'a' and 'b'"),
        ("[matrix_groups]\nFish = []\nfish = []", "matrix_groups: two groups have the same name"),
    ],
)
def test_a_wrong_method_setting_names_file_key_and_cause(text, message):
    with pytest.raises(SettingsError, match=re.escape(f"methods/M.toml: {message}")):
        settings(M=text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('time_zone = "UTC"', "time_zone: unknown setting. The nearest valid key is timezone"),
        ('timezone = "Berlin"', "timezone: 'Berlin' is no time zone"),
        ("qc_window = 30", "qc_window: belongs below the line [defaults]"),
        ('[defaults]\nschedule = "off"', "defaults.schedule: belongs above the line [defaults]"),
        ("[defaults]\nbias_window = 0", "defaults.bias_window: should be greater than or equal to 1"),
        ("defaults = 3", "defaults: should be"),
    ],
)
def test_a_wrong_lab_setting_is_not_blamed_on_a_method(text, message):
    with pytest.raises(SettingsError, match=re.escape(f"lab.toml: {message}")):
        settings(text, M="target = 5")


def test_two_files_for_one_method_are_refused():
    with pytest.raises(SettingsError, match=r"methods/b\.toml: .* already has its settings in methods/a\.toml"):
        settings(a='method = "ICP"', b='method = "icp "')


@pytest.mark.parametrize(
    ("schedule", "cron"),
    [
        ("03:30", "30 3 * * *"),
        ("0:05", "5 0 * * *"),
        ("off", None),
        ("*/15  6-18 * * MON-fri", "*/15 6-18 * * MON-fri"),
    ],
)
def test_schedule_as_cron(schedule, cron):
    assert settings(f'schedule = "{schedule}"').lab.cron == cron


@pytest.mark.parametrize("schedule", ["24:00", "3.30", "", "3 30 * * *", "*/0 * * * *", "at two in the night"])
def test_a_schedule_that_could_never_fire_is_refused(schedule):
    with pytest.raises(SettingsError, match=r"lab\.toml: schedule: .* is not a time"):
        settings(f'schedule = "{schedule}"')


def test_today_is_the_labs_own():
    east, west = (settings(f'timezone = "{zone}"') for zone in ("Pacific/Kiritimati", "Pacific/Pago_Pago"))
    assert west.today() < east.today()  # 25 hours apart


def test_a_computer_with_conflicting_time_zones_asks_for_the_setting(monkeypatch):
    def conflict():
        raise ZoneInfoNotFoundError("Multiple conflicting time zone configurations found")

    monkeypatch.setattr("tzlocal.get_localzone_name", conflict)
    with pytest.raises(SettingsError, match="Set one, like timezone"):
        settings()
    assert settings('timezone = "Europe/Oslo"').lab.timezone == "Europe/Oslo"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_as_notepad_saves_them(encoding):
    assert Settings.parse({"lab.toml": 'name = "Labor Süd"\r\n'.encode(encoding)}).lab.name == "Labor Süd"


@pytest.mark.parametrize("name", ["lab.toml.txt", "methods/ICP.toml.txt"])
def test_settings_with_a_hidden_txt_ending_are_not_passed_over(tmp_path, name):
    with pytest.raises(SettingsError, match=re.escape(f"{name}: would not be read")):
        Settings.load(write_lab(tmp_path, {name: "# settings"}))


def test_backups_and_lock_files_are_no_settings(tmp_path):
    strays = ["lab.toml.bak", "methods/._M.toml", "methods/~M.toml", "methods/notes.txt"]
    lab = write_lab(tmp_path, dict.fromkeys(strays, "not TOML") | {"methods/M.TOML": "target = 5"})
    assert list(Settings.load(lab).files) == ["methods/M.TOML"]


def test_a_matrix_group_holds_its_own_name_and_its_matrices_in_any_case():
    rules = settings(M='[matrix_groups]\nFish = ["Salmon ", "COD"]').method("m").rules
    assert rules.group_of_matrix == {"fish": "Fish", "salmon": "Fish", "cod": "Fish"}
