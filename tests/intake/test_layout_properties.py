import csv
import io
import random
from datetime import datetime, timedelta

import pytest
import xlsxwriter

from labmu.intake.reading import read
from labmu.lab.columns import KINDS
from labmu.lab.settings import Settings

SETTINGS = Settings.parse({})
LANGUAGES = [  # date, method, analyte, material, value, unit, mean
    ("Analysis date", "Method", "Parameter", "Control", "Result", "Units", "Mean"),
    ("Datum", "Methode", "Analyt", "Kontrollprobe", "Messwert", "Einheit", "Mittelwert"),
    ("Date d'analyse", "Méthode", "Paramètre", "Matériau", "Résultat", "Unité", "Écart-type"),
    ("Analysdatum", "Metod", "Ämne", "Kontrollprov", "Mätvärde", "Enhet", "Medelvärde"),
    ("Dato", "Metode", "Stof", "Kontrolprøve", "Værdi", "Enhed", "Gennemsnit"),
    ("Dato", "Metode", "Analytt", "Kontrollprøve", "Verdi", "Enhet", "Gjennomsnitt"),
    ("Päivämäärä", "Menetelmä", "Analyytti", "Näyte", "Tulos", "Yksikkö", "Keskiarvo"),
    ("Dagsetning", "Aðferð", "Mæliþáttur", "Viðmiðunarefni", "Niðurstaða", "Eining", "Meðaltal"),
]
DATE_STYLES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%d.%m.%y", "%Y/%m/%d", "%b %d, %Y"]


def laid_out(results, rng):
    date, method, analyte, material, value, unit, mean = rng.choice(LANGUAGES)
    above = rng.choice([[], [["Control chart 2025"], []], [["# exported from the LIMS"]]])
    if rng.random() < 0.5:
        header = [date, method, analyte, material, value, unit]
        body = [[day, "ICP-MS", name, "CRM-7", figure, "µg/L"] for day, name, figure in results]
        footer = [mean, None, None, None, 12.5, None]
    else:
        above += rng.choice(
            [
                [[f"{method}: ICP-MS"], [f"{material}: CRM-7"]],
                [[method, "ICP-MS"], [material, "CRM-7"]],
                [[method, material], ["ICP-MS", "CRM-7"], []],
            ]
        )
        style = rng.choice(["{} (µg/L)", "{} [µg/L]", "{} µg/L", "{}, µg/L"])
        header = [date, style.format("Pb"), style.format("Cd")]
        body = [[pb[0], pb[2], cd[2]] for pb, cd in zip(results[::2], results[1::2], strict=True)]
        footer = [mean, 12.5, 1.25]
    page_break = rng.choice([[], [[]], [header], [["Page 2"], *above, header]])
    below = rng.choice([[], [[], footer], [footer, ["Printed by OP1"]]])
    margin = [None] * rng.choice([0, 0, 2])
    return [margin + row for row in (*above, header, *body[:3], *page_break, *body[3:], *below)]


def as_csv(rows, rng):
    style, mark, file = rng.choice(DATE_STYLES), rng.choice(".,"), io.StringIO()
    writer = csv.writer(file, delimiter=rng.choice(",;\t|"), lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    width = rng.choice([0, max(map(len, rows))])
    for row in rows:
        texts = [cell.strftime(style) if isinstance(cell, datetime) else cell for cell in row]
        texts = [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in texts]
        writer.writerow(texts + [None] * (width - len(row)))
    text = file.getvalue()
    legacy = "utf-16-be" if "ð" in text else "cp1252"  # the byte of ð is also a Baltic š, which takes a setting
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", legacy]))


def as_xlsx(rows):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet("Chart")
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
        for index, row in enumerate([["Analyte", "Mean", "SD"], ["Pb", 12.5, 0.4], ["Cd", 1.25, 0.04]]):
            (book.get_worksheet_by_name("Summary") or book.add_worksheet("Summary")).write_row(index, 0, row)
    return file.getvalue()


def accounted(content, kind):
    found = read(content, "inbox/a", KINDS[kind], SETTINGS)
    stored = sum(table.height for table in found.tables.values())
    assert found.rows_read == stored + found.skipped + found.refusals["source_row"].count()
    return found


@pytest.mark.parametrize("seed", [*range(80), 544])
def test_one_table_in_any_dialect_reads_back(seed):
    rng = random.Random(seed)
    days = [datetime(2025, 1, 7) + timedelta(days=9 * step) for step in range(6)]
    results = [(day, name, round(rng.uniform(0.5, 40), 2)) for day in days for name in ("Pb", "Cd")]
    rows = laid_out(results, rng)
    found = accounted(as_xlsx(rows) if rng.random() < 0.2 else as_csv(rows, rng), "qc")
    assert found.refusals.rows() == []
    assert found.tables["qc"].select("date", "analyte", "value").rows() == results
    assert set(found.tables["qc"].select("method", "material", "unit").rows()) == {("ICP-MS", "CRM-7", "µg/L")}


PIECES = [
    *(
        "",
        "",
        " ",
        "Date",
        "Time",
        "Result",
        "Result 1",
        "Result 2",
        "Pb (mg/L)",
        "Cd",
        "mg/L",
        "[]",
        "(%)",
        "%",
        "Unit",
    ),
    *("Method: M", "Method", "Material:", "Analyte", "Certified value", "U (k=2)", "k", "12 ± 1", "±", "Mean", "SD"),
    *("2025-03-01", "14:05", "1.5", "7", "<", "ND", "#", "Type", "Blank", "Qualifier", "Page 1", ":", "Sample"),
]
STARTS = ["Date;Method;Analyte;Material;Value;Unit", "Date;Pb (mg/L);Cd (mg/L)", "Date;Result 1;Result 2"]


def fuzzed(seed):
    """Whatever is put in a file, each undamaged result is read or refused, and the rows add up."""
    rng = random.Random(seed)
    kind = rng.choice(["qc"] * 8 + list(KINDS))
    header = rng.choice([*STARTS, ";".join(KINDS[kind].names)])
    row = ";".join(["2025-03-01", *["1.5"] * header.count(";")])
    lines = [["Method: M"], ["Material: C"], ["Unit: g"], *(line.split(";") for line in (header, row, row, row))]
    for _ in range(rng.randrange(6)):
        if rng.random() < 0.5:
            lines.insert(rng.randrange(len(lines) + 1), rng.choices(PIECES, k=rng.randrange(1, 5)))
        else:
            line = rng.choice(lines)
            place = rng.randrange(len(line) + 1)
            line[place : place + rng.randrange(2)] = [rng.choice(PIECES)]
    texts = [";".join(line) for line in lines]
    found = accounted("\n".join([*texts, ""]).encode(), kind)
    if kind == "qc" and not found.refused_whole:
        seen = {*found.tables["qc"]["source_row"], *found.refusals["source_row"]}
        below = texts.index(header) if header in texts else len(texts)
        assert {number for number, text in enumerate(texts, 1) if text == row and number > below} <= seen, texts


def test_damaged_layouts_lose_no_result():
    for seed in range(250):
        fuzzed(seed)
