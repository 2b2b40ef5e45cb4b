"""When two names are the same name, and how a name becomes a file name."""

import hashlib
import re
import unicodedata
from functools import lru_cache

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|"  # a terminal's colour code
    "[\x00-\x08\x0e-\x1b\x7f\xad\u034f\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]"
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOK_ALIKES = _FULL_WIDTH | dict.fromkeys([*range(0x2010, 0x2016), 0x2212, 0xFE58, 0xFE63], ord("-"))


@lru_cache(maxsize=16_384)  # every file repeats the names of the one before
def tidy(name: str) -> str:
    """Without stray spaces or invisible characters, and with plain dashes. Analytes match on this: Co ≠ CO."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", name).translate(_LOOK_ALIKES)).split())


def key(name: str) -> str:
    """What methods, materials and matrices match on: case does not count."""
    return tidy(name).lower()


def slug(name: str) -> str:
    """A file name that is safe on every system. The hash keeps `PCDD/F` and `PCDD F` apart."""
    plain = unicodedata.normalize("NFKD", key(name)).encode("ascii", "ignore").decode()
    words = re.sub(r"[^a-z0-9]+", "-", plain)[:40].strip("-")
    return f"{words or 'method'}-{hashlib.sha256(key(name).encode()).hexdigest()[:6]}"
