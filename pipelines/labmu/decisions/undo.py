"""Take back an earlier decision, by one more entry that names it in `undoes`.

Where a decision has an opposite, that is logged: an exclusion is restored, a withdrawn file reinstated, an upload
withdrawn. An event and an acknowledgement have none, and an `Undo` ends them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from labmu.decisions.decide import as_reason, signature, withdrawn_events
from labmu.decisions.deliver import deliver, delivered, replaced
from labmu.decisions.looking_up import Via
from labmu.lab import names
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.store import decision_tables
from labmu.store.record import file_history, input_files
from labmu.store.record.decisions import (
    Acknowledgement,
    Decision,
    Event,
    Exclusion,
    FileDecision,
    Logged,
    NamedFile,
    Undo,
    Verdict,
    decide,
    decisions,
    singly,
    together,
    undone,
)
from labmu.store.record.file_history import File

_UNDOABLE = ("event", "acknowledge", "exclude", "include", "withdraw", "keep", "reinstate", "upload")


@dataclass(frozen=True)
class _EarlierVersion:
    """To be put back in the place of the one that replaced it."""

    path: str
    sha256: str
    replacing: str


@dataclass(frozen=True)
class Plan:
    consequence: str  # in words
    step: Decision | _EarlierVersion


def is_offered(logged: Logged) -> bool:
    return logged.decision.action in _UNDOABLE and logged.decision.undoes is None


def undo(lab: Lab, number: int, by: str, reason: str, via: Via = "command") -> Logged:
    step, reason = plan(lab, decisions(lab), number).step, as_reason(reason).strip()
    if not reason:
        raise LabError("To undo a decision, give a reason.")
    if isinstance(step, _EarlierVersion):
        content = input_files.archived(lab, step.sha256, step.path)
        return deliver(lab, step.path, content, by, reason, via, replacing=step.replacing, undoes=number)

    def unchanged(earlier: Sequence[Logged]) -> None:
        if plan(lab, earlier, number).step != step:
            raise LabError("Someone else has just decided on the same thing. Look at it again.")

    signed = {"by": names.tidy(by), "reason": reason, "via": via, "undoes": number}
    return decide(lab, step.model_copy(update=signed), unchanged)


def plan(lab: Lab, logged: Sequence[Logged], number: int) -> Plan:
    """What undoing it takes, or a LabError that says why it cannot be undone."""
    if not 0 < number <= len(logged):
        raise LabError(f"There is no decision {number}. The log has {len(logged)}.")
    target = logged[number - 1]
    said = target.decision
    if later := undone(logged).get(number):
        raise LabError(f"Decision {number} is already undone: {signature(later)}.")
    if said.undoes:
        raise LabError(f"Decision {number} undid decision {said.undoes}. To have that back, decide it anew.")
    if isinstance(said, Verdict):
        raise LabError("An approval or rejection is signed, and stays. The method's next approval takes its place.")
    if not is_offered(target):
        raise LabError(f"Decision {number} cannot be undone. A later one of its kind takes its place.")
    if isinstance(said, Event | Acknowledgement):
        return _end(logged, number, said)
    if isinstance(said, Exclusion):
        return _of_results(logged, target)
    entries = input_files.file_log(lab).entries()
    if isinstance(said, FileDecision):
        return _of_files(lambda until: file_history.files(entries, logged[:until]), number, said)
    return _of_upload(file_history.files(entries, logged), target)


def _end(logged: Sequence[Logged], number: int, said: Event | Acknowledgement) -> Plan:
    if first := withdrawn_events(logged).get(number):
        raise LabError(f"That event is already withdrawn: {signature(first)}.")
    step = Undo(
        by="", of=said.action, what=decision_tables.concerns(said), method_key=said.method_key, method=said.method
    )
    if isinstance(said, Acknowledgement):
        return Plan("What it acknowledged is open again, and the next run holds back the verdicts that it freed.", step)
    restart = " Its restart goes with it, so the results from before it count again." if said.restarts else ""
    return Plan(f"The event is taken out of every figure.{restart}", step)


def _of_results(logged: Sequence[Logged], target: Logged) -> Plan:
    """A result that a later decision has dealt with is left as that has it."""
    latest = decision_tables.last_on_results(logged)
    own = [
        said
        for each in singly([target])
        if isinstance(said := each.decision, Exclusion) and latest[said.result_id].number == target.number
    ]
    if not own:
        raise LabError(f"A later decision has already dealt with what decision {target.number} concerns.")
    if target.decision.action == "exclude":
        step = together([each.model_copy(update={"action": "include"}) for each in own])
        return Plan(f"{'The result counts' if len(own) == 1 else f'{len(own)} results count'} again.", step)
    before = decision_tables.exclusions(logged[: target.number - 1])
    again = [said for each in own if isinstance(said := before[each.result_id].decision, Exclusion)]
    return Plan(f"{'The result is' if len(own) == 1 else f'{len(own)} results are'} excluded again.", together(again))


def _of_files(files_at: Callable[[int | None], list[File]], number: int, said: FileDecision) -> Plan:
    named = {each.version for each in said.files}
    own = [file for file in files_at(None) if not named.isdisjoint(file.versions)]
    action: Any = "reinstate"
    if said.action == "reinstate":
        before = {file.first_id: file.decision.decision.action for file in files_at(number - 1) if file.decision}
        own = [file for file in own if not file.decision and before.get(file.first_id) == "withdraw"]
        action, consequence = "withdraw", "The rows are taken out of every figure again."
    else:
        own = [file for file in own if file.decision and file.decision.number == number]
        consequence = "The rows count again." if said.action == "withdraw" else "The file is reported as missing again."
    if not own:
        raise LabError(f"Nothing of decision {number} is left to undo.")
    return Plan(consequence, FileDecision(by="", action=action, path=said.path, files=list(map(_named, own))))


def _of_upload(files: Sequence[File], target: Logged) -> Plan:
    path, sha256 = next(iter(delivered([target])), ("", ""))
    own = [f for f in files if any((v.path, v.sha256) == (path, sha256) for v in f.versions.values())]
    if not own:
        raise LabError(f"No run has read {path or 'that file'} yet. Try again when the update is through.")
    file = own[-1]
    if file.decision and file.withdrawn:
        raise LabError(f"{file.last.path} is already withdrawn: {signature(file.decision)}.")
    if file.last.sha256 != sha256:
        raise LabError(f"{file.last.path} has had a newer version since. Undo that first, or withdraw the file.")
    if earlier := replaced(target):
        step = _EarlierVersion(file.last.path, earlier, sha256)
        return Plan("The version that it replaced is put back, and counts again.", step)
    withdrawal = FileDecision(by="", action="withdraw", path=file.last.path, files=[_named(file)])
    return Plan("The file is withdrawn: its rows are taken out of every figure, and it stays on record.", withdrawal)


def _named(file: File) -> NamedFile:
    return NamedFile(path=file.last.path, version=file.last_id, sha256=file.last.sha256)
