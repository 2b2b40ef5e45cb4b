"""When two names are the same name, and how a name becomes a file name."""

import hashlib
import re
import unicodedata


def tidy(name: str) -> str:
    """The name without stray spaces. Analytes match on this: Co and CO differ."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def key(name: str) -> str:
    """What methods, materials and matrices match on: case does not count."""
    return tidy(name).lower()


def slug(name: str) -> str:
    """A file name that is safe on every system. The hash keeps `PCDD/F` and `PCDD F` apart."""
    plain = unicodedata.normalize("NFKD", key(name)).encode("ascii", "ignore").decode()
    words = re.sub(r"[^a-z0-9]+", "-", plain)[:40].strip("-")
    return f"{words or 'method'}-{hashlib.sha256(key(name).encode()).hexdigest()[:6]}"
