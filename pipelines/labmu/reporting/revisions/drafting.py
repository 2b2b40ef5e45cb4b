"""Decide whether a method's report needs a new revision, with its number and reason. Nothing is written here."""

import logging
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from datetime import date

from polars.exceptions import PanicException

from labmu.figures.changes.explain import explain
from labmu.figures.changes.one_cause_at_a_time import Earlier
from labmu.figures.fingerprints import Fingerprints, RowHashes
from labmu.figures.method_report import method_figures
from labmu.lab.folder import Lab
from labmu.lab.phrases import first_few
from labmu.lab.settings import Settings
from labmu.lab.settings.reports import ReportSettings
from labmu.lab.version import __version__
from labmu.models.changes import Explanation
from labmu.models.method import MethodFigures
from labmu.nightly.due import one_by_one
from labmu.nightly.kept_figures import KeptFigures
from labmu.nightly.parallel import two_at_a_time
from labmu.nightly.refresh import latest_as_of
from labmu.reporting.overview import tally
from labmu.reporting.revisions import comparison
from labmu.reporting.revisions.acknowledged import wholly_acknowledged
from labmu.reporting.revisions.last_bits import as_before
from labmu.reporting.revisions.postponing import may_wait, undisputed
from labmu.reporting.revisions.register import Register
from labmu.reporting.revisions.revision import FIGURES, Imprint, Manifest, Revision, Superseded
from labmu.reporting.revisions.status import approved_u, verdicts
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database
from labmu.store.record.decisions import Verdict
from labmu.store.record.input_files import file_log

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Draft:
    manifest: Manifest  # without the hashes of its files
    figures: MethodFigures


def assembled_ahead(
    db: Database, lab: Lab, settings: Settings, keys: Sequence[str], as_of: date, kept: KeptFigures
) -> Generator[MethodFigures | None, None, None]:
    """Each method's figures, two at a time while the caller writes reports. None where its `Drafter` is to do it."""

    def figures(own: Database, batch: list[str]) -> MethodFigures:
        [key] = batch
        return kept.read(own, MethodFigures, key, as_of) or method_figures(own, settings, key, as_of, lab_name)

    lab_name = settings.lab_name(lab)
    return two_at_a_time(db, one_by_one(db, keys), figures)


class Drafter:
    """For one method. A draft counts as issued for those that follow it, so a dry run sees what a real one does."""

    def __init__(
        self,
        db: Database,
        lab: Lab,
        settings: Settings,
        register: Register,
        method_key: str,
        hashes: RowHashes | None = None,
    ) -> None:
        self._db, self._lab, self._settings, self._register, self.method_key = db, lab, settings, register, method_key
        self._lab_name = settings.lab_name(lab)
        self._fingerprints = Fingerprints(db, settings, method_key, self._lab_name, hashes)
        self._logged = snapshot(db)
        self._unissued: list[Draft] = []
        self.held_back = False

    def backfill_days(self, start: date, end: date) -> list[date]:
        """The dates of the range's reports, its last day and the date of the current report."""
        issued_on = {revision.as_of for revision in self._register.revisions(self.method_key)}
        last_day = min(end, latest_as_of(self._db) or self._settings.today())
        days = {day for day in issued_on if day <= end} | {last_day, max(issued_on, default=last_day)}
        return sorted(day for day in days if day >= start)

    def why_no_backfill(self, start: date, end: date) -> str:
        """For a backfill that has found nothing to issue."""
        if not (days := self.backfill_days(start, end)):
            last = latest_as_of(self._db) or self._settings.today()
            return f"The period begins after {last}, the last day that has been evaluated. Choose an earlier one."
        standing = sorted({each.number for each in map(self.in_force, days) if each})
        if not standing:
            return f"The method has no result from which to work out U by {days[-1]}. Choose a later period."
        numbers = ", ".join(first_few([str(number) for number in standing], 10))
        which = f"revisions {numbers} come" if standing[1:] else f"revision {numbers} comes"
        return (
            f"Worked out again from today's results, decisions and settings, {which} out as issued. "
            "Whatever was changed is in the reports already, or does not reach this period."
        )

    def draft(
        self,
        as_of: date,
        period: tuple[date, date] | None = None,
        wanted: ReportSettings | None = None,
        assembled: MethodFigures | None = None,
    ) -> Draft | None:
        """None if the report in force says the same, or as much as is `wanted`. `period` is that of a backfill."""
        standing, inputs = self.in_force(as_of), self._fingerprints.on(as_of)
        kept = standing if standing and (self._pending(standing) or standing.html.is_file()) else None
        # A refusal has no date, so it revises the current report only.
        past = period is not None and standing != self.in_force(date.max)
        if kept and past and (kept.as_of, kept.manifest.inputs) == (as_of, inputs):
            return None
        figures = assembled or method_figures(self._db, self._settings, self.method_key, as_of, self._lab_name)
        digest = comparison.digest(figures)
        if kept and kept.manifest.digest == digest:
            return None
        if not (standing or figures.series or figures.blanks):  # one whose results were all withdrawn must not stand
            return None
        before = self._figures(standing) if standing else None
        if kept and before and (past or kept.manifest.inputs == inputs):
            digest = comparison.digest(figures := as_before(figures, before))
            if kept.manifest.digest == digest:
                return None
        but_refusals = before and past and comparison.digest(figures.model_copy(update={"refusals": before.refusals}))
        if kept and kept.manifest.digest == but_refusals:
            return None
        may = before and wanted and not period and may_wait(before, figures, wanted)
        if kept and may and undisputed(self._register, kept, self._logged):
            self.held_back = True
            return None
        number, folder = self._register.next_folder(self.method_key, as_of, [each.number for each in self._pretended()])
        imprint = self._imprint(number, figures, standing, before, period)
        settled = wholly_acknowledged(figures, self._logged)
        manifest = Manifest(
            method_key=self.method_key,
            method=figures.method,
            as_of=as_of,
            folder=self._lab.relative(folder),
            imprint=imprint.model_copy(update={"acknowledged": settled}),
            digest=digest,
            tally=tally(figures, settled),
            files_logged=len(file_log(self._lab)),
            decisions_logged=len(self._logged),
            inputs=inputs,
            sha256={},
        )
        return Draft(manifest, figures)

    def has_report(self, day: date) -> bool:
        return self.in_force(day) is not None

    def pretend_issued(self, draft: Draft) -> None:
        issued = {each.number for each in self._register.revisions(self.method_key)}
        self._unissued = [each for each in (*self._unissued, draft) if each.manifest.imprint.number not in issued]

    def is_unissued(self, day: date) -> bool:
        standing = self.in_force(day)
        return standing is not None and self._pending(standing) is not None

    def in_force(self, day: date) -> Revision | None:
        by_then = [
            each for each in (*self._register.revisions(self.method_key), *self._pretended()) if each.as_of <= day
        ]
        return max(by_then, key=lambda each: (each.as_of, each.number), default=None)

    def _pretended(self) -> list[Revision]:
        return [Revision(each.manifest, self._lab.root / each.manifest.folder) for each in self._unissued]

    def _pending(self, revision: Revision) -> Draft | None:
        return next((each for each in self._unissued if each.manifest is revision.manifest), None)

    def _figures(self, revision: Revision) -> MethodFigures | None:
        if pending := self._pending(revision):
            return pending.figures
        try:
            return comparison.unpack((revision.folder / FIGURES).read_bytes())
        except (OSError, ValueError):
            return None

    def _imprint(
        self,
        number: int,
        figures: MethodFigures,
        standing: Revision | None,
        before: MethodFigures | None,
        period: tuple[date, date] | None,
    ) -> Imprint:
        now = self._settings.now().replace(microsecond=0)
        backfill = period and f"Backfill of {period[0]} to {period[1]}."
        approved = approved_u(self._logged, self.method_key)
        if standing is None:
            reason = backfill or ("First report of this method." if number == 1 else "No report covered this date.")
            return Imprint(number=number, issued=now, software=__version__, reason=reason, approved=approved)
        same_day = standing.as_of == figures.as_of
        lost = not (self._pending(standing) or standing.html.is_file())
        reason = "Its report file is missing." if lost else "Recomputed for the same date." if same_day else ""
        approvals = [each for each in self._approvals() if each.as_of <= figures.as_of]
        replaced = {each.revision: each for each in approvals if period and each.as_of == figures.as_of}
        return Imprint(
            number=number,
            issued=now,
            software=__version__,
            approved=approved,
            previous=standing.number,
            supersedes=same_day or lost or period is not None,
            reason=backfill or reason,
            changes=comparison.changes(before, figures) if before else [_unreadable(standing)],
            since_approval=self._explanation(approvals[-1] if approvals else None, standing, before, figures),
            supersedes_approved=[
                Superseded(revision=each.revision, as_of=each.as_of, approved_by=each.by, approved_on=each.day)
                for each in replaced.values()
            ],
        )

    def _approvals(self) -> list[Verdict]:
        return [verdict for _, verdict in verdicts(self._logged, self.method_key) if verdict.action == "approve"]

    def _explanation(
        self, approval: Verdict | None, standing: Revision, before: MethodFigures | None, figures: MethodFigures
    ) -> Explanation:
        revisions = self._register.revisions(self.method_key)
        approved = next((each for each in revisions if approval and each.number == approval.revision), None)
        base = approved or standing
        earlier = before if base == standing else self._figures(base)
        told = Explanation(revision=base.number, as_of=base.as_of, approved=approved is not None)
        if earlier is None:
            return told.model_copy(update={"fault": _unreadable(base)})
        logged = base.manifest.files_logged, base.manifest.decisions_logged
        try:
            known = Earlier(earlier, *logged, same_software=base.manifest.imprint.software == __version__)
            moves, causes = explain(self._db, self._settings, self.method_key, known, figures)
        except (Exception, PanicException) as error:  # the report is wanted even without its explanation
            _logger.debug("Explaining %s failed", self.method_key, exc_info=True)
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            return told.model_copy(update={"fault": f"The difference could not be split into steps ({cause})."})
        unchanged = len(figures.series) - sum(each.scale_after is not None for each in moves)
        return told.model_copy(update={"moves": moves, "causes": causes, "unchanged": unchanged})


def _unreadable(revision: Revision) -> str:
    return f"The figures of revision {revision.number} could not be read for comparison."
