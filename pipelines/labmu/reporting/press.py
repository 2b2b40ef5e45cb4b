"""What issuing any report takes: its PDF, its hashes, and keeping one failure from the other reports."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from polars.exceptions import PanicException

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.reporting import move_wording
from labmu.reporting.pdf import NoPdfLibraryError, render_pdf
from labmu.reporting.register import Register, sha256
from labmu.reporting.revision import HTML, PDF, Manifest, Revision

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


class Press:
    def __init__(self, lab: Lab, register: Register, pdf: bool) -> None:
        self._lab, self.register, self._wants_pdf = lab, register, pdf
        self.issued = Issued()
        register.recover()

    @contextmanager
    def isolated(self, key: str) -> Iterator[None]:
        """Whatever goes wrong with one report, the others are still wanted."""
        try:
            yield
        except (Exception, PanicException) as error:
            _logger.debug("The report of %s failed", key, exc_info=True)
            cause = str(error) if isinstance(error, LabError | OSError) else f"{type(error).__name__}: {error}"
            self.issued.failures.setdefault(key, f"The report could not be written: {cause}")

    def publish(self, manifest: Manifest, files: dict[str, bytes]) -> None:
        with self.isolated(manifest.method_key):  # the HTML is worth having even if the PDF fails
            if pdf := self._pdf(files[HTML]):
                files = files | {PDF: pdf}
        manifest = manifest.model_copy(update={"sha256": {name: sha256(each) for name, each in files.items()}})
        self.issued.reports.append(self.register.publish(manifest, files))

    def add_missing_pdf(self, revision: Revision) -> None:
        if not self._wants_pdf or self.register.has_pdf(revision):
            return
        html = revision.html.read_bytes()
        if sha256(html) != revision.manifest.sha256[HTML]:
            raise LabError(f"{self._lab.relative(revision.html)} was altered after it was issued, so it gets no PDF.")
        if pdf := self._pdf(html):
            self.register.add_pdf(revision, pdf)
            self.issued.notes.append(f"Added the PDF of {revision.title}, revision {revision.number}.")

    def _pdf(self, html: bytes) -> bytes | None:
        try:
            return render_pdf(html.decode()) if self._wants_pdf else None
        except NoPdfLibraryError as error:
            self._wants_pdf = False
            self.issued.notes.append(str(error))
            return None
