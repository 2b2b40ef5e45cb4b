"""Issue a revision of a method's report whenever what it would say has changed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from polars.exceptions import PanicException

from labmu import __version__
from labmu.evaluation.assemble import method_figures
from labmu.evaluation.figures import MethodFigures
from labmu.evaluation.nightly import latest_as_of
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.reporting import content
from labmu.reporting.memo import Memo, read_memos, write_memos
from labmu.reporting.overview import tally
from labmu.reporting.pdf import NoPdfLibraryError, render_pdf
from labmu.reporting.register import Register, sha256
from labmu.reporting.render import render_report
from labmu.reporting.revision import FIGURES, HTML, PDF, Imprint, Manifest, Revision
from labmu.store.log import Log
from labmu.store.queries import Database

__all__ = ["Issued", "Revision", "backfill_reports", "issue_reports"]

_logger = logging.getLogger(__name__)


@dataclass
class Issued:
    reports: list[Revision] = field(default_factory=list)
    unchanged: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # the cause, by method key
    notes: list[str] = field(default_factory=list)


def issue_reports(
    db: Database,
    lab: Lab,
    settings: Settings,
    as_of: date,
    methods: Sequence[str] | None = None,
    pdf: bool = True,
    track: Track = silent,
) -> Issued:
    """A report for each evaluated method whose figures differ from those of its report in force on that date."""
    issuer, memos = _Issuer(db, lab, settings, pdf), read_memos(lab)
    rows = db.execute("select method_key, as_of, stamp from evaluations where failure is null order by 1").fetchall()
    wanted = [row for row in rows if methods is None or row[0] in methods]
    for key, evaluated_as_of, stamp in track(wanted, "Writing reports"):
        stamp = f"{stamp} {__version__} {issuer.lab_name}" if evaluated_as_of == as_of else None
        with issuer.isolated(key):
            if stamp and memos.get(key) == issuer.memo(key, as_of, stamp):
                issuer.keep(issuer.register.in_force(key, as_of))
            else:
                issuer.consider(key, as_of)
        failure = issuer.issued.failures.get(key)
        memos[key] = Memo(failure=failure) if failure else issuer.memo(key, as_of, stamp)
    write_memos(lab, memos)
    return issuer.issued


def backfill_reports(
    db: Database,
    lab: Lab,
    settings: Settings,
    method_key: str,
    start: date,
    end: date,
    pdf: bool = True,
    track: Track = silent,
) -> Issued:
    """Recompute the range's reports, its last day and the current report; issue those that come out differently."""
    issuer = _Issuer(db, lab, settings, pdf)
    issued_on = {revision.as_of for revision in issuer.register.revisions(method_key)}
    last_day = min(end, latest_as_of(db) or end)
    days = {day for day in issued_on if day <= end} | {last_day, max(issued_on, default=last_day)}
    for day in track(sorted(day for day in days if day >= start), "Revising reports"):
        with issuer.isolated(method_key):
            issuer.consider(method_key, day, backfill=f"Backfill of {start} to {end}.")
    return issuer.issued


class _Issuer:
    def __init__(self, db: Database, lab: Lab, settings: Settings, pdf: bool) -> None:
        self._db, self._lab, self._settings, self._wants_pdf = db, lab, settings, pdf
        self.lab_name = settings.lab.name or lab.root.name
        self.issued = Issued()
        self.register = Register(lab)
        self.register.recover()

    @contextmanager
    def isolated(self, key: str) -> Iterator[None]:
        """Whatever goes wrong with one report, the others are still wanted."""
        try:
            yield
        except (Exception, PanicException) as error:
            _logger.debug("The report of %s failed", key, exc_info=True)
            cause = str(error) if isinstance(error, LabError | OSError) else f"{type(error).__name__}: {error}"
            self.issued.failures.setdefault(key, f"The report could not be written: {cause}")

    def memo(self, key: str, as_of: date, stamp: str | None) -> Memo:
        standing = self.register.in_force(key, as_of)
        return Memo(stamp=stamp, revision=standing.number if standing and standing.html.is_file() else None)

    def consider(self, key: str, as_of: date, backfill: str | None = None) -> None:
        figures = method_figures(self._db, self._settings, key, as_of, self.lab_name)
        standing, digest = self.register.in_force(key, as_of), content.digest(figures)
        if standing and standing.manifest.digest == digest and standing.html.is_file():
            self.keep(standing)
        elif standing or figures.series or figures.blanks:  # one whose results were all withdrawn must not stand
            self._publish(key, figures, digest, standing, backfill)

    def keep(self, revision: Revision | None) -> None:
        """Leave a report in force, and give it its PDF if it was issued without."""
        if revision is None:
            return
        self.issued.unchanged += 1
        if not self._wants_pdf or self.register.has_pdf(revision):
            return
        html = revision.html.read_bytes()
        if sha256(html) != revision.manifest.sha256[HTML]:
            raise LabError(f"{self._lab.relative(revision.html)} was altered after it was issued, so it gets no PDF.")
        if pdf := self._pdf(html):
            self.register.add_pdf(revision, pdf)
            self.issued.notes.append(f"Added the PDF of {revision.method}, revision {revision.number}.")

    def _publish(
        self, key: str, figures: MethodFigures, digest: str, standing: Revision | None, backfill: str | None
    ) -> None:
        number, folder = self.register.next_folder(key, figures.as_of)
        imprint = self._imprint(number, figures, standing, backfill)
        files = {HTML: render_report(figures, imprint).encode(), FIGURES: content.pack(figures)}
        with self.isolated(key):  # the HTML is worth having even if the PDF fails
            if pdf := self._pdf(files[HTML]):
                files[PDF] = pdf
        manifest = Manifest(
            method_key=key,
            method=figures.method,
            as_of=figures.as_of,
            folder=self._lab.relative(folder),
            imprint=imprint,
            digest=digest,
            tally=tally(figures),
            files_logged=len(Log(self._lab.record / "files.jsonl")),
            sha256={name: sha256(each) for name, each in files.items()},
        )
        self.issued.reports.append(self.register.publish(manifest, files))

    def _imprint(self, number: int, figures: MethodFigures, standing: Revision | None, backfill: str | None) -> Imprint:
        now = self._settings.now().replace(microsecond=0)
        if standing is None:
            reason = backfill or ("First report of this method." if number == 1 else "No report covered this date.")
            return Imprint(number=number, issued=now, software=__version__, reason=reason)
        try:
            changes = content.changes(content.unpack((standing.folder / FIGURES).read_bytes()), figures)
        except (OSError, EOFError, ValueError):
            changes = [f"The figures of revision {standing.number} could not be read for comparison."]
        same_day, lost = standing.as_of == figures.as_of, not standing.html.is_file()
        reason = "Its report file is missing." if lost else "Recomputed for the same date." if same_day else ""
        return Imprint(
            number=number,
            issued=now,
            software=__version__,
            previous=standing.number,
            supersedes=same_day or lost or backfill is not None,
            reason=backfill or reason,
            changes=changes,
        )

    def _pdf(self, html: bytes) -> bytes | None:
        try:
            return render_pdf(html.decode()) if self._wants_pdf else None
        except NoPdfLibraryError as error:
            self._wants_pdf = False
            self.issued.notes.append(str(error))
            return None
