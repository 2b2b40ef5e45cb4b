"""ISO 8601 dates, as the lab's wall-clock time."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from labmu.intake.values.distinct import CellError

# A spreadsheet keeps a bare time, or a small number shown as a date, in 1899 or 1900.
FIRST_YEAR, LAST_YEAR = 1901, 2199
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:Z|[+-]\d\d(?::?[0-5]\d)?)?)?", re.ASCII)


def moment(text: str, zone: ZoneInfo) -> datetime:
    if not _ISO.fullmatch(text):
        raise CellError("is not a date like 2025-03-31 or 2025-03-31 14:05")
    try:
        found = datetime.fromisoformat(text[:11] + text[11:].replace(" ", ""))
    except ValueError:
        raise CellError("is not a day or time that exists") from None
    if not FIRST_YEAR <= found.year <= LAST_YEAR:
        raise CellError(f"is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    return found.astimezone(zone).replace(tzinfo=None) if found.tzinfo else found
