"""Keep the figures of a night's evaluation on disk until its reports are written. Losing them costs only time."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import zstandard
from pydantic import ValidationError

from labmu.figures.sources import Assembled, F, Files
from labmu.lab.digest import digest
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings
from labmu.nightly.due import input_stamps
from labmu.store import atomic
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database


class KeptFigures:
    """A file is named by a digest of all that its figures rest on, so an outdated one is never found."""

    def __init__(self, db: Database, lab: Lab, settings: Settings) -> None:
        self._settings, self._lab_name = settings, settings.lab_name(lab)
        self._folder = lab.derived / "figures"
        self._files: Files | None = None
        self._inputs = input_stamps(db, settings)
        # A report also names paths, refusals and decisions that change no U.
        hashed = [db.execute(f"select sum(hash(t)) from {name} t").fetchall() for name in ("file_versions", "refusals")]
        self._of_the_lab = digest(hashed, len(snapshot(db)))

    def write(self, assembled: Assembled[Any]) -> None:
        path = self._path(type(assembled.figures), assembled.method_key, assembled.figures.as_of)
        packer = zstandard.ZstdCompressor(level=1, write_checksum=True)
        atomic.put(path, packer.compress(assembled.model_dump_json().encode()))

    def read(self, db: Database, report: type[F], method_key: str, as_of: date) -> F | None:
        """None if there are none for the lab as it is now, or if they are damaged."""
        with suppress(OSError, zstandard.ZstdError, ValidationError):
            packed = self._path(report, method_key, as_of).read_bytes()
            text = zstandard.ZstdDecompressor().decompressobj().decompress(packed)
            model: Any = Assembled[report]  # type: ignore[valid-type]
            assembled: Assembled[F] = model.model_validate_json(text)
            self._files = self._files or Files(db, self._settings)
            return assembled.with_sources(self._files, self._lab_name)
        return None

    def discard(self, report: type[F]) -> None:
        atomic.remove_folder(self._folder / report.__name__, must=False)

    def _path(self, report: type[F], method_key: str, as_of: date) -> Path:
        stamp = digest(method_key, self._inputs.get(method_key), as_of, self._of_the_lab)
        return self._folder / report.__name__ / f"{stamp}.json.zst"
