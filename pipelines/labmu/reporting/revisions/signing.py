"""The signed-off copies of an approved revision: `approved.html` and the PDF/A `approved.pdf`.

They are made only from an approval that is already in the log, so no file can claim one that never was.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.names import slug
from labmu.models.method import MethodFigures
from labmu.reporting.pdf import letters
from labmu.reporting.pdf.convert import render_pdf
from labmu.reporting.render import render_report
from labmu.reporting.revisions import comparison
from labmu.reporting.revisions.acknowledged import acknowledged
from labmu.reporting.revisions.register import Register
from labmu.reporting.revisions.revision import (
    APPROVED_HTML,
    APPROVED_PDF,
    FIGURES,
    HTML,
    IMPRINT,
    Revision,
    Signature,
)
from labmu.reporting.revisions.status import reservations, verdicts
from labmu.store.record.decisions import Logged, Verdict


@contextmanager
def signing(lab: Lab, method_key: str, wait: bool = True) -> Iterator[None]:
    """One at a time for a method. This is not the lab's lock, and no run waits for it."""
    path = lab.derived / "signing" / f"{slug(method_key)}.lock"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path, blocking=wait):
        yield


def signed_html(revision: Revision, figures: MethodFigures, approval: Logged, earlier: Sequence[Logged]) -> bytes:
    verdict = approval.decision
    if not isinstance(verdict, Verdict) or verdict.action != "approve":
        raise LabError(f"Decision {approval.number} is no approval.")
    zone = ZoneInfo(verdict.timezone)
    signature = Signature(
        verdict=verdict,
        number=approval.number,
        time=approval.time.astimezone(zone),
        reservations=reservations(figures),
        acknowledged=acknowledged(figures, earlier, zone),
    )
    return render_report(figures, revision.imprint, signature).encode()


def write_copies(lab: Lab, revision: Revision, approval: Logged, logged: Sequence[Logged], pdf: bool = True) -> None:
    """Whichever the revision still lacks. The caller is `signing`."""
    register = Register(lab)
    register.place_logged(revision)
    if APPROVED_HTML not in register.hashes(revision):
        figures = comparison.unpack(register.read(revision, FIGURES))
        if IMPRINT in revision.manifest.sha256:
            register.read(revision, IMPRINT)  # raises rather than let the copy say less than its draft
        html = signed_html(revision, figures, approval, logged[: approval.number - 1])
        register.add_signed(revision, APPROVED_HTML, html)
    if pdf and APPROVED_PDF not in register.hashes(revision):
        text = register.read(revision, APPROVED_HTML).decode()
        register.add_signed(revision, APPROVED_PDF, render_pdf(text, archival=True))


def missing_letters(register: Register, revision: Revision) -> str | None:
    """A notice, if its PDF/A has or would have to do without characters that no font on this machine has."""
    signed = APPROVED_HTML in register.hashes(revision)
    with suppress(LabError):  # a lost file or a missing Pango is told where it matters
        if named := _missing_in(register.read(revision, APPROVED_HTML if signed else HTML)):
            told = f"No font on this computer has these characters: {named}. "
            if signed:
                return told + "The PDF/A shows their Unicode numbers in their place. The approved HTML has them all."
            return told + "The PDF/A would show their Unicode numbers in their place, unless a font is installed first."
    return None


@lru_cache(maxsize=4)
def _missing_in(page: bytes) -> str:
    html = page.decode()
    found = letters.missing(html, render_pdf)
    return letters.in_words(html, found) if found else ""


def catch_up(lab: Lab, register: Register, logged: Sequence[Logged], method_key: str, pdf: bool) -> Iterator[Revision]:
    """Write the copies that a kill or a missing Pango left unwritten, and yield each revision that got one."""
    approvals = {verdict.folder: each for each, verdict in verdicts(logged, method_key) if verdict.action == "approve"}
    for revision in register.revisions(method_key) if approvals else ():
        approval = approvals.get(revision.manifest.folder)
        if approval and register.lacks_copies(revision, pdf):
            try:
                with signing(lab, method_key, wait=False):
                    write_copies(lab, revision, approval, logged, pdf)
            except Timeout:
                return  # whoever is approving writes them
            yield revision
