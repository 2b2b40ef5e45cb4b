"""Tell from a night's evaluation which drafts will wait, so that only the others are assembled."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from labmu.estimation.approvals import in_force
from labmu.flags.against_approval import compare
from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings
from labmu.nightly.batch_output import Tables, Waiting, none_waits
from labmu.reporting.revisions import main_points
from labmu.reporting.revisions.postponing import those_that_may_wait, undisputed
from labmu.reporting.revisions.register import Register
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database


def waiting_drafts(db: Database, lab: Lab, settings: Settings, as_of: date) -> Waiting:
    """By the tests of `issue_reports`, which makes them again on the stored tables and has the last word."""
    wanted, lab_name = settings.lab.reports, settings.lab_name(lab)
    if wanted.new_draft == "any-change":
        return none_waits
    try:
        register, logged = Register(lab), snapshot(db)
    except (LabError, OSError, ValueError):  # it must not cost the lab its U; writing the reports will tell of it
        return none_waits
    before, approvals = main_points.remembered(lab), in_force(logged, as_of, present=True)
    standing = {
        key: revision
        for key, points in before.items()
        if (revision := register.in_force(key, as_of)) and revision.manifest.folder == points.folder
    }

    def waiting(own: Database, keys: Sequence[str], tables: Tables) -> set[str]:
        if not (reported := [key for key in keys if key in standing]):
            return set()
        if approved := [each for each in approvals if each[1].method_key in reported]:
            factors, tested = tables["flags"].filter(kind="major_factor"), tables["approved_backtests"]
            due = compare(approved, tables["estimates"], factors, settings, as_of, tested.filter(pl.col("too_small")))
            tables = {**tables, "findings": due.flagged(own, "findings", tables["findings"])}
        now = main_points.of_tables(own, settings, lab_name, reported, as_of, tables)
        quiet = those_that_may_wait(before, now, wanted)
        return {key for key in quiet if undisputed(register, standing[key], logged, now[key].reapproval_due)}

    return waiting
