"""`labmu serve`."""

from pathlib import Path
from typing import Annotated

import typer

from labmu.cli.faults import opened
from labmu.cli.options import LabFolder
from labmu.cli.terminal import say


def serve(
    folder: LabFolder,
    port: Annotated[int, typer.Option(min=1, max=65535, metavar="NUMBER", help="Port of Dagster's UI.")] = 3000,
    review_port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, metavar="NUMBER", help="Port of the review page.  [default: --port plus 10]"),
    ] = None,
    review_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="IP address of the review page. All but loopback need accounts.")
    ] = "127.0.0.1",
    review_name: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name under which browsers reach it. May be repeated.")
    ] = None,
    review_certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve it over HTTPS with this PEM certificate.")
    ] = None,
    review_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificate's key, if that is a file of its own.")
    ] = None,
    review_proxy: Annotated[
        bool, typer.Option("--review-proxy", help="An HTTPS proxy on this machine stands in front of it.")
    ] = False,
    review_only: Annotated[
        bool, typer.Option("--review-only", help="Start neither the schedule nor Dagster's UI.")
    ] = False,
) -> None:
    """Keep the review page, the nightly schedule and Dagster's UI running."""
    with opened(folder) as lab:
        from labmu.orchestration.serving import review_ports, serve_lab
        from labmu.review.exposure import Exposure

        exposure = Exposure.of(review_host, tuple(review_name or ()), review_certificate, review_key, review_proxy)
        dagster_port = None if review_only else port
        serve_lab(lab, dagster_port, [review_port] if review_port else review_ports(port), exposure, say)
