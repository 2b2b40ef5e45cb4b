"""Where everything stands in a lab folder."""

from dataclasses import dataclass
from pathlib import Path

from labmu.lab.errors import LabError


@dataclass(frozen=True)
class Lab:
    root: Path

    @classmethod
    def open(cls, path: Path | str) -> "Lab":
        lab = cls(Path(path).resolve())
        if not (lab.inbox.is_dir() or lab.record.is_dir()):
            raise LabError(f"{path} is not a lab folder: it has no inbox/. Make one with: labmu init {path}")
        return lab

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def record(self) -> Path:
        """The file archive and the logs: with the issued reports, all that cannot be made again."""
        return self.root / "record"

    @property
    def derived(self) -> Path:
        """All that can be made again from the record."""
        return self.root / "derived"

    @property
    def database(self) -> Path:
        return self.derived / "labmu.duckdb"

    @property
    def dagster_home(self) -> Path:
        return self.derived / "dagster"

    def relative(self, path: Path) -> str:
        """A path as reports and exports cite it, the same on every system: `inbox/qc/june.csv`."""
        return path.relative_to(self.root).as_posix()
