"""Issue a revision of a method's report whenever what it would say has changed."""

from collections.abc import Sequence
from contextlib import closing
from datetime import date

from labmu.figures.fingerprints import RowHashes
from labmu.lab.folder import Lab
from labmu.lab.progress import Track, silent
from labmu.lab.settings import Settings
from labmu.lab.settings.reports import ReportSettings
from labmu.lab.version import __version__
from labmu.models.method import MethodFigures
from labmu.nightly.kept_figures import KeptFigures
from labmu.reporting.pdf.convert import NoPdfLibraryError
from labmu.reporting.pdf.jobs import Renderer
from labmu.reporting.pdf.workers import on_this_machine
from labmu.reporting.render import render_report
from labmu.reporting.revisions import main_points
from labmu.reporting.revisions.comparison import unpack
from labmu.reporting.revisions.complete import complete_pdf
from labmu.reporting.revisions.drafting import Draft, Drafter, assembled_ahead
from labmu.reporting.revisions.figure_files import pack
from labmu.reporting.revisions.last_run import Memo, read_memos, write_memos
from labmu.reporting.revisions.main_points import MainPoints
from labmu.reporting.revisions.postponing import those_that_may_wait, undisputed
from labmu.reporting.revisions.publisher import Issued, Publisher
from labmu.reporting.revisions.register import Register
from labmu.reporting.revisions.revision import APPROVED_PDF, COMPLETE_PDF, FIGURES, HTML, IMPRINT, PDF, Revision
from labmu.reporting.revisions.signing import catch_up
from labmu.reporting.revisions.status import unknown_to
from labmu.reporting.statement import render_statement
from labmu.reporting.wording import counted
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database

__all__ = ["Issued", "Revision", "backfill_reports", "issue_reports"]


def issue_reports(
    db: Database,
    lab: Lab,
    settings: Settings,
    as_of: date,
    methods: Sequence[str] | None = None,
    pdf: bool = True,
    track: Track = silent,
    renderer: Renderer = on_this_machine,
) -> Issued:
    """A report for each evaluated method whose figures differ from those of its report in force on that date.

    `[reports]` thins out the drafts of a whole lab's run. A method that is asked for by name gets its draft in full.
    """
    issuer, memos = _Issuer(db, lab, settings, pdf, renderer), read_memos(lab)
    if methods is not None:
        issuer.wanted = ReportSettings(complete_pdfs=issuer.wanted.complete_pdfs)
    rows = db.execute("select method_key, as_of, stamp from evaluations where failure is null order by 1").fetchall()
    stamps = {
        key: f"{stamp} {__version__} {issuer.lab_name}" if evaluated_as_of == as_of else None
        for key, evaluated_as_of, stamp in rows
        if methods is None or key in methods
    }
    due = [key for key, stamp in stamps.items() if not stamp or memos.get(key) != issuer.memo(key, as_of, stamp)]
    before = main_points.remembered(lab) if due else {}
    now = main_points.stored(db, settings, issuer.lab_name, [key for key in due if stamps[key]], as_of)
    quiet = those_that_may_wait(before, now, issuer.wanted)
    waiting = {key for key in quiet if issuer.stands(key, as_of, before[key], now[key])}
    drafted = [key for key in due if key not in waiting]
    ahead, hashes = assembled_ahead(db, lab, settings, drafted, as_of, issuer.kept), RowHashes(db, settings, drafted)

    def prepare(key: str) -> None:
        with issuer.isolated(key):
            if key in waiting or key not in due:
                issuer.keep(issuer.register.in_force(key, as_of))
            else:
                figures = next(ahead, None)  # first, so that no fault leaves it for the next method
                # Where the main points could not tell whether the draft may wait, the figures do.
                told = key in now and (now[key].reapproval_due or issuer.standing(key, as_of, before.get(key)))
                drafter = issuer.drafter(key, hashes)
                issuer.consider(drafter, as_of, None, figures, None if told else issuer.wanted)
                if drafter.held_back:
                    waiting.add(key)
        issuer.then(key, lambda: issuer.add_signed_copies(key))

    with closing(ahead):
        issuer.issue_each(track(list(stamps), "Writing reports"), prepare)
    for key, stamp in stamps.items():
        failure, standing = issuer.issued.failures.get(key), issuer.register.in_force(key, as_of)
        # A draft that waits falls due even if nothing more changes.
        memos[key] = Memo(failure=failure) if failure else issuer.memo(key, as_of, None if key in waiting else stamp)
        if standing and key in now and not (failure or key in waiting):
            before[key] = now[key].model_copy(update={"as_of": standing.as_of, "folder": standing.manifest.folder})
    if due:
        main_points.remember(lab, before)
    write_memos(lab, memos)
    if waiting:
        issuer.issued.notes.append(
            f"New drafts wait for something worth reading, at most {counted(issuer.wanted.longest_wait_days, 'day')} "
            f"from the last: {counted(len(waiting), 'method')}. Estimates and findings are up to date."
        )
    issuer.kept.discard(MethodFigures)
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
    renderer: Renderer = on_this_machine,
) -> Issued:
    """Recompute the range's reports, its last day and the current report; issue those that come out differently."""
    issuer = _Issuer(db, lab, settings, pdf, renderer)
    drafter = issuer.drafter(method_key)

    def prepare(day: date) -> None:
        with issuer.isolated(method_key):
            issuer.consider(drafter, day, (start, end))

    issuer.issue_each(track(drafter.backfill_days(start, end), "Revising reports"), prepare)
    if not (issuer.issued.reports or issuer.issued.failures):
        issuer.issued.notes.append(drafter.why_no_backfill(start, end))
    issuer.kept.discard(MethodFigures)
    return issuer.issued


class _Issuer(Publisher):
    def __init__(self, db: Database, lab: Lab, settings: Settings, pdf: bool, renderer: Renderer) -> None:
        super().__init__(lab, Register(lab), pdf, renderer)
        self._db, self._settings = db, settings
        self.lab_name = settings.lab_name(lab)
        self.kept = KeptFigures(db, lab, settings)
        self._logged = snapshot(db)
        self.wanted = settings.lab.reports
        self._fonts = lab.derived / "report-fonts.txt"

    def memo(self, key: str, as_of: date, stamp: str | None) -> Memo:
        standing = self.register.in_force(key, as_of)
        return Memo(stamp=stamp, revision=standing.number if standing and standing.html.is_file() else None)

    def drafter(self, key: str, hashes: RowHashes | None = None) -> Drafter:
        return Drafter(self._db, self._lab, self._settings, self.register, key, hashes)

    def standing(self, key: str, as_of: date, before: MainPoints | None) -> Revision | None:
        """The report in force, if those are its main points."""
        found = self.register.in_force(key, as_of)
        return found if found and before and found.manifest.folder == before.folder else None

    def stands(self, key: str, as_of: date, before: MainPoints, now: MainPoints) -> bool:
        """Whether the report with the main points `before` is in force, and nobody waits for its successor."""
        if not (standing := self.standing(key, as_of, before)):
            return False
        return standing.html.is_file() and undisputed(self.register, standing, self._logged, now.reapproval_due)

    def consider(
        self,
        drafter: Drafter,
        as_of: date,
        period: tuple[date, date] | None = None,
        assembled: MethodFigures | None = None,
        wanted: ReportSettings | None = None,
    ) -> None:
        assembled = assembled or self.kept.read(self._db, MethodFigures, drafter.method_key, as_of)
        if draft := drafter.draft(as_of, period, wanted, assembled):
            self._publish(draft)
            drafter.pretend_issued(draft)
        elif drafter.is_unissued(as_of):
            self.issued.unchanged += 1
        else:
            self.keep(drafter.in_force(as_of))

    def keep(self, revision: Revision | None) -> None:
        """Leave a report in force, and give it its PDF if it was issued without."""
        if revision is None:
            return
        self.issued.unchanged += 1
        if unknown_to(self.register, revision, self._logged):  # they changed nothing, so it may be approved again
            self.then(revision.method_key, lambda: self.register.confirm(revision, len(self._logged)))

        def statement() -> str:
            return render_statement(unpack(self.register.read(revision, FIGURES)), revision.imprint, self._fonts)

        if self.wanted.draft_pdfs:
            self.add_missing_pdf(revision, statement)
        if self.wanted.complete_pdfs and not {COMPLETE_PDF, APPROVED_PDF} & self.register.hashes(revision).keys():
            self.then(revision.method_key, lambda: self._add_complete_pdf(revision))

    def _add_complete_pdf(self, revision: Revision) -> None:
        try:
            if self._wants_pdf:
                complete_pdf(self._lab, revision)
                self.issued.notes.append(f"Added the complete PDF of {revision.title}, revision {revision.number}.")
        except NoPdfLibraryError as error:
            self.do_without_pdfs(str(error))

    def add_signed_copies(self, key: str) -> None:
        try:
            for each in catch_up(self._lab, self.register, self._logged, key, self._wants_pdf):
                self.issued.notes.append(f"Added the signed-off copy of {each.method}, revision {each.number}.")
        except NoPdfLibraryError as error:
            self.do_without_pdfs(str(error))

    def _publish(self, draft: Draft) -> None:
        whole, abridged = draft.manifest.imprint, draft.manifest.imprint.abridged()
        html = render_report(draft.figures, whole, kept_fonts=self._fonts)
        files = {HTML: html.encode(), FIGURES: pack(draft.figures)}
        files |= {IMPRINT: pack(whole)} if whole != abridged else {}
        pages = {PDF: lambda: render_statement(draft.figures, whole, self._fonts)} if self.wanted.draft_pdfs else {}
        pages |= {COMPLETE_PDF: lambda: html} if self.wanted.complete_pdfs else {}
        self.publish(draft.manifest.model_copy(update={"imprint": abridged}), files, pages=pages)
