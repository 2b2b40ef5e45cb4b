"""Renders PDFs on this machine: in worker processes if there are many, otherwise in this process."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
from queue import SimpleQueue

from labmu.reporting.pdf.jobs import Failure, one_by_one
from labmu.reporting.pdf.worker import receive, result_of, send

_WORTH_WORKERS = 100_000  # bytes of HTML: about two statements, which repay the second that a worker takes to start
_WORKERS = 2  # each may need half a gigabyte
_AHEAD = 8  # jobs under way, so that one long report does not leave the other worker idle


def on_this_machine(jobs: Iterable[bytes]) -> Iterator[bytes | Failure]:
    rest, first = iter(jobs), []
    for job in rest:
        first.append(job)
        if len(first) > 1 and sum(map(len, first)) >= _WORTH_WORKERS and (os.cpu_count() or 1) > 1:
            return in_workers(chain(first, rest))
        if len(first) > _AHEAD:
            break
    return one_by_one(chain(first, rest))


def in_workers(jobs: Iterable[bytes]) -> Iterator[bytes | Failure]:
    """One worker renders beside the caller, which is busy writing reports. Another starts if the caller must wait."""
    workers: list[_Worker] = []
    asked: SimpleQueue[tuple[bytes, Future[bytes | Failure]] | None] = SimpleQueue()
    under_way: deque[tuple[bytes, Future[bytes | Failure]]] = deque()
    threads = ThreadPoolExecutor(_WORKERS)

    def serve(worker: _Worker) -> None:
        for job, result in iter(asked.get, None):
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(worker.render(job))
                except Exception as error:
                    result.set_exception(error)

    def add_worker() -> None:
        workers.append(_Worker())
        threads.submit(serve, workers[-1])

    def oldest() -> bytes | Failure:
        _, result = under_way.popleft()
        if len(workers) < _WORKERS and not result.done() and sum(len(job) for job, _ in under_way) >= _WORTH_WORKERS:
            add_worker()
        return result.result()

    try:
        add_worker()
        for job in jobs:
            under_way.append((job, Future()))
            asked.put(under_way[-1])
            while under_way and (under_way[0][1].done() or len(under_way) >= _AHEAD):
                yield oldest()
        while under_way:
            yield oldest()
    finally:
        for _, result in under_way:
            result.cancel()
        for each in workers:
            asked.put(None)
            each.kill()
        threads.shutdown()
        for each in workers:
            each.close()


class _Worker:
    """A plain subprocess: `multiprocessing` would import the caller's main module, and Dagster with it, again."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def render(self, job: bytes) -> bytes | Failure:
        """A worker that dies costs its job, and the next job starts another."""
        try:
            if self._process is None or self._process.poll() is not None:
                self.close()
                command = [sys.executable, "-P", "-m", "labmu.reporting.pdf.worker"]
                self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            assert self._process.stdin
            assert self._process.stdout
            send(self._process.stdin, job)
            return result_of(receive(self._process.stdout))
        except (OSError, EOFError) as error:
            self.close()
            told = f" ({error})" if str(error) else ", perhaps for lack of memory"
            return Failure(f"the process that rendered its PDF ended early{told}. The next run adds the PDF.")

    def kill(self) -> None:
        if process := self._process:
            process.kill()

    def close(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(OSError), process:  # which closes the pipes and waits
                process.kill()
            process.wait()
