"""Issue a revision of a method's report whenever what it would say has changed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date

from polars.exceptions import PanicException

from labmu import __version__
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.reporting import content, move_wording
from labmu.reporting.drafting import Draft, Drafter
from labmu.reporting.memo import Memo, read_memos, write_memos
from labmu.reporting.pdf import NoPdfLibraryError, render_pdf
from labmu.reporting.register import Register, sha256
from labmu.reporting.render import render_report
from labmu.reporting.revision import FIGURES, HTML, PDF, Revision
from labmu.reporting.signing import catch_up
from labmu.reporting.standing import unknown_to
from labmu.store.decided import snapshot
from labmu.store.queries import Database

__all__ = ["Issued", "Revision", "backfill_reports", "issue_reports"]

_logger = logging.getLogger(__name__)


@dataclass
class Issued:
    reports: list[Revision] = field(default_factory=list)
    unchanged: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # the cause, by method key
    notes: list[str] = field(default_factory=list)

    @property
    def superseded(self) -> list[str]:
        """The approved reports that a backfill replaced, in words."""
        return [
            f"{new.method}, {move_wording.superseded(old)}: superseded by revision {new.number}, a draft"
            for new in self.reports
            for old in new.manifest.imprint.supersedes_approved
        ]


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
        with issuer.isolated(key):
            issuer.add_signed_copies(key)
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
    for day in track(issuer.drafter(method_key).backfill_days(start, end), "Revising reports"):
        with issuer.isolated(method_key):
            issuer.consider(method_key, day, (start, end))
    return issuer.issued


class _Issuer:
    def __init__(self, db: Database, lab: Lab, settings: Settings, pdf: bool) -> None:
        self._db, self._lab, self._settings, self._wants_pdf = db, lab, settings, pdf
        self.lab_name = settings.lab.name or lab.root.name
        self.issued = Issued()
        self.register = Register(lab)
        self.register.recover()
        self._logged = snapshot(db)
        self._drafters: dict[str, Drafter] = {}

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

    def drafter(self, key: str) -> Drafter:
        if key not in self._drafters:
            self._drafters[key] = Drafter(self._db, self._lab, self._settings, self.register, key)
        return self._drafters[key]

    def consider(self, key: str, as_of: date, period: tuple[date, date] | None = None) -> None:
        if draft := self.drafter(key).draft(as_of, period):
            self._publish(draft)
        else:
            self.keep(self.register.in_force(key, as_of))

    def keep(self, revision: Revision | None) -> None:
        """Leave a report in force, and give it its PDF if it was issued without."""
        if revision is None:
            return
        self.issued.unchanged += 1
        if unknown_to(self.register, revision, self._logged):  # they changed nothing, so it may be approved again
            self.register.confirm(revision, len(self._logged))
        if not self._wants_pdf or self.register.has_pdf(revision):
            return
        html = revision.html.read_bytes()
        if sha256(html) != revision.manifest.sha256[HTML]:
            raise LabError(f"{self._lab.relative(revision.html)} was altered after it was issued, so it gets no PDF.")
        if pdf := self._pdf(html):
            self.register.add_pdf(revision, pdf)
            self.issued.notes.append(f"Added the PDF of {revision.method}, revision {revision.number}.")

    def add_signed_copies(self, key: str) -> None:
        try:
            for each in catch_up(self._lab, self.register, self._logged, key, self._wants_pdf):
                self.issued.notes.append(f"Added the signed-off copy of {each.method}, revision {each.number}.")
        except NoPdfLibraryError as error:
            self._wants_pdf = False
            self.issued.notes.append(str(error))

    def _publish(self, draft: Draft) -> None:
        files = {HTML: render_report(draft.figures, draft.manifest.imprint).encode()}
        files[FIGURES] = content.pack(draft.figures)
        with self.isolated(draft.manifest.method_key):  # the HTML is worth having even if the PDF fails
            if pdf := self._pdf(files[HTML]):
                files[PDF] = pdf
        manifest = draft.manifest.model_copy(update={"sha256": {name: sha256(each) for name, each in files.items()}})
        self.issued.reports.append(self.register.publish(manifest, files))

    def _pdf(self, html: bytes) -> bytes | None:
        try:
            return render_pdf(html.decode()) if self._wants_pdf else None
        except NoPdfLibraryError as error:
            self._wants_pdf = False
            self.issued.notes.append(str(error))
            return None
