"""`labmu serve`."""

from typing import Annotated

import typer

from labmu.cli.faults import opened
from labmu.cli.options import LabFolder
from labmu.cli.terminal import say


def serve(
    folder: LabFolder,
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="NUMBER", help="Port of Dagster's UI.")] = 3000,
) -> None:
    """Keep the nightly schedule and Dagster's UI running."""
    with opened(folder) as lab:
        from labmu.orchestration.serving import serve_lab

        serve_lab(lab, port, say)
