import csv
import io
import json

import openpyxl
import pytest

from labs import evaluated
from small_lab import EXPECTED_U, small_lab


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return evaluated(small_lab(tmp_path_factory.mktemp("lab")), "2025-03-31").lab


def test_csv_is_the_default_and_goes_to_standard_output(command, lab):
    ended = command("export", lab.root, "estimates")
    [row] = csv.DictReader(io.StringIO(ended.out.decode()))
    assert (ended.status, ended.err, row["as_of"], row["unit"]) == (0, "", "2025-03-31", "µg/L")
    assert float(row["u_expanded"]) == pytest.approx(EXPECTED_U, rel=1e-12)


def test_an_earlier_date(command, lab):
    [row] = json.loads(command("export", lab.root, "estimates", "--as-of", "2025-03-12", "--format", "json").out)
    assert (row["as_of"], row["n_qc"]) == ("2025-03-12", 12)


def test_settings_edited_since_the_run_do_not_count(command, lab):
    (lab.root / "lab.toml").write_text("defaults.qc_window = 10")
    [row] = json.loads(command("export", lab.root, "estimates", "--as-of", "2025-03-12", "--format", "json").out)
    (lab.root / "lab.toml").unlink()
    assert row["n_qc"] == 12


def test_the_ending_of_the_output_picks_the_format(command, lab, tmp_path):
    assert command("export", lab.root, "qc", "--output", tmp_path / "qc.XLSX")[:2] == (0, b"")
    assert openpyxl.load_workbook(tmp_path / "qc.XLSX")["qc"].max_row == 21
    assert [path.name for path in tmp_path.iterdir()] == ["qc.XLSX"]


@pytest.mark.parametrize("output", ["inbox/qc/qc.csv", "record/qc.csv", "missing/qc.csv", ".", "qc.xls"])
def test_an_unfit_output_is_refused(command, lab, output):
    before = (lab.inbox / "qc" / "qc.csv").read_bytes()
    ended = command("export", lab.root, "qc", "--output", lab.root / output)
    assert ended.status == 2
    assert ended.err.startswith(str(lab.root / output))
    assert (lab.inbox / "qc" / "qc.csv").read_bytes() == before
