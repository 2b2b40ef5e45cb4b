"""Which of a report's findings have been acknowledged, and by whom."""

from collections.abc import Sequence
from datetime import UTC, tzinfo

from labmu.models.method import MethodFigures
from labmu.reporting.revisions.revision import Acknowledged
from labmu.store.decision_tables import acknowledgements
from labmu.store.record.decisions import Logged


def wholly_acknowledged(figures: MethodFigures, logged: Sequence[Logged]) -> list[str]:
    """The ids of the current findings that are no longer open."""
    found = acknowledged(figures, logged, UTC)
    return sorted({each.finding.finding_id for each in found if each.whole and each.finding.current})


def acknowledged(figures: MethodFigures, earlier: Sequence[Logged], zone: tzinfo) -> list[Acknowledged]:
    given = [(each.time, said) for each, said in acknowledgements(earlier)]
    found = []
    current: dict[str, set[str]] = {finding.finding_id: set() for finding in figures.findings}
    for flag in figures.flags:
        if flag.current and flag.finding_id in current:
            current[flag.finding_id].add(flag.flag_id)
    for finding in figures.findings:
        # By its flags too: they may have been acknowledged before they joined this episode.
        flags = current[finding.finding_id]
        own = [
            (time, said)
            for time, said in given
            if said.finding_id == finding.finding_id or not flags.isdisjoint(said.flag_ids)
        ]
        whole = flags <= {flag for _, said in own for flag in said.flag_ids}
        found += [Acknowledged(finding, said.by, time.astimezone(zone), said.reason, whole) for time, said in own]
    return found
