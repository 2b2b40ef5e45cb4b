"""Scales without a true zero: a percentage of 2 °C or of pH 4 says nothing, so their U is absolute."""

import re
import unicodedata

_UNIT = re.compile(
    r"""
    (?:°|deg(?:rees?)?\.?|grad)\ ?[cf]$ | o[cf]$ | .*(?:celsius|fahrenheit|centigrade)
    | mv(?![a-z/]) | millivolts?$
    | db(?:[acmvz]|fs|spl)?(?![a-z]) | de[cz]ibel
    | (?:log|lg|ln)(?![a-z]) | log(?:cfu|kbe|ufc|iu|mpn|copies) | .*[ (]log(?:10)?\)?$
    | ph(?![a-z]) | .*\ ph$ | s\.?\ ?u\.?$ | (?:std\.?|standard)\ units?$
    | δ | delta | m?ur(?:ey)?$ | .*(?:v-?pdb|v-?smow|v-?cdt)
    """,
    re.VERBOSE,
)
# pH is a word of its own, or runs on into its medium. PH3 is phosphine, and Ph. Eur. a pharmacopoeia.
_PH = re.compile(r"(?<![a-z])ph(?:(?![a-z.]|3(?!\d))|\.$|(?=h2o|kcl|cacl|value|wert|water|eau))")
_PH_FIRST = re.compile(r"ph(?:$|[ -](?!eur))")  # whatever a LIMS gives as its unit
_PH_AS_CONDITION = re.compile(r"(?<![a-z])(?:at|to|bei|bis|à)[ _]ph")  # "Alkalinity to pH 4.5"
_DELTA = re.compile(r"(?<![a-z])(?:δ|delta|d)[ _-]?(?:\d{1,3}[ -]?[a-z]{1,2}|[a-z]{1,2}-?\d{1,3}|d)(?![a-z0-9])")
_PER_MILLE = re.compile(r"‰|per ?mill?e?|promille|0/00|o/oo")
_SHARE = re.compile(
    r"al[ck]oh?ol|[eä]thanol|etoh|etanol|blood|blut|(?<![a-z])ba[ck](?![a-z])|salin|salt|salz|sel(?![a-z])"
)
_OF_AN_AMOUNT = re.compile(r"/|%|pp[mb]")


def lacks_true_zero(analyte: str, unit: str) -> bool:
    """By its unit, or for pH and delta values by its name. A per mille of alcohol or salt has a true zero."""
    name, text = (unicodedata.normalize("NFKC", each.replace("º", "°")).strip() for each in (analyte, unit))
    if re.search("hardness|dureté|durezza|dureza|härte|^tac?$|^th$", name.lower()):  # its °f and °F are French degrees
        return False
    name, text = name.lower(), text.lower()
    if _UNIT.match(text) or _PH_FIRST.match(name):
        return True
    if _PER_MILLE.match(text):
        return not _SHARE.search(name)
    if _OF_AN_AMOUNT.search(text):
        return False
    if _PH.search(name):
        return not _PH_AS_CONDITION.search(name)
    return text in ("", "-", "1") and bool(_DELTA.match(name) or re.match(r"(?:log|lg)(?![a-z])", name))
