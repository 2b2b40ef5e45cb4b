"""Load some methods' results up to a date: sorted by analyte and matrix group, in one unit, divided at restarts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from labmu.evidence import certificates, compact_rows, stored_rows
from labmu.evidence.frames import of
from labmu.evidence.logarithms import in_logarithms
from labmu.evidence.lots import by_lot
from labmu.evidence.reissued_rounds import NO_REISSUES, counted_once
from labmu.evidence.route_tables import route_tables
from labmu.evidence.sampling_rows import IS_SAMPLING, sampling_rows
from labmu.evidence.series import series_table, subject_table
from labmu.evidence.stored_rows import ROW
from labmu.evidence.subjects import ALIKE, OF_CONTROLS, Alike, Subject, alike_columns, sort_into_subjects
from labmu.evidence.sums.materials import certificate_rows
from labmu.evidence.sums.results import with_sums
from labmu.evidence.sums.rows import IS_DERIVED, notes
from labmu.lab import congeners
from labmu.lab.columns import KINDS, MAJOR_FACTORS, RESTARTING_FACTORS
from labmu.lab.settings import Settings
from labmu.lab.settings.flags import FlagSettings
from labmu.lab.settings.method import MethodSettings
from labmu.models.route_proposals import Proposed
from labmu.store.queries import Database

NEVER = date(1, 1, 1)  # `restarted` before the first restart; a null would not join
MEASURED = ("qc", "pt", "duplicates", "spikes", "summaries")
_PLACED = ("subject_id", "control_id", "scale", "reason")
_PLACES: dict[str, Any] = {
    **dict.fromkeys(["kind", *ALIKE, "reason"], pl.String),
    "subject_id": pl.Int32,
    "scale": pl.Float64,
    "first": pl.Datetime("us"),
}


@dataclass(frozen=True, eq=False)
class Evidence:
    """A subject is one analyte of a method in one matrix group; a series is one level range of a subject."""

    as_of: date
    settings: Settings
    names: dict[str, str]  # of the methods, by key
    described: list[Subject]  # by subject_id
    subjects: pl.DataFrame  # one row per subject, by subject_id, with its settings and its first day
    series: pl.DataFrame  # one row per series, by series_id
    controls: pl.DataFrame  # one row per subject and control material, by control_id
    certificates: pl.DataFrame  # the `materials` rows of each control
    materials: pl.DataFrame  # one per stored row of that kind
    corrections: pl.DataFrame  # one per result that a later file corrected
    rows: dict[str, pl.DataFrame]  # of the MEASURED kinds, with subject_id, day and restarted; a control's: control_id
    events: pl.DataFrame  # one per event that is not excluded, in order
    restarts: pl.DataFrame  # one per subject and day on which its windows start afresh: subject_id, restarted
    unusable: pl.DataFrame  # one per row whose unit does not fit: method_key, file_id, ordinal, kind, reason
    sum_notes: pl.DataFrame  # on the sums of congeners; see `sums.rows.notes`
    proposed: Mapping[int, list[Proposed]] = field(default_factory=dict)  # by subject_id, the chosen route first
    reissues: pl.DataFrame = field(default_factory=NO_REISSUES.clone)  # PT results that repeat earlier ones
    route_rows: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # `rows` and studies, if a method has routes
    sampling: pl.DataFrame = field(default_factory=pl.DataFrame)  # the rows of sampling studies, with subject_id

    def setting(self, name: str) -> pl.Expr:
        """A key of `[flags]`, for rows that have a `subject_id`."""
        values = [getattr(subject.rules.flags, name) for subject in self.described]
        column = pl.Series([getattr(FlagSettings(), name), *values], strict=False)[1:]  # typed even if there are none
        return pl.lit(column).gather("subject_id").alias(name)

    def usable(self, kind: str) -> pl.DataFrame:
        """The rows that may enter a mean or an s."""
        return self.rows[kind].filter(_is_usable(kind))

    def unused(self, kind: str) -> pl.DataFrame:
        """The others: censored, empty or excluded."""
        return self.rows[kind].filter(~_is_usable(kind))


def _is_usable(kind: str) -> pl.Expr:
    measured = pl.all_horizontal(pl.col(KINDS[kind].results).is_not_null())
    if kind == "spikes":
        measured |= pl.col("recovery_pct").is_not_null() & (pl.col("qualifier").fill_null("empty") == "empty")
    return measured & ~pl.col("excluded")


def gather(
    db: Database,
    settings: Settings,
    method_keys: Sequence[str],
    as_of: date,
    traced: bool,
    given: Mapping[str, pl.DataFrame] | None = None,
) -> Evidence:
    """`given` holds the rows of each kind, to be taken in place of the stored ones, and top-down alone."""
    routed = [] if given else [key for key in method_keys if settings.method(key).has_routes]

    def load(kind: str, traced: bool) -> pl.DataFrame:
        if not given:
            return stored_rows.load(db, KINDS[kind], method_keys, as_of, traced, settings)
        return given[kind] if kind == "materials" else stored_rows.canonical_names(given[kind], settings, method_keys)

    traced = traced or any(cites_every_row(settings.method(key)) for key in method_keys)
    loaded = {kind: load(kind, traced or kind != "qc") for kind in MEASURED}
    in_percent = pl.col("recovery_pct").is_not_null() & (pl.col("unit") == "%")
    loaded["spikes"] = loaded["spikes"].with_columns(unit=pl.when(~in_percent).then("unit"))
    events, materials = _events(load("events", traced=True)), load("materials", traced=True)
    of_lots, certified = by_lot({kind: loaded[kind] for kind in OF_CONTROLS}, materials, events)
    loaded |= of_lots
    loaded["qc"], of_runs = with_sums("qc", loaded["qc"], settings, method_keys)
    loaded["pt"], of_rounds = with_sums("pt", loaded["pt"], settings, method_keys)
    loaded["pt"], reissues = counted_once(loaded["pt"])
    named = {}
    if routed:
        of_routes, named["named"] = route_tables(db, settings, routed, as_of, loaded)
        loaded |= of_routes
    if not given and (of_sampling := sampling_rows(db, settings, [k for k in method_keys if k not in routed], as_of)):
        loaded["studies"] = pl.concat([*of_sampling, *([loaded["studies"]] if routed else [])], how="diagonal_relaxed")
    methods = [settings.method(key) for key in method_keys]
    by_instrument = any(rules.per_instrument for each in methods for rules in (each.rules, *each.analytes.values()))
    described, alike = sort_into_subjects(loaded | named, settings, by_instrument)
    places = _places(alike)
    began = places.group_by("subject_id").agg(began=pl.col("first").min().dt.date())
    subjects = subject_table(described).join(began, on="subject_id").sort("subject_id")
    subjects = subjects.with_columns(routed=False)  # whether its U comes from another route than top-down
    restarts = restarts_of(events, subjects)
    placed = {kind: _place(kind, rows, places, by_instrument) for kind, rows in loaded.items()}
    if subjects["log10"].any():
        placed = {kind: in_logarithms(kind, each, of(subjects, "log10", "subject_id")) for kind, each in placed.items()}
    rows = {kind: with_restart(_converted(kind, each), restarts) for kind, each in placed.items()}
    controls = _controls([rows[kind] for kind in OF_CONTROLS], subjects)
    if not (traced or given):  # the ids say the same, in a tenth of the room
        rows["qc"] = rows["qc"].drop("method_key", "analyte", "material", "material_key")
    stated, of_certificates = certificate_rows(controls, certified, settings)
    unusable, of_units = _unusable(placed, stated)
    known = stored_rows.method_names(db)
    return Evidence(
        as_of=as_of,
        settings=settings,
        names={key: settings.method(key).name or known.get(key, key) for key in method_keys},
        described=described,
        subjects=subjects,
        series=series_table(described),
        controls=certificates.with_certificates(controls, stated),
        certificates=stated,
        materials=materials,
        corrections=stored_rows.canonical_names(stored_rows.corrections(db, method_keys, as_of), settings, method_keys),
        rows={kind: rows[kind] for kind in MEASURED},
        events=events,
        restarts=restarts,
        unusable=unusable,
        sum_notes=pl.concat([of_runs, of_rounds, of_certificates, of_units]),
        reissues=reissues,
        route_rows=_for_routes(rows) if routed else {},
        sampling=rows["studies"].filter(IS_SAMPLING) if "studies" in rows else pl.DataFrame(),
    )


def cites_every_row(method: MethodSettings) -> bool:
    """Routes and sums of congeners name the rows that they are made of. For others, a report traces those it shows."""
    return method.has_routes or bool(congeners.sums(method.rules))


def _for_routes(rows: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    return rows | {"studies": rows["studies"].filter(~IS_SAMPLING)}


def _unusable(placed: dict[str, pl.DataFrame], stated: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The stored rows whose unit does not fit, and notes on such sums, which are no rows of any file."""
    lost = [each.drop_nulls("reason").with_columns(kind=pl.lit(kind)) for kind, each in placed.items()]
    rows = pl.concat(
        [*(each.select("method_key", *ROW, "kind", "reason") for each in lost), certificates.inconvertible(stated)]
    )
    sums = (each.filter(IS_DERIVED).with_columns(day=pl.col("date").dt.date()) for each in lost)
    return rows.filter(~IS_DERIVED).unique(maintain_order=True), pl.concat(
        notes(each, "incomplete", pl.col("reason")) for each in sums
    )


def with_restart(rows: pl.DataFrame, restarts: pl.DataFrame) -> pl.DataFrame:
    """Add `restarted`: the subject's last restart on or before the row's day."""
    if restarts.is_empty() or rows.is_empty():
        return rows.with_columns(restarted=pl.lit(NEVER))
    days = rows.select(pl.col("subject_id").cast(pl.Int32), "day").with_row_index().sort("day")
    found = days.join_asof(
        restarts.sort("restarted"), left_on="day", right_on="restarted", by="subject_id", check_sortedness=False
    )
    return rows.with_columns(found.sort("index")["restarted"].fill_null(NEVER))


def _places(alike: list[Alike]) -> pl.DataFrame:
    rows = [
        (
            a.kind,
            a.method_key,
            a.analyte,
            a.material_key,
            a.matrix,
            a.unit_text,
            a.instrument,
            a.reason,
            a.subject_id,
            a.scale,
            a.first,
        )
        for a in alike
    ]
    is_control = pl.col("kind").is_in(OF_CONTROLS) & pl.col("subject_id").is_not_null()
    control = pl.when(is_control).then(pl.struct("subject_id", "material_key")).rank("dense").cast(pl.Int32) - 1
    return pl.DataFrame(rows, schema=_PLACES, orient="row").with_columns(control_id=control)


def _place(kind: str, rows: pl.DataFrame, places: pl.DataFrame, by_instrument: bool) -> pl.DataFrame:
    """Join each row to its subject, its control, and the `scale` of its unit or the `reason` why it has none.

    A row that serves several instruments comes once for each.
    """
    on = alike_columns(rows, by_instrument)
    own = places.filter(kind=kind).select(*on, *_PLACED)
    if rows.is_empty():
        return rows.hstack(own.drop(on))
    on = [name for name in on if own[name].n_unique() > 1]  # the others tell no place from another
    if not on and own.height > 1:
        return rows.join(own.select(_PLACED), how="cross", maintain_order="left_right")
    if not on:
        return rows.with_columns(pl.lit(own[name]).first() for name in _PLACED)
    return rows.join(own.select(*on, *_PLACED), on=on, nulls_equal=True, how="left", maintain_order="left")


def _converted(kind: str, rows: pl.DataFrame) -> pl.DataFrame:
    amounts = [name for name in (*KINDS[kind].in_unit, "censored_at") if name in rows]
    return (
        rows.filter(pl.col("reason").is_null())
        .with_columns(pl.col(amounts) * pl.col("scale"), day=pl.col("date").dt.date())
        .drop("reason", "scale", "unit")
    )


def _controls(tables: list[pl.DataFrame], subjects: pl.DataFrame) -> pl.DataFrame:
    names = ["control_id", "material", "subject_id", "material_key"]
    spellings = pl.concat(compact_rows.counted(rows, names) for rows in tables)
    earliest = spellings.sort("first", "material").unique("control_id", keep="first")
    controls = earliest.select(*names, first_measured=pl.col("first").dt.date())
    of_subject = subjects.select("subject_id", "method_key", "analyte", "unit", "qc_window", "replicates", "log10")
    return controls.join(of_subject, on="subject_id")


def _events(rows: pl.DataFrame) -> pl.DataFrame:
    factor = pl.col("factor")
    return (
        rows.filter(~pl.col("excluded"))
        .with_columns(
            day=pl.col("date").dt.date(),
            major=factor.is_in(MAJOR_FACTORS),
            restart=pl.col("restart").fill_null(factor.is_in(RESTARTING_FACTORS)),
        )
        .sort("date", *ROW)
    )


def restarts_of(events: pl.DataFrame, subjects: pl.DataFrame) -> pl.DataFrame:
    return (
        events.filter("restart")
        .select("method_key", only="analyte", restarted="day")
        .join(subjects, on="method_key")
        .filter(pl.col("only").is_null() | (pl.col("only") == pl.col("analyte")))
        .select("subject_id", "restarted")
        .unique()
    )
