"""The one resource: a lab, locked and connected for the whole of a run."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import dagster as dg

from labmu.evaluation.nightly import latest_as_of, method_key
from labmu.lab.folder import Lab
from labmu.lab.progress import Track
from labmu.lab.settings import Settings
from labmu.orchestration.interrupts import interruptible
from labmu.orchestration.lookahead import require_method
from labmu.orchestration.outcome import Outcome, Watcher
from labmu.orchestration.request import WAITING, Request
from labmu.store import database, lock
from labmu.store.queries import Database

REQUEST_FIELDS = {
    "method": dg.Field(str, is_required=False, description="The name of one method."),
    "as_of": dg.Field(str, is_required=False, description='The date to evaluate, like "2025-03-31". Default: today.'),
    "from": dg.Field(str, is_required=False, description='First day of the backfill, like "2025-01-01".'),
    "to": dg.Field(str, is_required=False, description='Last day of the backfill, like "2025-03-31".'),
    "pdf": dg.Field(bool, default_value=True, description="Write each report as PDF as well as HTML."),
}


@dataclass(frozen=True)
class Session:
    lab: Lab
    db: Database
    settings: Settings
    request: Request
    as_of: date
    track: Track
    outcome: Outcome

    def methods(self) -> list[str] | None:
        """The keys of the methods asked for, or None for all."""
        return None if self.request.method is None else [method_key(self.db, self.request.method)]


def session_resource(lab: Lab, watcher: Watcher | None = None) -> dg.ResourceDefinition:
    @dg.resource(config_schema=REQUEST_FIELDS, description=f"The lab in {lab.root}, held by one run at a time.")
    def session(context: dg.InitResourceContext) -> Iterator[Session]:
        following = watcher or Watcher()
        request = Request.from_config(context.resource_config)

        def on_wait() -> None:
            following.say(WAITING)
            if context.log:
                context.log.warning(WAITING)

        with lock.held(lab, on_wait):
            settings = Settings.load(lab)  # after the wait, during which they may have been edited
            with database.connect(lab) as db:
                if request.method is not None:
                    require_method(db, lab, settings, request.method)
                # A backfill mends the past; it does not move the lab's present date.
                as_of = request.as_of or (latest_as_of(db) if request.period else None) or settings.today()
                following.outcome.as_of = as_of
                yield Session(lab, db, settings, request, as_of, interruptible(following.track), following.outcome)

    return session
