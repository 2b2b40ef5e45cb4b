"""Write a file so that nobody ever sees a part of it."""

import os
import secrets
from contextlib import suppress
from pathlib import Path


def write(path: Path, content: bytes, mode: int = 0o666) -> None:
    """All or nothing, also when the power fails. Missing folders are made."""
    put(path, content, mode)
    sync_folder(path.parent)


def put(path: Path, content: bytes, mode: int = 0o666) -> None:
    """The same, but the new name lasts only after `sync_folder`."""
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def sync_folder(folder: Path) -> None:
    """Make a new name last. Windows and some network drives cannot, and that is no reason to stop."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
