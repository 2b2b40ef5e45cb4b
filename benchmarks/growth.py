"""How a lab folder grows: one method of 25 series gets a run every day, and is run every night with its PDF.

A report lists its source files, so a revision grows too. Some nights are therefore measured at each end of a year;
the days between are taken in by one run.
"""

from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import synthetic
from synthetic import LAST_DAY
from timing import run

NIGHTS = 4  # at each end
_YEAR = [LAST_DAY + timedelta(n) for n in range(1, 366)]
_DATABASE, _HISTORY = "derived/ but for Dagster's history", "derived/dagster/"


def growth(lab: Path) -> None:
    from labmu.orchestration.pruning import KEPT_RUNS

    synthetic.write_lab(lab, 1)
    run(lab, LAST_DAY, "--no-pdf")
    at_first = _sizes(lab)
    early = _nights(lab, _YEAR[:NIGHTS])
    for day in (between := _YEAR[NIGHTS:-NIGHTS]):
        synthetic.add_run(lab, 1, day)
    run(lab, between[-1], "--no-reports")
    late = _nights(lab, _YEAR[-NIGHTS:])
    nightly = {part: (early[part] + late[part]) / 2 for part in sorted(early | late)}
    year = {part: len(_YEAR) * each for part, each in nightly.items()}
    year[_HISTORY] = KEPT_RUNS * nightly[_HISTORY]
    year[_DATABASE] = _sizes(lab)[_DATABASE] - at_first[_DATABASE]  # it grows in leaps, and holds every day by now
    for part in nightly:
        told = f"{early[part] / 1e3:.1f} kB a night at first, {late[part] / 1e3:.1f} kB at the end"
        print(f"  {part}: {told}; {year[part] / 1e6:.1f} MB a year")
    print(f"  all: {sum(year.values()) / 1e6:.0f} MB a year")


def _nights(lab: Path, days: list[date]) -> dict[str, float]:
    """The bytes that a night adds, on average."""
    before, issued = _sizes(lab), _pdfs(lab)
    for day in days:
        synthetic.add_run(lab, 1, day)
        run(lab, day)
    if _pdfs(lab) != issued + len(days):
        raise SystemExit(f"{lab} should have got a revision with its PDF every night.")
    return {part: (size - before[part]) / len(days) for part, size in _sizes(lab).items()}


def _pdfs(lab: Path) -> int:
    return len(list(lab.glob("reports/*/*/report.pdf")))


def _sizes(lab: Path) -> Counter[str]:
    sizes: Counter[str] = Counter()
    for folder in ("record", "reports", "derived"):
        for path in filter(Path.is_file, (lab / folder).rglob("*")):
            sizes[_part(path.relative_to(lab))] += path.stat().st_size
    return sizes


def _part(path: Path) -> str:
    match path.parts:
        case ("reports", *_, name):
            return f"reports/, {name if name.startswith(('report.', 'figures.')) else 'other files'}"
        case ("derived", folder, *_):
            return _HISTORY if folder == "dagster" else _DATABASE
    return "record/"
