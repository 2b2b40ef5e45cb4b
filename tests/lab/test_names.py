import re

from hypothesis import example, given, settings
from hypothesis import strategies as st

from labmu.lab.names import key, slug, tidy


def test_analytes_keep_their_case_and_methods_do_not():
    assert (tidy(" Co "), tidy("CO"), tidy("PCB\u00a0 126")) == ("Co", "CO", "PCB 126")
    assert key("SM  4500-P B,E") == key("sm 4500-p b,e ")


def test_an_accent_matches_however_it_is_encoded():
    assert key("Ne\u0301ons") == key("NÉONS")


def test_names_that_differ_only_in_signs_get_different_files():
    names = ["PCDD/F", "PCDD F", "PCDD-F", "水", "鉛", "x" * 300 + "1", "x" * 300 + "2"]
    assert len({slug(name) for name in names}) == len(names)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text())
@example("../CON")
def test_any_name_gives_a_short_plain_file_name_that_ignores_stray_spaces(name):
    assert re.fullmatch(r"[a-z0-9][a-z0-9-]{6,46}", slug(name))
    assert slug(f" {name} ") == slug(name)
