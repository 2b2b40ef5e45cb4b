"""The issued reports: their folders under `reports/` and their log, `record/reports.jsonl`."""

import hashlib
import shutil
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from labmu.lab.folder import Lab
from labmu.lab.names import slug
from labmu.reporting.revision import MANIFEST, PDF, Manifest, Revision
from labmu.store import atomic
from labmu.store.log import Log

_BUILDING = ".building"


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Register:
    """Whoever changes it holds the lab's lock."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._log = Log(lab.record / "reports.jsonl")
        self._by_method: dict[str, list[Revision]] = defaultdict(list)
        self._with_pdf: set[str] = set()
        for entry in self._log.entries():
            if entry.data["action"] == "issued":
                self._note(Manifest.model_validate(entry.data))
            elif entry.data["action"] == "pdf added":
                self._with_pdf.add(entry.data["folder"])

    def methods(self) -> list[str]:
        return sorted(self._by_method)

    def revisions(self, method_key: str) -> list[Revision]:
        """The current one first: the latest as-of date, then the highest number."""
        return sorted(self._by_method.get(method_key, []), key=lambda each: (each.as_of, each.number), reverse=True)

    def in_force(self, method_key: str, day: date = date.max) -> Revision | None:
        return next((each for each in self.revisions(method_key) if each.as_of <= day), None)

    def next_folder(self, method_key: str, as_of: date) -> tuple[int, Path]:
        """A number that neither the log nor a folder has."""
        home = self._lab.reports / slug(method_key)
        on_disk = [path.name[1:].partition("-")[0] for path in home.glob("r*-*")]
        taken = [each.number for each in self.revisions(method_key)] + [int(n) for n in on_disk if n.isdecimal()]
        number = max(taken, default=0) + 1
        return number, home / f"r{number:04d}-{as_of}"

    def publish(self, manifest: Manifest, files: Mapping[str, bytes]) -> Revision:
        """The folder appears whole or not at all, and is logged once it is there."""
        folder = self._lab.root / manifest.folder
        building = folder.with_name(_BUILDING)
        building.mkdir(parents=True)
        try:
            for name, content in {**files, MANIFEST: manifest.model_dump_json(indent=1).encode()}.items():
                atomic.write(building / name, content)
            building.rename(folder)
        finally:
            shutil.rmtree(building, ignore_errors=True)
        return self._enter(manifest)

    def has_pdf(self, revision: Revision) -> bool:
        return revision.manifest.folder in self._with_pdf and revision.pdf is not None

    def add_pdf(self, revision: Revision, content: bytes) -> None:
        """Give a revision the PDF it lacks. One left unlogged by a killed run is kept, and logged now."""
        if revision.pdf is None:
            atomic.write(revision.folder / PDF, content)
        hashes = {PDF: sha256((revision.folder / PDF).read_bytes())}
        self._log.append({"action": "pdf added", "folder": revision.manifest.folder, "sha256": hashes})
        self._with_pdf.add(revision.manifest.folder)

    def recover(self) -> None:
        """After a killed run: drop half-built folders, and log those that were in place but not yet logged."""
        for building in self._lab.reports.glob(f"*/{_BUILDING}"):
            shutil.rmtree(building)
        logged = {each.folder for revisions in self._by_method.values() for each in revisions}
        for folder in sorted(set(self._lab.reports.glob("*/r*-*")) - logged):
            try:
                manifest = Manifest.model_validate_json((folder / MANIFEST).read_bytes())
            except (OSError, ValidationError):
                continue  # not a folder of ours
            if manifest.folder == self._lab.relative(folder):  # else somebody's copy of one
                self._enter(manifest, recovered=True)

    def _enter(self, manifest: Manifest, **remarks: bool) -> Revision:
        self._log.append({"action": "issued", **manifest.model_dump(mode="json"), **remarks})
        return self._note(manifest)

    def _note(self, manifest: Manifest) -> Revision:
        revision = Revision(manifest, self._lab.root / manifest.folder)
        self._by_method[manifest.method_key].append(revision)
        if PDF in manifest.sha256:
            self._with_pdf.add(manifest.folder)
        return revision
