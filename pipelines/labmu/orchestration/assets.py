"""The assets, from the settings to the index of reports. The work itself is done in the layers below."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import wraps
from typing import Any

import dagster as dg

from labmu.intake.loading.ingest import ingest, prepare
from labmu.lab.columns import KINDS, Kind
from labmu.nightly.batch_output import none_waits
from labmu.nightly.published import publish
from labmu.nightly.refresh import refresh
from labmu.orchestration import checks, metadata
from labmu.orchestration.overdue import last_run_and_deadline
from labmu.orchestration.session import Session
from labmu.reporting.index import write_index
from labmu.reporting.results.issue import issue_results
from labmu.reporting.revisions.issue import Issued, backfill_reports, issue_reports
from labmu.reporting.revisions.waiting_drafts import waiting_drafts
from labmu.store.database import explained
from labmu.store.record.run_log import last_good_run

SessionResource = dg.ResourceParam[Session]
Results = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]

METHOD_BACKFILL = "method_backfill"
STEPS: list[Callable[[SessionResource], Results]] = []  # each asset's work, in the order of this file


def _step(work: Callable[[SessionResource], Results]) -> Callable[[SessionResource], Results]:
    """Lists the work in `STEPS`, and explains the database's faults: Dagster keeps a step's error from the resource."""

    @wraps(work)
    def step(session: SessionResource) -> Results:
        with explained(session.lab.database):
            yield from work(session)

    STEPS.append(step)
    return step


@dg.asset(group_name="intake", kinds={"toml"})
@_step
def settings(session: SessionResource) -> Results:
    """The lab's settings files, read afresh by every run and archived."""
    prepare(session.db, session.lab, session.settings, session.track)
    yield dg.MaterializeResult(metadata={"files": metadata.listed(sorted(session.settings.files))})


def _inbox_asset(kind: Kind) -> dg.AssetsDefinition:
    rule = checks.no_input_is_refused(kind)

    @dg.asset(
        name=kind.name,
        deps=[settings],
        description=f"From inbox/{kind.name}: {kind.meaning}.",
        group_name="intake",
        kinds={"polars", "duckdb"},
        metadata={"dagster/column_schema": metadata.declared_schema(kind)},
        check_specs=[rule.spec],
    )
    @_step
    def rows(session: SessionResource) -> Results:
        ingested = ingest(session.db, session.lab, session.settings, kind, session.track)
        session.outcome.ingested.append(ingested)
        counts: dict[str, Any] = {name: value for name, value in asdict(ingested).items() if isinstance(value, int)}
        if ingested.unused:
            counts["unused columns"] = metadata.listed([f"{at}: {', '.join(n)}" for at, n in ingested.unused.items()])
        yield dg.MaterializeResult(metadata=counts, check_results=[rule.check(session)])

    return rows


_INBOX = [_inbox_asset(kind) for kind in KINDS.values()]
_EVALUATED = {
    "control_windows": (
        "The rolling window of runs of each control, on every date.",
        ["qc", "summaries", "materials", "events"],
    ),
    "bias_windows": (
        "The rolling window of proficiency tests, certified controls and spikes of each series, on every date.",
        ["control_windows", "pt", "spikes"],
    ),
    "estimates": (
        "u(Rw), u(bias), U and its status for each series, as of the run's date.",
        ["control_windows", "bias_windows", "duplicates", "studies", "limits"],
    ),
    "flags": ("What QA must look at.", ["estimates", "blanks", "samples", "limits"]),
}


@dg.multi_asset(
    specs=[
        dg.AssetSpec(name, deps=deps, description=description, group_name="evaluation", kinds={"duckdb"})
        for name, (description, deps) in _EVALUATED.items()
    ],
    check_specs=[rule.spec for rule in checks.ON_EVALUATION],
)
@_step
def evaluation(session: SessionResource) -> Results:
    """Recomputes the methods whose evidence, settings or date call for it; a backfill's method in any case."""
    force = session.request.period is not None
    reports_in = session.lab if _writes_reports(session) else None
    may_wait = reports_in and session.request.method is None
    waiting = waiting_drafts(session.db, session.lab, session.settings, session.as_of) if may_wait else none_waits
    done = refresh(
        session.db, session.settings, session.as_of, session.methods(), force, session.track, reports_in, waiting
    )
    publish(session.db, session.lab, session.settings)
    session.outcome.refreshed = done
    told: dict[str, Any] = {"as_of": str(session.as_of), "evaluated": len(done.evaluated), "unchanged": done.unchanged}
    for name in _EVALUATED:
        stored = metadata.stored_table(session.db, name)
        yield dg.MaterializeResult(asset_key=session.asset_key(name), metadata=told | stored)
    yield from (rule.check(session) for rule in checks.ON_EVALUATION)


def _writes_reports(session: Session) -> bool:
    selected = dg.AssetExecutionContext.get().run.asset_selection  # empty for the whole job
    writers = ("reports", "results_reports", METHOD_BACKFILL)
    return not selected or any(session.asset_key(name) in selected for name in writers)


@dg.asset(
    deps=["estimates", "flags"],
    group_name="reporting",
    kinds={"html", "pdf"},
    check_specs=[checks.EVERY_REPORT_IS_ISSUED.spec],
)
@_step
def reports(session: SessionResource) -> Results:
    """A new revision of each report whose figures changed. An issued report is never overwritten."""
    issued = session.outcome.issued = _issue(session)
    yield dg.MaterializeResult(
        metadata=metadata.of_reports(issued), check_results=[checks.EVERY_REPORT_IS_ISSUED.check(session)]
    )


def _issue(session: Session) -> Issued:
    held, methods, request = (session.db, session.lab, session.settings), session.methods(), session.request
    if request.period and methods:
        return backfill_reports(*held, methods[0], *request.period, request.pdf, session.track, session.renderer)
    return issue_reports(*held, session.as_of, methods, request.pdf, session.track, session.renderer)


@dg.asset(
    deps=["estimates", "samples", "limits", "blanks"],
    group_name="reporting",
    kinds={"html", "pdf"},
    check_specs=[rule.spec for rule in checks.ON_RESULTS],
)
@_step
def results_reports(session: SessionResource) -> Results:
    """Routine results with their U and verdict: a new revision of each method's month whose content changed."""
    held, request = (session.db, session.lab, session.settings, session.as_of), session.request
    done = issue_results(*held, session.methods(), request.period, request.pdf, session.track, session.renderer)
    session.outcome.results = done
    told = metadata.of_reports(done.issued) | {"results changed": len(done.changed)}
    yield dg.MaterializeResult(metadata=told, check_results=[rule.check(session) for rule in checks.ON_RESULTS])


@dg.asset(deps=[reports, results_reports], group_name="reporting", kinds={"html"})
@_step
def report_index(session: SessionResource) -> Results:
    """reports/index.html: every method, those needing attention first."""
    whole = session.request.method is None and session.outcome.refreshed and session.outcome.ingested
    last_good = session.settings.now() if whole else last_good_run(session.lab)
    last_run = last_run_and_deadline(session.settings.lab, last_good) if last_good else None
    register = session.outcome.issued.register if session.outcome.issued else None
    path = session.outcome.index = write_index(session.db, session.lab, session.settings, last_run, register)
    yield dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(path)})


FIGURES = [settings, *_INBOX, evaluation]
ASSETS = [*FIGURES, reports, results_reports, report_index]
