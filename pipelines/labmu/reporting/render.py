"""HTML pages from templates. A report depends only on its figures and its revision details (`Imprint`)."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket

from labmu.lab.congeners import SUMS
from labmu.lab.shipped import shipped
from labmu.lab.sum_uncertainty import with_two_us
from labmu.lab.version import __version__
from labmu.models.method import MethodFigures
from labmu.reporting import change_wording, criteria, customers, overview, result_tables, wording
from labmu.reporting.charts import blanks_and_pt, level, routes, series
from labmu.reporting.citations import Citations
from labmu.reporting.fonts import FAMILY, font_faces
from labmu.reporting.revisions.revision import Imprint, Signature

_FONT_SLOT = "/* fonts */"


class _Compiled(FileSystemBytecodeCache):
    """Compiled templates, in this user's own temporary folder. A fault there costs only the time to compile them."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(shipped("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
    )
    with suppress(OSError, RuntimeError):  # there is no such folder
        environment.bytecode_cache = _Compiled(pattern=f"labmu-{__version__}-%s.cache")
    environment.filters |= wording.FILTERS | criteria.FILTERS
    environment.globals |= {"charts": series, "listings": result_tables, "font_family": FAMILY}
    environment.globals["level_chart"] = level
    environment.globals["moves"] = change_wording
    environment.globals["blanks_and_pt"] = blanks_and_pt
    environment.globals["route_charts"] = routes
    return environment


def render_page(template: str, kept_fonts: Path | None = None, **context: Any) -> str:
    """One self-contained HTML file, from a template that extends `page.html`."""
    html = re.sub(r"\n\s+", "\n", environment().get_template(template).render(context)).lstrip()
    return html.replace(_FONT_SLOT, font_faces(html, kept_fonts), 1)


def sums_with_two_us(figures: MethodFigures) -> list[str]:
    return with_two_us(figures.settings.get("teq"), {each.estimate.analyte for each in figures.series})


def render_report(
    figures: MethodFigures, imprint: Imprint, signature: Signature | None = None, kept_fonts: Path | None = None
) -> str:
    """A draft, unless it has a signature."""
    settled = set(imprint.acknowledged)
    if signature:
        settled = {each.finding.finding_id for each in signature.acknowledged if each.whole}
    return render_page(
        "report/report.html",
        kept_fonts,
        figures=figures,
        imprint=imprint,
        signature=signature,
        chapters=overview.chapters(figures),
        pressing=overview.pressing(figures, acknowledged=settled),
        tally=overview.tally(figures, settled),
        settled=settled,
        customers=customers,
        cite=Citations(figures.sources),
        sums=SUMS if figures.settings.get("teq") else (),
        two_us=sums_with_two_us(figures),
    )
