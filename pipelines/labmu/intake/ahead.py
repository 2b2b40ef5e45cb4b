"""Work ahead in threads: hashing, packing, parsing and waiting for the disk all let go of the interpreter."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


@contextmanager
def ahead(work: Callable[[T], R], items: Iterable[T], threads: int, reach: int) -> Iterator[Iterator[R]]:
    """Each item's result, in order. At most `reach` items are begun before their turn, and none outlives the block."""
    pool = ThreadPoolExecutor(threads)

    def results() -> Iterator[R]:
        begun: deque[Future[R]] = deque()
        for item in items:
            begun.append(pool.submit(work, item))
            if len(begun) > reach:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()

    try:
        yield results()
    finally:
        pool.shutdown(cancel_futures=True)
