"""`python -m labmu.reporting.pdf.worker` renders the jobs on its standard input, and ends when that closes.

The system closes it when the parent ends in any way, so even a killed run leaves no worker behind.
"""

import gc
import json
import os
import signal
import sys
import threading
from dataclasses import asdict
from queue import SimpleQueue
from typing import IO

from labmu.reporting.pdf.jobs import Failure, attempt

_LENGTH_BYTES = 8


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES) + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    message = pipe.read(length)
    if not length or len(message) < length:
        raise EOFError
    return message


def result_of(answer: bytes) -> bytes | Failure:
    return answer if answer.startswith(b"%PDF") else Failure(**json.loads(answer))


def _listen(pipe: IO[bytes], jobs: SimpleQueue[bytes]) -> None:
    try:
        while True:
            jobs.put(receive(pipe))
    finally:
        os._exit(0)  # also in the middle of a job


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to deal with
    gc.set_threshold(100_000)  # as for a command
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a library reads or prints must stay out of the pipes.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, sys.stdin.fileno())
    os.dup2(nowhere, sys.stdout.fileno())
    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[asked, jobs], daemon=True).start()
    while True:
        result = attempt(jobs.get())
        send(answers, json.dumps(asdict(result)).encode() if isinstance(result, Failure) else result)


if __name__ == "__main__":
    _serve()
