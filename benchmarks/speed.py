"""Measure labmu beside a pandas script and a DuckDB floor, on seeded synthetic labs. It needs the extra `bench`.

python benchmarks/speed.py [PART...] [--methods 20 200] [--no-reports] [--released CHECKOUT] [--nights 365]
"""

import argparse
import http.client
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import synthetic
from growth import growth
from reported_nights import reported
from synthetic import LAST_DAY
from timing import Took, duckdb_floor, megabytes, middle, pandas_script, python, run, tell

TURNS = 3
_JUDGED_FROM = 200  # methods
_TARGETS = {"first": 4.5, "added": 1.5, "quiet": 0.25, "backfill": 0.5}
NEXT_DAY = LAST_DAY + timedelta(2)


def nights(scratch: Path, sizes: list[int], with_reports: bool) -> None:
    firsts = [_nights(scratch / f"lab{methods}", methods, with_reports) for methods in sizes]
    if sizes[1:]:
        tell(f"{sizes[0]} → {sizes[-1]} methods", firsts[-1], firsts[0], "the time", 1.1 * sizes[-1] / sizes[0])


def _nights(lab: Path, methods: int, with_reports: bool) -> Took:
    synthetic.write_lab(lab, methods)
    # Each in turns with its baseline, so that a machine whose speed wanders treats both alike.
    floor, first = map(middle, zip(*((duckdb_floor(lab), _first_load(lab)) for _ in range(TURNS)), strict=True))
    print(f"{methods} methods", flush=True)
    target = _TARGETS.get if methods >= _JUDGED_FROM else lambda _: None
    tell("first load", first, floor, f"the floor ({floor})", target("first"))
    _check(lab, 25 * methods)
    print("  " + ", ".join(f"{name} {megabytes(lab / name):.0f} MB" for name in ("inbox", "record", "derived")))
    *days, last = (NEXT_DAY + timedelta(2 * n) for n in range(TURNS + 1))
    turns = ((_night(lab, methods, day, synthetic.add_run), pandas_script(lab)) for day in days)
    added, script = map(middle, zip(*turns, strict=True))
    tell("a run added to every series", added, script, f"the script ({script})", target("added"))
    tell("the same, appended to the long files", _night(lab, methods, last, synthetic.append_run), script, "the script")
    _check(lab, 25 * methods)
    if not with_reports:
        return first
    tell("every report as HTML", run(lab, last, "--no-pdf"))
    quiet = middle(run(lab, last + timedelta(n + 1), "--no-pdf") for n in range(TURNS))
    tell("nothing new", quiet, script, "the script", target("quiet"))
    backfill = middle(_backfill(lab, f"M{n:03}", last) for n in range(TURNS))
    tell("backfill of five years", backfill, script, "the script", target("backfill"))
    _review_page(lab)
    return first


def _first_load(lab: Path) -> Took:
    for name in ("record", "derived"):
        shutil.rmtree(lab / name, ignore_errors=True)
    return run(lab, LAST_DAY, "--no-reports")


def _night(lab: Path, methods: int, day: date, add: Callable[[Path, int, date], None]) -> Took:
    add(lab, methods, day)
    return run(lab, day, "--no-reports")


def _backfill(lab: Path, method: str, day: date) -> Took:
    (lab / "methods").mkdir(exist_ok=True)
    (lab / "methods" / f"{method}.toml").write_text("qc_window = 30")
    period = ("--from", day - timedelta(5 * 365), "--to", day)
    return python("-m", "labmu", "backfill", lab, "--method", method, *period, "--no-pdf")


def _check(lab: Path, series: int) -> None:
    """A fast run that left work undone is no result."""
    command = [sys.executable, "-m", "labmu", "export", lab, "estimates", "--format", "json"]
    estimates = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    if sum(each["status"] == "established" for each in estimates) != series:
        sys.exit(f"{lab} should have {series} established estimates.")


def _review_page(lab: Path) -> None:
    from labmu.lab.folder import Lab
    from labmu.review.server import running

    with running(Lab.open(lab), [0]) as page:
        for name, path in (("queue", "/"), ("method", "/method?method=m001")):
            first, again = (_fetched(urlsplit(page.url).netloc, path) for _ in range(2))
            print(f"  review page, {name}: {first:.2f} s at first, then {again:.2f} s", flush=True)


def _fetched(address: str, path: str) -> float:
    began = time.perf_counter()
    with closing(http.client.HTTPConnection(address, timeout=120)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        response.read()
    if response.status != 200:
        sys.exit(f"{path} answered {response.status}.")
    return time.perf_counter() - began


def _pages(lab: Path) -> int:
    import pypdfium2

    return sum(len(pypdfium2.PdfDocument(path)) for path in lab.glob("reports/*/*/report.pdf"))


def files(lab: Path) -> None:
    synthetic.write_daily_files(lab, 10_000)
    script = pandas_script(lab)
    tell("10 000 daily files, first load", run(lab, LAST_DAY, "--no-reports"), script, f"the script ({script})")
    tell("nothing new", run(lab, LAST_DAY, "--no-reports"), script, "the script")


def analytes(lab: Path) -> None:
    synthetic.write_lab(lab, 1, analytes=500)
    script = pandas_script(lab)
    tell("500 analytes, first load", run(lab, LAST_DAY, "--no-reports"), script, f"the script ({script})")
    tell("their report with its PDF", run(lab, LAST_DAY))
    print(f"  {_pages(lab)} pages, {megabytes(lab / 'reports'):.0f} MB")


def workbook(lab: Path) -> None:
    rows = synthetic.method_tables("M000", np.random.default_rng(537), 25, synthetic.every_other_day(2000))["qc"]
    synthetic.save(lab / "text", "qc", "M000", rows)
    (lab / "book" / "inbox" / "qc").mkdir(parents=True)
    rows.write_excel(lab / "book" / "inbox" / "qc" / "M000.xlsx")
    text, book = (run(lab / name, LAST_DAY, "--no-reports") for name in ("text", "book"))
    tell("a workbook of 100 000 rows", book, text, f"the same rows as CSV ({text})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="nights, reports, files, analytes, workbook, growth")
    parser.add_argument("--methods", nargs="+", type=int, help="sizes of lab: 20 200 for `nights`, 12 20 for `reports`")
    parser.add_argument("--released", type=Path, help="the checkout of an earlier release, to compare `reports` with")
    parser.add_argument("--no-reports", action="store_true", help="leave out what in `nights` needs every report")
    parser.add_argument("--nights", type=int, default=365, help="how many of the year's nights `growth` runs")
    asked = parser.parse_args()
    if asked.released and not (asked.released / "pipelines" / "labmu").is_dir():
        parser.error(f"{asked.released} is no checkout of labmu")
    parts: dict[str, Callable[[Path], None]] = {
        "nights": lambda scratch: nights(scratch, asked.methods or [20, 200], not asked.no_reports),
        "reports": lambda scratch: reported(scratch, asked.methods or [12, 20], asked.released),
    }
    parts |= {each.__name__: each for each in (files, analytes, workbook)}
    parts["growth"] = lambda scratch: growth(scratch, asked.nights)
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    for name in asked.parts or parts:
        print(name, flush=True)
        with tempfile.TemporaryDirectory(prefix="labmu-speed-") as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
