"""Whether a checkpoint still holds. Any doubt means that the method is evaluated whole."""

from collections.abc import Collection
from datetime import date, timedelta

import polars as pl

from labmu import __version__
from labmu.evaluation.checkpoints.seams import failed_backtests, pins, with_first_from
from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.evidence import MEASURED, Evidence
from labmu.evaluation.past import Past
from labmu.evaluation.runs import changes
from labmu.evaluation.stamps import digest
from labmu.evaluation.steps import of
from labmu.lab.columns import KINDS
from labmu.lab.settings import Settings
from labmu.metrology.change_points import alarms
from labmu.store.queries import Database, fetch, registered

LIFE = timedelta(days=180)  # then the results since are worth skipping too


def suited(db: Database, settings: Settings, method_keys: Collection[str]) -> list[str]:
    """Sums of congeners, routes, routine results and the age of standards all read every day."""
    sampled = set(fetch(db, "select distinct scope from file_spans where kind = 'samples'")["scope"])

    def is_plain(key: str) -> bool:
        own = settings.method(key)
        ageing = any(rules.flags.standard_max_age_days for rules in (own.rules, *own.analytes.values()))
        return not (own.rules.teq or own.has_routes or ageing or key in sampled)

    return sorted(filter(is_plain, method_keys))


def row_stamps(db: Database, settings: Settings, headers: pl.DataFrame, as_of: date) -> dict[str, str]:
    """By method of `headers`, a digest of its settings, its events, and its results up to the `newest` day.

    It goes by what the rows say and by their order, so it outlasts a file that is saved again with later rows.
    """
    keys = headers["method_key"].to_list()
    found: dict[str, list[object]] = {key: [__version__, settings.method(key)] for key in keys}
    for kind in (*MEASURED, "blanks", "events") if keys else ():
        last = pl.lit(as_of) if kind == "events" else pl.col("newest")
        with registered(db, bounds=headers.select("method_key", bound=last + timedelta(days=1))):
            for key, sums in db.execute(_summed(kind, len(keys)), keys).fetchall():
                found[key].append((kind, sums))
    return {key: digest(*parts) for key, parts in found.items()}


def _summed(kind: str, methods: int) -> str:
    censoring = ("qualifier", "censored_at") if KINDS[kind].results else ()
    said = ", ".join(f'"{name}"' for name in (*KINDS[kind].names, *censoring, "excluded", "ordinal"))
    return f"""
        select method_key, list(total order by file_id) from (
            select method_key, file_id, sum(hash({said})) as total
            from {kind} inner join bounds using (method_key)
            where method_key in ({", ".join("?" * methods)}) and date < bound
            group by all
        ) group by all
    """


def layout_stamps(evidence: Evidence) -> dict[str, str]:
    """By method, a digest of its subjects and its controls with their certificates, in the order of their ids."""
    stated = ("reference_value", "u_reference", "target_sd", "target_sd_pct")
    tables = (
        evidence.subjects.select("method_key", "analyte", "matrix_group", "unit"),
        evidence.controls.select(
            *("method_key", "analyte", of(evidence.subjects, "matrix_group", "subject_id"), "material", *stated)
        ),
    )
    parts = [each.rows_by_key("method_key") for each in tables]
    return {key: digest(*(each.get(key) for each in parts)) for key in evidence.names}


def with_unusable_rows(evaluation: Evaluation) -> set[str]:
    """Which unit is the odd one out is decided by counting rows."""
    rows = pl.concat([evaluation.evidence.unusable, evaluation.blanks.unusable])
    return set(rows.filter(pl.col("kind").is_in(["qc", "blanks"]))["method_key"])


def overtaken(evaluation: Evaluation, past: Past, headers: pl.DataFrame) -> set[str]:
    """The methods whose new results have done something that reaches back beyond a seam."""
    revived = pins(evaluation).filter(pl.col("day") < of(past.subjects, "seam", "subject_id"))
    failed = failed_backtests(evaluation).to_frame().filter(past.thinned())
    closed = evaluation.runs.windows.join(past.controls.filter(~pl.col("open")), on="control_id", how="semi")
    newest = evaluation.of_subject("method_key").replace_strict(headers["method_key"], headers["newest"], default=None)
    found = (revived, failed, closed.filter(pl.col("day") > newest), _changed(evaluation, past))
    methods = (each.select(evaluation.of_subject("method_key")).to_series() for each in found)
    return with_unusable_rows(evaluation).union(*methods)


def _changed(evaluation: Evaluation, past: Past) -> pl.DataFrame:
    """The thinned charts in which the search for changes, taken up where the checkpoint left it, raises an alarm."""
    chart = evaluation.chart
    last = chart.filter(changes("control_id", ahead=True)).select("chart", "control_id", end=pl.col("index") + 1)
    charts = past.controls.drop_nulls("watched").join(last, on="control_id", maintain_order="left")
    charts = with_first_from(charts, chart, of(past.subjects, "seam", "subject_id"), "from")
    since = pl.int_ranges("from", "end").list.eval(pl.lit(chart["mean"]).gather(pl.element()))
    charts = charts.with_columns(values=pl.concat_list("watched", since), seen=pl.col("watched").list.len())
    lengths = charts["values"].list.len()
    ends, limits = lengths.cum_sum(), charts.select(evaluation.setting("change_limit")).to_series()
    values = charts["values"].filter(lengths > 0).explode().drop_nulls().to_numpy()
    found = alarms(values, ends - lengths, ends, limits, charts["seen"])
    return charts[ends.search_sorted(found["detected"], "right")]
