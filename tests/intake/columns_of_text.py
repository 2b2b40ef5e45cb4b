"""Reads a few columns of text through the whole reader."""

from labmu.intake.reading import read
from labmu.lab.columns import KINDS
from labmu.lab.settings import Settings

FILLING = {"date": "2025-03-01", "method": "M", "analyte": "Pb", "material": "C", "unit": "mg/L"}


def read_columns(kind="qc", toml="", separator=";", **columns):
    """The rows that were accepted, and the reasons for refusals by row (None: the file). The first row is 2."""
    height = len(next(iter(columns.values())))
    columns = {name: [FILLING.get(name, "1")] * height for name in KINDS[kind].required} | columns
    lines = [columns, *zip(*columns.values(), strict=True)]
    text = "".join(separator.join(f'"{c}"' if separator in c else c for c in line) + "\n" for line in lines)
    settings = Settings.parse({"lab.toml": f'timezone = "Europe/Berlin"\n{toml}'.encode()})
    found = read(text.encode(), "inbox/a.csv", KINDS[kind], settings)
    return found.tables[kind], dict(found.refusals.select("source_row", "reason").rows())
