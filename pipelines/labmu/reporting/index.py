"""`reports/index.html`: every method, those needing attention first."""

from dataclasses import dataclass
from pathlib import Path

from labmu.evaluation.figures import Refusal
from labmu.evaluation.nightly import latest_as_of
from labmu.lab.folder import Lab
from labmu.lab.settings import Settings
from labmu.reporting.memo import read_memos
from labmu.reporting.overview import Tally
from labmu.reporting.pulse import Pulse
from labmu.reporting.register import Register
from labmu.reporting.render import render_page
from labmu.reporting.revision import Revision
from labmu.store import atomic
from labmu.store.queries import Database, frame

_REFUSALS_LISTED = 200


@dataclass(frozen=True)
class Listing:
    method: str
    revisions: list[Revision]  # the current one first
    failure: str | None
    refused: int
    withdrawn: bool  # it has reports, but no results any more

    @property
    def tally(self) -> Tally:
        return self.revisions[0].manifest.tally if self.revisions else Tally()

    @property
    def concerns(self) -> tuple[bool, ...]:
        """Whether each kind of trouble is present, the gravest first."""
        tally = self.tally
        unsettled = tally.established < tally.series or not tally.series
        counts = (self.withdrawn, tally.actions, tally.targets_missed, unsettled, self.refused, tally.warnings)
        return (self.failure is not None, *map(bool, counts))


def write_index(db: Database, lab: Lab, settings: Settings, pulse: Pulse | None = None) -> Path:
    refusals = frame(db, "reporting/refusals_by_method")
    refused = dict(refusals.group_by("method_key").len().iter_rows())
    strays = refusals.filter(refusals["method_key"].is_null())
    listings = sorted(_listings(db, lab, refused), key=lambda each: each.method.casefold())
    html = render_page(
        "index.html",
        lab_name=settings.lab.name or lab.root.name,
        pulse=pulse,
        as_of=latest_as_of(db),
        listings=sorted(listings, key=lambda each: each.concerns, reverse=True),
        strays=[Refusal(**row) for row in strays.head(_REFUSALS_LISTED).drop("method_key").iter_rows(named=True)],
        stray_count=strays.height,
    )
    lab.reports.mkdir(exist_ok=True)
    atomic.write(path := lab.reports / "index.html", html.encode())
    return path


def _listings(db: Database, lab: Lab, refused: dict[str, int]) -> list[Listing]:
    register, memos = Register(lab), read_memos(lab)
    live = dict(db.execute("select method_key, method from methods").fetchall())
    names = live | {key: register.revisions(key)[0].method for key in register.methods()}
    failures = {key: memo.failure for key, memo in memos.items()}
    failures |= dict(db.execute("select method_key, failure from evaluations where failure is not null").fetchall())
    return [
        Listing(name, register.revisions(key), failures.get(key), refused.get(key, 0), key not in live)
        for key, name in names.items()
    ]
