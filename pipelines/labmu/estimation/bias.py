"""u(bias) of every step, from each source, and the choice between them (EURL 6.2, 6.4; Nordtest 6, 8.3)."""

from dataclasses import dataclass

import polars as pl

from labmu.estimation.carrying import carried_from
from labmu.estimation.steps import Steps
from labmu.estimation.windows.bias_samples import SOURCE, BiasSamples
from labmu.evidence.frames import changes, of
from labmu.evidence.gather import Evidence
from labmu.evidence.in_order import spread, totals
from labmu.metrology.bias import rms_of, root_mean_square, u_bias, uncertainty_of_mean
from labmu.metrology.combining import scatter

COLUMNS = ["bias_source", "n_bias", "rms_bias", "u_cref", "u_mean", "u_bias", "bias_scatter", "bias_sufficient"]
_OF_A_CRM = ("step", "control_id", "date", "runs", "bias", "u_cref", "s_of_means")
_FIGURES = ("n_bias", "rms_bias", "u_cref", "u_mean", "bias_scatter")
_NO_FIGURES = pl.DataFrame(schema={"step": pl.UInt32, "n_bias": pl.Int64, **dict.fromkeys(_FIGURES[1:], pl.Float64)})
_SINGLE = ("pt", "crm", "spike")  # of equal sources the first is named


@dataclass(frozen=True)
class Bias:
    chosen: pl.DataFrame  # `COLUMNS`, in the order of the steps
    present: pl.DataFrame  # `COLUMNS` of every source with evidence, on each series' last step
    mixed: pl.DataFrame  # the members of `mixed` on those steps: step, source, and version or control_id
    # One row per step and source that it carries over a restart: `step`, `COLUMNS` as they stood before it,
    # the day on which they last `changed`, and the day on which the source `expires`.
    carried: pl.DataFrame


def bias(evidence: Evidence, steps: Steps, samples: BiasSamples) -> Bias:
    rows = steps.steps.with_columns(
        *(of(evidence.subjects, name, "subject_id") for name in ("wanted_source", "bias_window", "bias_minimum")),
        last=changes("series_id", ahead=True),
    )
    certified = steps.controls.select(*_OF_A_CRM, "shows_bias").filter("shows_bias")
    sources = {
        "pt": _finish(rows, _sampled(rows, samples, "pt"), "pt"),
        "crm": _finish(rows, _certified(certified), "crm"),
        "spike": _finish(rows, _sampled(rows, samples, "spike"), "spike"),
    }
    rows = rows.with_columns(choice=_choice(sources))
    # The mix is slow to work out and rarely chosen, so it is made only where it is used or shown.
    members = _mixed_members(rows.filter((pl.col("choice") == "mixed") | pl.col("last")), certified, samples)
    sources["mixed"] = _finish(rows, _averaged(members, "step").sort("step"), "mixed")
    chosen = rows.select(
        pl.coalesce(pl.when(pl.col("choice") == name).then(each[column]) for name, each in sources.items()).alias(
            column
        )
        for column in COLUMNS
    )
    last = rows["step"].filter(rows["last"])
    present = [each[last].hstack([last]) for each in sources.values()]
    return Bias(
        chosen=chosen,
        present=pl.concat(present).drop_nulls("u_bias"),
        mixed=members.filter(pl.col("step").is_in(last.implode())),
        carried=_carried(evidence, rows, sources | {"mixed": chosen}, certified, samples),
    )


def _carried(
    evidence: Evidence,
    rows: pl.DataFrame,
    sources: dict[str, pl.DataFrame],
    certified: pl.DataFrame,
    samples: BiasSamples,
) -> pl.DataFrame:
    """The mix only stands in for the others, so `sources` has the choice in its place: any that suffices ends it."""
    found = [pl.DataFrame(schema={"step": pl.UInt32, **sources["pt"].schema, "changed": pl.Date, "expires": pl.Date})]
    if evidence.restarts.is_empty():
        return found[0]
    for name, figures in sources.items():
        of_its_own = figures["bias_sufficient"] & (figures["bias_source"] == name)
        if not of_its_own.any():
            continue
        carrying = rows.select("step", "day", "wanted_source", before=carried_from(rows, figures["bias_sufficient"]))
        carrying = carrying.filter(pl.lit(of_its_own).gather("before"), pl.col("wanted_source").is_in(["auto", name]))
        if carrying.height:
            dated = _expiries(evidence, rows[carrying["before"].unique()], name, certified, samples)
            carrying = carrying.join(dated, on="before").filter(pl.col("day") < pl.col("expires"))
            found.append(carrying.hstack(figures[carrying["before"]]).select(found[0].columns))
    return pl.concat(found)


def _expiries(
    evidence: Evidence, rows: pl.DataFrame, source: str, certified: pl.DataFrame, samples: BiasSamples
) -> pl.DataFrame:
    """A carried source is as old as its newest sample or run."""
    dates = []
    for name in _SINGLE if source == "mixed" else [source]:
        if name == "crm":
            members = certified.filter(pl.col("step").is_in(rows["step"].implode()))
        else:
            windows = rows.select("step", "relative", window=f"{name}_window")
            members = _in_basis(windows.join(samples.members, on="window"))
        dates.append(members.select("step", newest=pl.col("date").dt.date()))
    newest = pl.concat(dates).group_by("step").max().join(rows.select("step", "subject_id", "day"), on="step")
    last_day = pl.col("newest").dt.offset_by(of(evidence.subjects, "bias_max_age", "subject_id"))
    return newest.select(before="step", changed="day", expires=last_day + pl.duration(days=1))


def _in_basis(members: pl.DataFrame) -> pl.DataFrame:
    relative = pl.when("relative")
    figures = (relative.then(f"{name}_pct").otherwise(name).alias(name) for name in ("bias", "u_cref"))
    return members.with_columns(figures).drop_nulls("bias")


def _averaged(members: pl.DataFrame, *by: str) -> pl.DataFrame:
    return (
        members.group_by(by)
        .agg(n_bias=pl.len().cast(pl.Int64), rms_bias=root_mean_square(pl.col("bias")), u_cref=pl.mean("u_cref"))
        .with_columns(u_mean=pl.lit(None, pl.Float64), bias_scatter=scatter(pl.col("rms_bias"), pl.col("n_bias")))
    )


def _sampled(rows: pl.DataFrame, samples: BiasSamples, source: str) -> pl.DataFrame:
    """Many steps share a window, so each window is averaged once on each basis that is asked for."""
    steps = rows.select("step", "relative", window=f"{source}_window").drop_nulls("window")
    if steps.is_empty():
        return _NO_FIGURES
    steps = steps.with_columns(asked=changes("window", "relative").cum_sum())
    members = steps.filter(changes("asked")).join(samples.members, on="window", maintain_order="left_right")
    return steps.select("step", "asked").join(_averaged(_in_basis(members), "asked"), on="asked", maintain_order="left")


def _certified(controls: pl.DataFrame) -> pl.DataFrame:
    if controls.is_empty():
        return _NO_FIGURES
    runs, alone = pl.col("n_bias"), pl.col("controls") == 1
    u_mean = pl.when(alone & (runs > 1)).then(uncertainty_of_mean(pl.col("s_of_means"), runs))
    freedom = pl.when(runs > pl.col("controls")).then(runs - pl.col("controls")).otherwise(runs)  # one run each: as PT
    terms = controls.select("step", "u_cref", "s_of_means", squares=pl.col("bias") ** 2, n_bias="runs", controls=1)
    return (
        totals(terms, "step")
        .with_columns(pl.col("u_cref") / pl.col("controls"), rms_bias=rms_of(pl.col("squares"), pl.col("controls")))
        .with_columns(u_mean=u_mean, bias_scatter=scatter(pl.coalesce(u_mean, "rms_bias"), freedom))
    )


def _mixed_members(rows: pl.DataFrame, certified: pl.DataFrame, samples: BiasSamples) -> pl.DataFrame:
    wanted = ["step", "source", "date", "number", "bias", "u_cref"]
    windows = pl.concat([rows.select("step", "relative", window=f"{source}_window") for source in ("pt", "spike")])
    sampled = _in_basis(windows.join(samples.members, on="window")).rename({"version": "number"})
    controls = certified.filter(pl.col("step").is_in(rows["step"].implode())).with_columns(
        source=pl.lit("crm", SOURCE), number=pl.col("control_id").cast(pl.UInt32)
    )
    return (
        pl.concat([sampled.select(wanted), controls.select(wanted)])
        .join(rows.select("step", "bias_window"), on="step")
        .sort("step", "date", "source", "number", descending=True)
        .with_row_index("n")
        .filter(pl.col("n") - pl.when(changes("step")).then("n").forward_fill() < pl.col("bias_window"))
    )


def _finish(rows: pl.DataFrame, figures: pl.DataFrame, source: str) -> pl.DataFrame:
    n_bias = pl.col("n_bias").fill_null(0)
    return (
        rows.select("step", "bias_minimum")
        .hstack(spread(figures.select("step", *_FIGURES), "step", rows.height))
        .with_columns(
            bias_source=pl.when(n_bias > 0).then(pl.lit(source, SOURCE)),
            n_bias=n_bias,
            u_bias=u_bias(pl.col("rms_bias"), pl.col("u_cref"), pl.col("u_mean")),
            bias_sufficient=n_bias >= pl.col("bias_minimum"),
        )
        .select(COLUMNS)
    )


def _choice(sources: dict[str, pl.DataFrame]) -> pl.Expr:
    """The largest sufficient source (Nordtest 8.3); else the only one present; else the mix."""
    if_sufficient = {name: pl.when(sources[name]["bias_sufficient"]).then(sources[name]["u_bias"]) for name in _SINGLE}
    largest = pl.max_horizontal(if_sufficient.values())
    present = [pl.lit(sources[name]["bias_source"]) for name in _SINGLE]
    return pl.coalesce(
        pl.col("wanted_source").cast(pl.String).cast(SOURCE, strict=False),
        *(pl.when(u == largest).then(pl.lit(name, SOURCE)) for name, u in if_sufficient.items()),
        pl.when(pl.sum_horizontal(each.is_not_null() for each in present) > 1).then(pl.lit("mixed", SOURCE)),
        *present,
        pl.lit("pt", SOURCE),  # there is no evidence at all, and any source says so
    )
