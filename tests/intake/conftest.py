import pytest

from labmu.intake.reading import read
from labmu.lab.columns import KINDS
from labmu.lab.schema import row_schema
from labmu.lab.settings import Settings


@pytest.fixture(scope="session")
def reading():
    """Reads text or bytes in a Berlin lab, and holds every reading to its schema and its row count."""
    settings = Settings.parse({"lab.toml": b'timezone = "Europe/Berlin"'})

    def checked(content, kind="qc"):
        found = read(content.encode() if isinstance(content, str) else content, "inbox/a", KINDS[kind], settings)
        assert list(found.tables[kind].schema.items()) == list(row_schema(KINDS[kind]).items())
        assert found.rows_read == found.tables[kind].height + found.skipped + found.refusals["source_row"].count()
        return found

    return checked
