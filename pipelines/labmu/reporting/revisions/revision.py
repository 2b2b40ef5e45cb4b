"""An issued report apart from its figures: number, reason, approval, files and hashes."""

import hashlib
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from labmu.models.changes import Explanation
from labmu.models.findings import Finding
from labmu.models.method import Series
from labmu.reporting.overview import Tally
from labmu.reporting.revisions.figure_files import as_json
from labmu.store.record.decisions import Declared, Verdict

HTML, PDF, FIGURES, MANIFEST = "report.html", "report.pdf", "figures.json.zst", "revision.json"
COMPLETE_PDF = "report-complete.pdf"  # of the HTML; a draft's PDF is only its statement
IMPRINT = "imprint.json.zst"  # only where the log holds an abridged one
APPROVED_HTML, APPROVED_PDF = "approved.html", "approved.pdf"


class ApprovedU(BaseModel):
    """The approval that was in force when a draft was issued."""

    model_config = ConfigDict(frozen=True)

    revision: int
    by: str
    day: date
    declared: list[Declared]

    def of(self, series: Series) -> Declared | None:
        wanted = (series.estimate.analyte, series.estimate.matrix_group, series.estimate.range)
        return next((each for each in self.declared if (each.analyte, each.matrix_group, each.range) == wanted), None)


@dataclass(frozen=True)
class Acknowledged:
    finding: Finding
    by: str
    time: datetime
    reason: str
    whole: bool  # False if the finding has gained a flag since


@dataclass(frozen=True)
class Signature:
    """What a signed-off copy says beyond its draft."""

    verdict: Verdict
    number: int  # in the log of decisions
    time: datetime  # in the lab's time zone
    reservations: list[str]
    acknowledged: list[Acknowledged]


class Superseded(BaseModel):
    """An approved report that a backfill replaces."""

    model_config = ConfigDict(frozen=True)

    revision: int
    as_of: date
    approved_by: str
    approved_on: date


class Imprint(BaseModel):
    """What a report says of itself. With the figures, it is all that rendering needs."""

    model_config = ConfigDict(frozen=True)

    number: int
    issued: datetime
    software: str
    previous: int | None = None  # the revision that was in force on the report's date
    supersedes: bool = False  # it corrects that revision, rather than following it in time
    reason: str = "First report of this method."
    changes: list[str] = []
    since_approval: Explanation | None = None  # before any approval, since the previous revision
    supersedes_approved: list[Superseded] = []
    approved: ApprovedU | None = None
    acknowledged: list[str] = []  # the ids of its findings that were no longer open at issue

    def abridged(self) -> "Imprint":
        """Without what grows with the number of series: the log is read every night."""
        return self.model_copy(update={"since_approval": None, "approved": None, "acknowledged": []})


class Pressing(BaseModel):
    """A routine result that is non-compliant or awaits confirmation."""

    model_config = ConfigDict(frozen=True)

    date: date
    sample: str
    analyte: str
    reported: str
    verdict: str


class Month(BaseModel):
    """What a results report covers."""

    model_config = ConfigDict(frozen=True)

    name: str  # like 2025-06
    samples: int
    pressing: list[Pressing]


class Manifest(BaseModel):
    """A revision as the record holds it. A copy lies in its folder, in case the run dies before logging it."""

    model_config = ConfigDict(frozen=True)

    method_key: str
    method: str
    as_of: date
    folder: str  # in the lab folder
    imprint: Imprint  # perhaps abridged; see `Revision.imprint`
    digest: str
    tally: Tally
    files_logged: int  # the length of record/files.jsonl: which input the report could know of
    decisions_logged: int = 0  # likewise of record/decisions.jsonl
    inputs: str | None = None  # a fingerprint of the rows and settings up to its date
    month: Month | None = None  # only of a results report
    sha256: dict[str, str]  # by file name


@dataclass(frozen=True)
class Revision:
    manifest: Manifest
    folder: Path

    @property
    def method_key(self) -> str:
        return self.manifest.method_key

    @property
    def method(self) -> str:
        return self.manifest.method

    @property
    def title(self) -> str:
        return f"{self.method}, results of {self.manifest.month.name}" if self.manifest.month else self.method

    @property
    def imprint(self) -> Imprint:
        """The whole of it; only the abridged one if its file is lost or altered, of which `labmu verify` tells."""
        path = self.folder / IMPRINT
        packed = path.read_bytes() if IMPRINT in self.manifest.sha256 and path.is_file() else None
        if packed is None or hashlib.sha256(packed).hexdigest() != self.manifest.sha256[IMPRINT]:
            return self.manifest.imprint
        return Imprint.model_validate_json(as_json(packed))

    @property
    def number(self) -> int:
        return self.manifest.imprint.number

    @property
    def as_of(self) -> date:
        return self.manifest.as_of

    @property
    def html(self) -> Path:
        return self.folder / HTML

    @property
    def pdf(self) -> Path | None:
        return self.folder / PDF if (self.folder / PDF).is_file() else None

    @property
    def approved_html(self) -> Path | None:
        return self.folder / APPROVED_HTML if (self.folder / APPROVED_HTML).is_file() else None

    @property
    def approved_pdf(self) -> Path | None:
        return self.folder / APPROVED_PDF if (self.folder / APPROVED_PDF).is_file() else None
