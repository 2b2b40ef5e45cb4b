"""`labmu backfill`."""

from typing import Annotated

import typer

from labmu.cli.options import LabFolder, NoPdf
from labmu.cli.run import carry_out
from labmu.orchestration.request import Request, parse_day


def backfill(
    folder: LabFolder,
    method: Annotated[str, typer.Option(metavar="NAME", help="The method to recompute.")],
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="First day, like 2025-01-01.")],
    end: Annotated[str, typer.Option("--to", metavar="DATE", help="Last day.")],
    no_pdf: NoPdf = False,
) -> None:
    """Recompute one method's past, and revise its reports."""
    carry_out(folder, Request(method, period=(parse_day(start, "--from"), parse_day(end, "--to")), pdf=not no_pdf))
