"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

LabFolder = Annotated[Path, typer.Argument(metavar="LAB", help="The lab's folder.", show_default=False)]
ClusterFile = Annotated[
    Path | None,
    typer.Option("--cluster", envvar="LABMU_CLUSTER", metavar="FILE", help="Have this cluster's workers render PDFs."),
]
NoPdf = Annotated[bool, typer.Option("--no-pdf", help="Write reports as HTML only.")]
