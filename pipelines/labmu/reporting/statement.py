"""The statement: a draft's short PDF. Every list in it is capped, but for the overview of all series."""

from collections.abc import Iterator
from pathlib import Path

from labmu.models.findings import Finding
from labmu.models.method import MethodFigures, Series
from labmu.reporting import overview
from labmu.reporting.charts import glance
from labmu.reporting.charts.of_finding import Captioned, chart_of
from labmu.reporting.overview import Chapter
from labmu.reporting.render import render_page, sums_with_two_us
from labmu.reporting.revisions.revision import Imprint

_ALL_UP_TO, _ROWS = 100, 36  # of the table of U; so many rows fit on page one
_IN_FULL, _BY_TITLE = 6, 10  # findings


def render_statement(figures: MethodFigures, imprint: Imprint, kept_fonts: Path | None = None) -> str:
    chapters = overview.chapters(figures)
    series = [each.series for each in chapters]
    settled = set(imprint.acknowledged)
    findings = overview.pressing(figures, apart=(), acknowledged=settled)
    first_day = glance.first_day(series, figures.as_of)
    return render_page(
        "statement/statement.html",
        kept_fonts,
        figures=figures,
        imprint=imprint,
        signature=None,
        two_us=sums_with_two_us(figures),
        tally=overview.tally(figures, settled),
        settled=settled,
        all_series=series,
        tabled=_tabled(chapters),
        outgrown=[each for each in series if _outgrown(each, imprint)],
        in_full=list(_with_charts(findings[:_IN_FULL], chapters, figures)),
        by_title=findings[_IN_FULL:][:_BY_TITLE],
        unlisted=findings[_IN_FULL + _BY_TITLE :],
        first_day=first_day,
        glance=glance.rows(series, first_day),
    )


def _with_charts(
    findings: list[Finding], chapters: list[Chapter], figures: MethodFigures
) -> Iterator[tuple[Finding, Captioned | None]]:
    """Those for action first. A chart that two findings share is drawn once."""
    drawn = []
    for finding in sorted(findings, key=lambda each: each.severity != "action"):
        chart = chart_of(finding, chapters, figures)
        yield finding, None if chart in drawn else chart
        drawn.append(chart)


def _tabled(chapters: list[Chapter]) -> list[Series]:
    """Of too many, the sums and those that need attention most, still in their order."""
    sums = {each.number for each in chapters[: _ROWS // 2] if overview.is_sum(each.series)}
    ranked = sorted(chapters, key=lambda each: (each.number not in sums, each.urgency))
    chosen = {each.number for each in ranked[: None if len(chapters) <= _ALL_UP_TO else _ROWS]}
    return [each.series for each in chapters if each.number in chosen]


def _outgrown(series: Series, imprint: Imprint) -> bool:
    """Whether too many results lay outside the U that is approved now."""
    revision = imprint.approved.revision if imprint.approved else None
    return any(each.too_small and each.approved_revision == revision for each in series.approved_backtests)
