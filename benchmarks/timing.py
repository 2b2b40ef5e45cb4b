"""Time a command in a process of its own, and watch the memory of all that it starts."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import median

import psutil

_BASELINES = Path(__file__).parent / "baselines"


@dataclass(frozen=True)
class Took:
    seconds: float
    gib: float  # resident, summed over its processes, looked at ten times a second
    spread: str = ""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s{self.spread}, {self.gib:.2f} GiB"


def middle(turns: Iterable[Took]) -> Took:
    """The median time, and the most memory."""
    seconds, gib = zip(*((each.seconds, each.gib) for each in turns), strict=True)
    return Took(median(seconds), max(gib), f" ({min(seconds):.1f} to {max(seconds):.1f})")


def python(*words: object, checkout: Path | None = None) -> Took:
    """With a `checkout`, labmu is imported from there."""
    variables = os.environ | ({"PYTHONPATH": str(checkout.resolve() / "pipelines")} if checkout else {})
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program is not compiled again at each start
    with tempfile.TemporaryFile() as output:
        began, peak = time.perf_counter(), 0
        command = [sys.executable, *map(str, words)]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=variables)
        while True:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.1)
                break
        seconds = time.perf_counter() - began
        if status:
            output.seek(0)
            sys.exit(f"{words} ended with status {status}:\n{output.read().decode(errors='replace')[-2000:]}")
    return Took(seconds, peak / 2**30)


def run(lab: Path, day: date, *options: str, checkout: Path | None = None) -> Took:
    return python("-m", "labmu", "run", lab, "--as-of", day, *options, checkout=checkout)


def duckdb_floor(lab: Path) -> Took:
    return python(_BASELINES / "duckdb_floor.py", lab)


def script_with_pdfs(lab: Path) -> Took:
    """The pandas script, and then a PDF of one table for each method."""
    figures, pdfs = pandas_script(lab), python(_BASELINES / "table_pdfs.py", lab / "pandas.csv", lab / "pandas")
    return Took(figures.seconds + pdfs.seconds, max(figures.gib, pdfs.gib))


def pandas_script(lab: Path) -> Took:
    return python(_BASELINES / "pandas_script.py", lab, lab / "pandas.csv")


def tell(work: str, took: Took, against: Took | None = None, name: str = "", target: float | None = None) -> None:
    ratio = f": {took.seconds / against.seconds:.2f} × {name}" if against else ""
    met = against and target and took.seconds <= target * against.seconds
    verdict = f" (target {target:g}: {'met' if met else 'MISSED'})" if target else ""
    print(f"  {work}: {took}{ratio}{verdict}", flush=True)


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
