"""Renders PDFs on this machine: in worker processes if there are many, otherwise in this process."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import chain
from queue import SimpleQueue
from typing import NamedTuple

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
    with closing(_Pool()) as pool:
        for job in jobs:
            pool.submit(job)
            while pool.under_way and (pool.under_way[0].result.done() or len(pool.under_way) >= _AHEAD):
                yield pool.oldest()
        while pool.under_way:
            yield pool.oldest()


class _Task(NamedTuple):
    job: bytes
    result: Future[bytes | Failure]


class _Pool:
    """The workers, each with a thread that hands it the next task."""

    def __init__(self) -> None:
        self.under_way: deque[_Task] = deque()
        self._workers: list[_Worker] = []
        self._asked: SimpleQueue[_Task | None] = SimpleQueue()
        self._threads = ThreadPoolExecutor(_WORKERS)
        self._add_worker()

    def submit(self, job: bytes) -> None:
        self.under_way.append(_Task(job, Future()))
        self._asked.put(self.under_way[-1])

    def oldest(self) -> bytes | Failure:
        result = self.under_way.popleft().result
        behind = sum(len(each.job) for each in self.under_way) >= _WORTH_WORKERS
        if behind and not result.done() and len(self._workers) < _WORKERS:
            self._add_worker()
        return result.result()

    def close(self) -> None:
        for task in self.under_way:
            task.result.cancel()
        for each in self._workers:
            self._asked.put(None)
            each.kill()
        self._threads.shutdown()
        for each in self._workers:
            each.close()

    def _add_worker(self) -> None:
        self._workers.append(_Worker())
        self._threads.submit(self._serve, self._workers[-1])

    def _serve(self, worker: "_Worker") -> None:
        for job, result in iter(self._asked.get, None):
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(worker.render(job))
                except Exception as error:
                    result.set_exception(error)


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
