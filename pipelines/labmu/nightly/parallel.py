"""Work on two batches of methods at a time, each on a connection of its own."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import TypeVar

from labmu.nightly.due import Batch
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database
from labmu.store.views import create_views

T = TypeVar("T")
_AT_ONCE = 2
_ROWS_IN_MEMORY = 1_500_000  # of all batches in hand; one that is larger is worked on alone


def two_at_a_time(
    db: Database, batches: Sequence[Batch], work: Callable[[Database, list[str]], T]
) -> Generator[T | None, None, None]:
    """Each batch's result, in their order; None where the caller is to do the work itself.

    That is so for a lone batch, and after any error: the caller meets it again unless the other batch caused
    it, as by a lack of memory. `work` must not write, nor read what the caller writes meanwhile.
    """
    if len(batches) < _AT_ONCE:
        yield from [None] * len(batches)
        return
    with ExitStack() as stack:
        idle: SimpleQueue[Database] = SimpleQueue()
        for _ in range(_AT_ONCE):
            idle.put(stack.enter_context(closing(_second_connection(db))))
        pool = ThreadPoolExecutor(_AT_ONCE)
        stack.callback(pool.shutdown, cancel_futures=True)

        def on_a_connection(keys: list[str]) -> T:
            own = idle.get()
            try:
                return work(own, keys)
            finally:
                idle.put(own)

        begun: deque[tuple[Future[T], int]] = deque()
        for batch in batches:
            # One batch waits in line, so that no thread idles while the caller stores a result.
            while len(begun) > _AT_ONCE or (begun and batch.rows + max(n for _, n in begun) > _ROWS_IN_MEMORY):
                yield _oldest(begun)
            begun.append((pool.submit(on_a_connection, batch.keys), batch.rows))
        while begun:
            yield _oldest(begun)


def _oldest(begun: deque[tuple[Future[T], int]]) -> T | None:
    future, _ = begun.popleft()
    if future.exception() is None:
        return future.result()
    for other, _ in begun:
        other.exception()  # waits, so that the caller's attempt has the memory to itself
    return None


def _second_connection(db: Database) -> Database:
    """Views and decisions are temporary, so each connection needs its own."""
    other = db.cursor()
    other.execute("set enable_progress_bar = false")
    create_views(other, snapshot(db))
    return other
