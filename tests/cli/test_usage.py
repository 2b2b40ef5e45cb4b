"""What is refused before any work, and how the command meets its terminal."""

import os
import socket
import subprocess
import sys

import pytest
from filelock import FileLock

from labmu import __version__
from labmu.cli.terminal import say
from small_lab import small_lab


@pytest.fixture
def lab(tmp_path):
    return small_lab(tmp_path / "lab")


def test_version(command):
    assert command("--version")[:2] == (0, f"labmu {__version__}{os.linesep}".encode())


def test_help_loads_no_heavy_library():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "labmu", "--help"], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "backfill" in done.stdout
    assert "typer" in loaded
    assert not loaded & {"dagster", "polars", "duckdb", "pydantic", "weasyprint"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --as-of 03/04/2025", "--as-of: '03/04/2025' is not a date"),
        ("run --as-of 2025-02-30", "is not a date"),
        ("run --as-of 9999-12-31", "is not a date"),
        ("run --colour", "--colour"),
        ("backfill --method Lead --from 2025-03-02 --to 2025-03-01", "is after its last"),
        ("backfill --method Lead --from 2025-03-02", "--to"),
        ("export estimate", "Choose from: "),
        ("export qc --format pdf", "pdf"),
        ("export qc", "before the first run"),
    ],
)
def test_bad_usage_is_status_2_and_records_nothing(command, lab, words, message):
    name, *rest = words.split()
    ended = command(name, lab.root, *rest)
    assert (ended.status, ended.out) == (2, b"")
    assert message in ended.err
    assert not lab.record.exists()


def test_a_folder_that_is_no_lab_is_left_alone(command, tmp_path):
    ended = command("run", tmp_path)
    assert (ended.status, list(tmp_path.iterdir())) == (2, [])
    assert "labmu init" in ended.err


@pytest.mark.parametrize("name", ["run", "serve"])
def test_a_slip_in_the_settings_names_file_and_key(command, tmp_path, name):
    lab = small_lab(tmp_path, {"methods/Lead.toml": "qc_windw = 5"})
    ended = command(name, lab.root)
    assert ended.status == 2
    assert ended.err.startswith("methods/Lead.toml: qc_windw: unknown setting")
    assert not lab.derived.exists()


def test_serve_refuses_an_impossible_schedule(command, tmp_path):
    ended = command("serve", small_lab(tmp_path, {"lab.toml": 'schedule = "99 3 * * *"'}).root)
    assert (ended.status, ended.err.split(":")[:2]) == (2, ["lab.toml", " schedule"])


def test_serve_refuses_a_busy_port(command, lab):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = command("serve", lab.root, "--port", taken.getsockname()[1])
    assert ended.status == 2
    assert "Choose another with --port" in ended.err


def test_a_lab_is_served_only_once(command, lab):
    lab.derived.mkdir()
    with FileLock(lab.derived / "serve.lock"):
        ended = command("serve", lab.root)
    assert ended.status == 2
    assert "already running" in ended.err


def test_demo_and_init_leave_a_real_lab_alone(command, tmp_path):
    lab = small_lab(tmp_path, {"lab.toml": 'name = "Ours"', "README.md": "# Our lab"})
    before = sorted(lab.root.rglob("*"))
    assert [command(name, lab.root).status for name in ("demo", "init")] == [2, 2]
    assert sorted(lab.root.rglob("*")) == before


def test_a_name_cannot_steer_the_terminal(capsys):
    say("[red]Pb\x1b[2J")
    assert capsys.readouterr().err == "[red]Pb [2J\n"


def test_a_console_without_unicode_still_gets_the_message(tmp_path):
    words = [sys.executable, "-m", "labmu", "run", tmp_path / "µ"]
    done = subprocess.run(words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 2
    assert b"? is not a lab folder" in done.stderr


def test_a_reader_that_leaves_is_no_fault():
    reading, writing = os.pipe()
    os.close(reading)
    code = "from labmu.cli.terminal import put; put(b'row')"
    done = subprocess.run([sys.executable, "-c", code], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
