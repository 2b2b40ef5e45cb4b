"""How a file would be read, without storing it."""

from dataclasses import dataclass
from pathlib import Path

from labmu.intake.formats.limits import size_fault
from labmu.intake.profiles import starting_profile
from labmu.intake.reading import Reading, read
from labmu.lab.columns import KINDS, Kind
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings


@dataclass(frozen=True)
class Preview:
    name: str  # as the user gave it
    path: str  # where it lies, or would lie, in the lab
    kind: Kind
    kind_given: bool  # if not, it is the kind that fits best
    reading: Reading
    content: bytes
    settings: Settings

    def starting_profile(self) -> str:
        return starting_profile(self.content, self.path, self.kind, self.settings)


def preview(content: bytes, name: str, settings: Settings, kind: Kind | None, path: str | None = None) -> Preview:
    tried = []
    for each in [kind] if kind else KINDS.values():
        place = path or f"inbox/{each.name}/{Path(name).name}"
        tried.append(
            Preview(name, place, each, kind is not None, read(content, place, each, settings), content, settings)
        )
    return max(tried, key=_fit)


def preview_file(file: Path, lab_folder: Path | None, kind_name: str | None) -> Preview:
    if kind_name is not None and kind_name not in KINDS:
        raise LabError(f"There is no kind {kind_name!r}. Choose from: {', '.join(KINDS)}.")
    place = file.absolute()
    home = next((folder.parent for folder in place.parents if folder.name == "inbox"), None)
    folder = lab_folder or home
    settings = Settings.load(Lab.open(folder)) if folder else Settings.parse({})
    path = place.relative_to(home).as_posix() if home else None
    filed_as = KINDS.get(path.split("/")[1]) if path else None
    try:
        if fault := size_fault(file.stat().st_size):
            raise LabError(f"{file}: {fault}")
        content = file.read_bytes()
    except OSError as error:
        raise LabError(f"{file}: cannot be read: {error.strerror}") from None
    return preview(
        content, str(file), settings, KINDS[kind_name] if kind_name else filed_as, path if filed_as else None
    )


def _fit(each: Preview) -> tuple[bool, int, bool]:
    """The kind that takes in most columns; among refusals, one that got past the header. Else the first, qc."""
    tables = [rows for rows in each.reading.tables.values() if rows.height]
    own = each.reading.tables.get(each.kind.name)
    columns = sum(own[name].null_count() < own.height for name in each.kind.names) if own is not None else 0
    lacking = any("lacks" in reason for reason in each.reading.refusals["reason"].head(1))
    return bool(tables), columns, not lacking
