"""Nights with reports, on which one run is added to every method: beside an earlier release, and beside the script."""

import sys
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

import synthetic
from synthetic import LAST_DAY
from timing import Took, middle, run, script_with_pdfs, tell

TURNS = 3
_NIGHTS = [LAST_DAY + timedelta(2 * n) for n in range(1, TURNS + 1)]


def reported(scratch: Path, sizes: Sequence[int], released: Path | None) -> None:
    took = {}
    for methods in sizes:
        print(f"{methods} methods", flush=True)
        nights = _with_every_report(scratch / f"lab{methods}", methods)
        # Ours before and after the release's one night, as the machine's speed wanders.
        first = next(nights)
        earlier = released and next(_with_every_report(scratch / f"released{methods}", methods, released))
        took[methods] = middle([first, *nights])
        tell("every report, with its PDF", took[methods], earlier, f"the earlier release ({earlier})")
        _ordinary(scratch / f"ordinary{methods}", methods)
    if (few := max(sizes) // 10) > 0:
        small = middle(_with_every_report(scratch / "few", few))
        tell(f"{few} → {max(sizes)} methods", took[max(sizes)], small, f"{small}")


def _with_every_report(lab: Path, methods: int, checkout: Path | None = None) -> Iterator[Took]:
    """Night after night, with default settings. The first load is not timed, and its PDFs would make no difference."""
    synthetic.write_lab(lab, methods)
    run(lab, LAST_DAY, "--no-pdf", checkout=checkout)
    for revision, day in enumerate(_NIGHTS, start=2):
        synthetic.add_run(lab, methods, day)
        took = run(lab, day, checkout=checkout)
        if len(list(lab.glob(f"reports/*/r{revision:04}-*/report.pdf"))) != methods:
            sys.exit(f"Each method of {lab} should have got the PDF of its revision {revision}.")
        yield took


def _ordinary(lab: Path, methods: int) -> None:
    """In turns with the script, so that a machine whose speed wanders treats both alike."""
    synthetic.write_new_lab(lab, methods)
    run(lab, LAST_DAY)
    nights, scripts = [], []
    for day in _NIGHTS:
        synthetic.add_run(lab, methods, day)
        scripts.append(script_with_pdfs(lab))
        nights.append(run(lab, day))
    script, drafts = middle(scripts), len(list(lab.glob("reports/*/r*-*"))) - methods
    tell("an ordinary night of a new lab", middle(nights), script, f"the script with PDFs ({script})")
    print(f"  drafts that these {TURNS} nights issued: {drafts}", flush=True)
