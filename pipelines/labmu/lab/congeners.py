"""Dioxin and PCB congeners: their names in any usual spelling, their toxic equivalency factors, and their sums."""

import csv
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Protocol

from labmu.lab.names import key

PCDD_F, DL_PCB, TOTAL = "WHO-PCDD/F-TEQ", "WHO-PCB-TEQ", "WHO-PCDD/F-PCB-TEQ"
I_TEQ, INDICATORS = "I-TEQ", "Sum of 6 indicator PCBs"
SUMS = (PCDD_F, DL_PCB, TOTAL, I_TEQ, INDICATORS)
SETS = ("I-TEF", "WHO-1998", "WHO-2005", "WHO-2022")
DEFAULT_SET = "WHO-2005"
INDICATOR_CAS = {
    "PCB 28": "7012-37-5",
    "PCB 52": "35693-99-3",
    "PCB 101": "37680-73-2",
    "PCB 138": "35065-28-2",
    "PCB 153": "35065-27-1",
    "PCB 180": "35065-29-3",
}

Factors = dict[str, float]
Choice = str | Factors  # a shipped set by its name, or the lab's own table

_CHLORINES = {4: "t|te|tetra|t4", 5: "p|pe|pn|penta|p5", 6: "h|hx|hexa|h6", 7: "h|hp|hepta|h7", 8: "o|oc|octa|o8"}
_RINGS = {
    "D": "cdd|chloro?dibenzo(?:p|para|14|be14)?dioxine?",
    "F": "cdf|chloro?dibenzo(?:p|bd)?furann?e?",
}
_PCB = re.compile(r"(?:n?dl)?(?:p?cb|bz)(?:iupac)?(?:no|nr)?0*(\d{2,3})")
_CAS = re.compile(r"(?:cas(?: ?(?:no|nr|rn))?[ .:#-]*)?0*(\d{4,5})-?(\d\d)-?(\d)")
_IN_BRACKETS = re.compile(r"(.+?) ?\(([^()]+)\)")
_BIPHENYL = re.compile(r"\d{3,7}(?:tri|tr|t|te|tetra|pe|penta|hx|hexa|hp|hepta)(?:cb|chloro?biphenyl)")
_UPPER_BOUND = re.compile(r"(?:ub|upperbound|in[ck]lloq|obergrenze)$")
_SUM_SPELLINGS = {
    PCDD_F: r"(?:sumof)?(?:pcddf|pcddpcdf|dioxins)",
    DL_PCB: r"(?:sumof)?(?:dl)?pcbs?",
    TOTAL: r"(?:sumof)?(?:pcddf|pcddpcdf|dioxins)(?:and)?(?:dl)?pcbs?|total",
}
_SIX = re.compile(r"(?:sum(?:of|me)?|[σς∑])(?:6|six)?(?:indicator|ndl)pcbs?|(?:sum(?:of)?|[σς∑])?(?:ices6|pcb6|6pcbs?)")


class _Asks(Protocol):
    @property
    def teq(self) -> Choice | None: ...


@cache
def _table() -> list[dict[str, str]]:
    return list(csv.DictReader(Path(__file__).with_name("tef.csv").read_text(encoding="utf-8").splitlines()))


@cache
def _cas_numbers() -> dict[str, str]:
    return {row["congener"]: row["cas"] for row in _table()} | INDICATOR_CAS


def dioxins() -> list[str]:
    """The 17 PCDD/Fs."""
    return [row["congener"] for row in _table() if not row["congener"].startswith("PCB")]


def dioxin_like_pcbs() -> list[str]:
    return [row["congener"] for row in _table() if row["congener"].startswith("PCB")]


def factor_set(name: Choice) -> Factors:
    """By congener. The lab's own table stands for itself."""
    if isinstance(name, str):
        return {row["congener"]: float(row[name]) for row in _table() if row[name]}
    return dict(name)


def sums(rules: _Asks) -> dict[str, Factors]:
    """The factor of each congener, for each sum that the settings ask for."""
    return {} if rules.teq is None else sums_of(rules.teq)


def sums_of(choice: Choice) -> dict[str, Factors]:
    factors = factor_set(choice)
    first, second = ({n: factors[n] for n in family if n in factors} for family in (dioxins(), dioxin_like_pcbs()))
    found = {I_TEQ if choice == "I-TEF" else PCDD_F: first, DL_PCB: second, TOTAL: first and second and first | second}
    return {name: each for name, each in found.items() if each} | {INDICATORS: dict.fromkeys(INDICATOR_CAS, 1.0)}


def sums_with(name: str) -> list[str]:
    """The sums that a congener enters, under any factor set."""
    every = sums_of(DEFAULT_SET) | sums_of("I-TEF")
    return [each for each, factors in every.items() if canonical(name) in factors]


def canonical(name: str, choice: Choice | None = DEFAULT_SET) -> str | None:
    """The name of the congener or sum, if it is one. A sum that names a year is only that of the set in `choice`.

    The whole name must fit, so a labelled standard, a homologue total or a co-eluting pair never does.
    """
    return _congener(key(name)) or _sum(key(name), choice.removeprefix("WHO-") if isinstance(choice, str) else "")


def is_teq(analyte: str) -> bool:
    """Whether it is a sum of toxic equivalents, by whatever factors."""
    return re.search(r"TEQ|(?i:(?<![a-z])teq(?![a-z]))", analyte) is not None


def _bare(name: str) -> str:
    return re.sub(r"[\s,.;:_#'′’()\[\]-]", "", name)


@lru_cache(maxsize=4096)
def _congener(name: str) -> str | None:
    bare = _bare(name)
    if number := _CAS.fullmatch(name):
        return next((each for each, cas in _cas_numbers().items() if cas == "-".join(number.groups())), None)
    if number := _PCB.fullmatch(bare):
        return f"PCB {number[1]}" if f"PCB {number[1]}" in _cas_numbers() else None
    if found := next((each for each, spelling in _dioxin_spellings().items() if spelling.fullmatch(bare)), None):
        return found
    if parts := _IN_BRACKETS.fullmatch(name):  # two names of one congener: 3,3',4,4',5-PeCB (PCB 126)
        meant = {_congener(part) for part in parts.groups() if not _BIPHENYL.fullmatch(_bare(part))}
        return meant.pop() if len(meant) == 1 else None
    return None


@cache
def _dioxin_spellings() -> dict[str, re.Pattern[str]]:
    found = {}
    for name in dioxins():
        places = re.sub(r"\D", "", name)
        stem = f"(?:{_CHLORINES[len(places) or 8]})(?:{_RINGS[name[-1]]})"
        places = places or "(?:12346789)?"  # there is only one octa congener
        found[name] = re.compile(f"{places}{stem}|{stem}{places}")
    return found


def _sum(name: str, year: str) -> str | None:
    bare = _UPPER_BOUND.sub("", re.sub("[/+]", "", _bare(name)))
    if _SIX.fullmatch(bare):
        return INDICATORS
    if bare in ("iteq", "pcddfiteq", "iteqpcddf", "natoccmsteq", "iteqnatoccms"):
        return I_TEQ
    if "teq" not in bare:
        return None
    rest = re.sub("who|teq", "", bare.replace(year, "") if year.isdigit() else bare)
    return next((each for each, spelling in _SUM_SPELLINGS.items() if re.fullmatch(spelling, rest)), None)


def checked_choice(given: object) -> Choice | None:
    """The value of `teq` or `teq_compare`."""
    if given is None or isinstance(given, bool):
        return DEFAULT_SET if given else None
    if isinstance(given, Mapping):
        return _checked_table(given)
    if found := next((name for name in SETS if _bare(key(name)) == _bare(key(str(given)))), None):
        return found
    raise ValueError(f"there is no factor set {given!r}. Choose from {', '.join(SETS)}, or give a table of factors")


def _checked_table(given: Mapping[str, object]) -> Factors:
    factors: Factors = {}
    for spelling, factor in given.items():
        name = canonical(spelling) or ""
        if name not in dioxins() + dioxin_like_pcbs():
            raise ValueError(f"{spelling!r} is none of the 17 PCDD/Fs and 12 dioxin-like PCBs")
        if name in factors:
            raise ValueError(f"{name} has two factors")
        if isinstance(factor, bool) or not isinstance(factor, int | float) or not 0 <= factor <= 1:
            raise ValueError(f"the factor of {spelling!r} should be a number from 0 to 1")
        factors[name] = float(factor)
    for family in (dioxins(), dioxin_like_pcbs()):
        if (missing := [name for name in family if name not in factors]) and missing != family:
            raise ValueError(f"no factor for {'; '.join(missing)}. Write 0 for a congener that does not count")
    if not any(factors.values()):
        raise ValueError("the table has no factor above 0")
    return factors
