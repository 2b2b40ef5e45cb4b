"""`labmu demo`."""

from datetime import date
from pathlib import Path

from labmu.cli.options import LabFolder, NoPdf
from labmu.cli.run import carry_out
from labmu.cli.terminal import say
from labmu.orchestration.request import Request


def demo(folder: LabFolder = Path("demo-lab"), no_pdf: NoPdf = False) -> None:
    """Make a demonstration lab (./demo-lab by default) and run it."""
    from labmu.lab.demo import write_demo

    write_demo(folder, date.today())
    say(f"Made a demonstration lab in {folder}. Its data are synthetic.")
    carry_out(folder, Request(pdf=not no_pdf))
