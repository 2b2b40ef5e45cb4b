"""The record of input: every file version by its hash, and a log of which path had which content when."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import zstandard

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings
from labmu.store import atomic
from labmu.store.log import Entry, Log


@dataclass(frozen=True)
class Version:
    """What an inbox file held at one time."""

    path: str
    kind: str
    sha256: str
    saved: float  # its modification time, in seconds since 1970

    @classmethod
    def of(cls, entry: Entry) -> "Version | None":
        return cls(**entry.data["file"]) if "file" in entry.data else None


def file_log(lab: Lab) -> Log:
    return Log(lab.record / "files.jsonl")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def archive(lab: Lab, content: bytes) -> str:
    """Keep `content` for good, and give the hash under which it is kept."""
    sha256 = digest(content)
    if _intact(lab, sha256) is None:
        atomic.write(archive_place(lab, sha256), zstandard.compress(content, 3))
    return sha256


def archived(lab: Lab, sha256: str, path: str) -> bytes:
    """The content that `path` once had. A lost copy is made again if the lab's own file is still the same."""
    content = _intact(lab, sha256)
    if content is not None:
        return content
    with suppress(OSError):
        if digest(content := (lab.root / path).read_bytes()) == sha256:
            archive(lab, content)
            return content
    place = archive_place(lab, sha256)
    raise LabError(f"{place}, the archived copy of {path}, is missing or damaged. Restore it from a backup.")


def record_version(lab: Lab, version: Version) -> Entry:
    """Enter a version whose content is in the archive."""
    return file_log(lab).append({"file": asdict(version)})


def record_settings(lab: Lab, settings: Settings) -> None:
    """Archive the settings files, and enter them if they differ from those last entered."""
    hashes = {path: archive(lab, content) for path, content in settings.files.items()}
    log = file_log(lab)
    if hashes != _settings_hashes(log.entries()):
        log.append({"settings": hashes})


def recorded_settings(lab: Lab, until: int | None = None) -> Settings:
    """The settings as last archived, or as they stood at entry number `until`."""
    hashes = _settings_hashes(file_log(lab).entries()[:until])
    return Settings.parse({path: archived(lab, sha256, path) for path, sha256 in hashes.items()})


def _settings_hashes(entries: Sequence[Entry]) -> dict[str, str]:
    return next((entry.data["settings"] for entry in reversed(entries) if "settings" in entry.data), {})


def archive_place(lab: Lab, sha256: str) -> Path:
    return lab.record / "archive" / sha256[:2] / f"{sha256}.zst"


def _intact(lab: Lab, sha256: str) -> bytes | None:
    try:
        content = zstandard.ZstdDecompressor().decompressobj().decompress(archive_place(lab, sha256).read_bytes())
    except (FileNotFoundError, zstandard.ZstdError):
        return None
    return content if digest(content) == sha256 else None
