"""Keep one lab's review page running, and Dagster's daemon and UI, which stay on this machine."""

import http.client
import json
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.settings import LabSettings, Settings
from labmu.orchestration import location
from labmu.orchestration.children import Children
from labmu.orchestration.history import open_history
from labmu.review.exposure import Exposure
from labmu.review.server import running
from labmu.store import atomic

HOST = "127.0.0.1"  # Dagster's UI has no login
_LOG = "serve.log"
Say = Callable[[str], None]


def serve_lab(lab: Lab, port: int | None, page_ports: Sequence[int], exposure: Exposure, say: Say) -> None:
    """Without a `port`, the review page alone. Returns on Ctrl-C or SIGTERM, once every child has gone."""
    Settings.load(lab)
    exposure.require_accounts(lab)
    if port in page_ports:
        raise LabError("The review page and Dagster's UI cannot share a port. Choose another with --review-port.")
    when = "The schedule is not running." if port is None else _when(location.timing_of(lab))
    with _sole_server(lab), _stop_requests() as stop, ExitStack() as started:
        if port is not None:
            _require_free(port)
        page = started.enter_context(running(lab, page_ports, exposure))
        children = None if port is None else started.enter_context(_dagster(lab, port, say))
        ready = False
        while not stop:
            if children and (ended := children.ended()):
                raise LabError(f"{ended} stopped unexpectedly. Details are in {lab.derived / _LOG}")
            if not page.thread.is_alive():
                raise LabError("The review page stopped unexpectedly.")
            if not ready and (ready := port is None or _answers(port)):
                say("\n".join([when, *_addresses(page.url, exposure, port), "Press Ctrl-C to stop."]))
            time.sleep(0.25)
    say("Stopped.")


def review_ports(port: int) -> range:
    """To be tried in turn. They begin ten on, as the next lab's Dagster is likely to be given the very next port."""
    return range(port + 10, port + 20) if port + 19 <= 65535 else range(port - 10, port - 20, -1)


def _addresses(page_url: str, exposure: Exposure, port: int | None) -> Iterator[str]:
    yield f"Review page: {page_url}" + (f", behind the proxy at https://{exposure.names[0]}" if exposure.proxy else "")
    if port is not None:
        yield f"Dagster's UI: http://{HOST}:{port}"
    if exposure.warning:
        yield exposure.warning


@contextmanager
def _dagster(lab: Lab, port: int, say: Say) -> Iterator[Children]:
    workspace = ["--workspace", str(_prepare_home(lab)), "--log-format", "json"]
    with (lab.derived / _LOG).open("wb") as output, Children(lab.dagster_home, _environment(lab), output) as children:
        children.start("Dagster's daemon", "dagster._daemon", ["run", "--log-level", "warning", *workspace])
        children.start("Dagster's UI", "dagster_webserver", ["--host", HOST, "--port", str(port), *workspace])
        say("Starting Dagster.")
        yield children


@contextmanager
def _sole_server(lab: Lab) -> Iterator[None]:
    """Two daemons would fight over one schedule."""
    lab.derived.mkdir(exist_ok=True)
    try:
        held = FileLock(lab.derived / "serve.lock").acquire(blocking=False)
    except Timeout:
        raise LabError(f"`labmu serve` is already running for {lab.root}. Stop that one first.") from None
    with held:
        yield


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Signals are noted rather than raised, so that a second Ctrl-C cannot cut the clearing up short."""
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    before = [signal.signal(number, lambda number, _: received.append(number)) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0) if sys.platform != "win32" else "in use or reserved"
        raise LabError(f"Port {port} cannot be used ({cause}). Choose another with --port.") from None


def _prepare_home(lab: Lab) -> Path:
    """Makes the history before the children race to, and returns their workspace file."""
    try:
        open_history(lab).dispose()
    except OSError:
        raise
    except Exception:
        raise LabError(f"The run history is damaged. No figure rests on it: delete {lab.dagster_home}") from None
    path = lab.dagster_home / "workspace.yaml"
    module = {"module_name": location.__name__, "location_name": "labmu"}
    atomic.write(path, json.dumps({"load_from": [{"python_module": module}]}).encode())
    return path


def _environment(lab: Lab) -> dict[str, str]:
    """Without the settings of any other Dagster on this machine, which could move a server off loopback."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("DAGSTER_", "DAGIT_"))}
    own = {"LABMU_LAB": str(lab.root), "DAGSTER_HOME": str(lab.dagster_home), "DAGSTER_DISABLE_TELEMETRY": "1"}
    return inherited | own


def _answers(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(HOST, port, timeout=2)) as connection:
            connection.request("GET", "/server_info")
            return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


def _when(timing: LabSettings) -> str:
    if timing.cron is None:
        return "The schedule is off in lab.toml."
    when = f"every day at {timing.schedule}" if ":" in timing.schedule else f"on the schedule {timing.schedule}"
    return f"The lab is run {when} ({timing.timezone})."
