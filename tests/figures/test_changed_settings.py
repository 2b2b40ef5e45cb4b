"""What changed names each setting as the settings page does, and never as it stands in a file."""

import pytest

from labmu.figures.changes.settings import differences
from labmu.lab.settings.fields import FIELDS
from labmu.lab.settings.fields.in_files import TABLES, field_in_file
from labmu.lab.settings.rules import Rules


def reported(**given):
    return Rules.model_validate(given).model_dump(mode="json", exclude={"flags"})


def test_a_new_route_names_only_what_was_given():
    route = {"reproducibility_sd_pct": 4, "defining": True}
    assert list(differences(reported(), reported(route="reproducibility", reproducibility=route))) == [
        "Route to U from “From controls and bias results” to “From published reproducibility”",
        "Published reproducibility, in percent from not set to 4",
        "The method defines the result (reproducibility route) from no to yes",
    ]


RECOVERY = {"mean_pct": 90, "sd_pct": 2.5, "samples": 8}
CASES = [
    ({"per_instrument": True}, "A U for each instrument from no to yes"),
    (
        {"in_house": {"recovery": RECOVERY}},
        "Recovery study (in-house route) from not set to “mean in percent: 90, standard deviation in percent: 2.5, "
        "samples: 8”",
    ),
    (
        {"semi_empirical": {"volumes": [{"name": "Flask", "uncertainty_pct": 0.1}]}},
        "Volumes (semi-empirical route) from not set to “name: Flask, uncertainty in percent: 0.1, times used: 1”",
    ),
    ({"semi_empirical": {"volumes": []}}, "Volumes (semi-empirical route) from not set to none"),
    (
        {"semi_empirical": {"response_factors": [1.1, 1.2]}},
        "Response factors (semi-empirical route) from not set to “1.1, 1.2”",
    ),
    ({"matrix_groups": {"fat": ["egg", "milk"]}}, "Matrix groups from not set to “fat (egg, milk)”"),
    ({"ranges": [{"name": "all"}]}, "Concentration ranges from not set to “name: all, U is stated: In percent”"),
    ({"criteria": {"precision_pct": 10, "bias_pct": 5}}, "Legal criteria from not set to “precision 10.0, bias 5.0”"),
]


@pytest.mark.parametrize(("given", "said"), CASES)
def test_one_setting(given, said):
    assert list(differences(reported(), reported(**given))) == [said]


def test_stating_what_held_anyway_is_no_change():
    assert list(differences(reported(), reported(long_term=False, scale="linear", level={}))) == []


def test_every_setting_has_words():
    keys = [name for name in Rules.model_fields if name not in (*TABLES, "flags")]
    keys += [f"{name}.{key}" for name, (_, model) in TABLES.items() for key in model.model_fields]
    assert [key for key in keys if key not in FIELDS and field_in_file(key).label == key] == []
