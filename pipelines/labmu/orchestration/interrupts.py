"""Make Ctrl-C stop a run.

DuckDB turns it into an ordinary error, which would pass for the failure of one method while the run went on.
"""

import signal
import threading
from collections.abc import Iterable, Sequence
from types import FrameType

import dagster as dg

from labmu.lab.progress import T, Track


def interruptible(track: Track) -> Track:
    """Raises an interrupt again after the item whose work swallowed it."""

    def tracked(items: Sequence[T], description: str) -> Iterable[T]:
        before = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(before):
            yield from track(items, description)
            return
        received: list[int] = []

        def note(number: int, frame: FrameType | None) -> None:
            received.append(number)
            before(number, frame)

        signal.signal(signal.SIGINT, note)
        try:
            for item in track(items, description):
                yield item
                if received:
                    raise dg.DagsterExecutionInterruptedError
        finally:
            if signal.getsignal(signal.SIGINT) is note:
                signal.signal(signal.SIGINT, before)

    return tracked
