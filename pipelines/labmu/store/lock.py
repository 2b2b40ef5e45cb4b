"""One writer to a lab at a time. The operating system holds the lock, so a killed process leaves none behind."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab

_holders: set[tuple[Path, int]] = set()


@contextmanager
def held(lab: Lab, on_wait: Callable[[], None] | None = None) -> Iterator[None]:
    """Wait for the lab, calling `on_wait` once if somebody else has it. A thread may take it again."""
    path = lab.derived.resolve() / "labmu.lock"
    holder = (path, threading.get_ident())
    if holder in _holders:
        yield
        return
    lock = _acquired(path, on_wait)
    _holders.add(holder)
    try:
        yield
    finally:
        _holders.discard(holder)
        lock.release()


class _BusyError(Exception):
    pass


@contextmanager
def held_if_free(lab: Lab) -> Iterator[bool]:
    """Never waits: says whether the lab is now held."""

    def give_up() -> None:
        raise _BusyError

    with ExitStack() as stack:
        try:
            stack.enter_context(held(lab, give_up))
            free = True
        except _BusyError:
            free = False
        yield free


def _acquired(path: Path, on_wait: Callable[[], None] | None) -> FileLock:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path, thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if on_wait:
                on_wait()
            lock.acquire()
    except OSError as error:
        raise LabError(f"labmu must be able to write in {path.parent}: {error.strerror}") from None
    return lock
