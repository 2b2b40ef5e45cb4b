"""Bias in one range, from each kind of evidence (QUAM 7.7.4 to 7.7.6, A4; Eurofins)."""

import math
from dataclasses import dataclass, field

import polars as pl

from labmu.estimation.routes.studies.anova import anova, grouped, singly
from labmu.estimation.routes.studies.controls import Control
from labmu.estimation.routes.studies.sheet import Band, Sheet, scalar, shown
from labmu.estimation.windows.fortification import spike_uncertainty
from labmu.evidence.assigned_values import in_unit, u_assigned
from labmu.metrology.bias import root_mean_square, screened_out, uncertainty_of_mean
from labmu.metrology.combining import percent


@dataclass
class Bias:
    """On the band's basis."""

    source: str
    clause: str
    count: int
    size: float  # a mean with its sign, or the RMS of several
    u_mean: float
    u_reference: float | None  # None if nobody states it
    how: str
    freedom: int | None = None  # of `u_mean`
    tested: bool = False  # whether `size` counts only if it is significant
    factor: float = 1.0  # the mean recovery
    doubts: list[str] = field(default_factory=list)


def _u_mean(sd: float, count: int) -> float:
    return scalar(uncertainty_of_mean(pl.lit(sd), pl.lit(count)))


def _on_basis(band: Band, amount: pl.Expr, of: pl.Expr) -> pl.Expr:
    return percent(amount, of) if band.relative else amount


def _summed_up(band: Band, rows: pl.DataFrame, reference: pl.Expr, u: pl.Expr) -> tuple[float, float | None]:
    """The RMS of the biases and the mean u(Cref), which is None if no row states one."""
    rms = root_mean_square(_on_basis(band, pl.col("value") - reference, reference))
    mean_u = pl.when(u.count() > 0).then(_on_basis(band, u.fill_null(0.0), reference).mean())
    size, u_reference = rows.select(rms=rms, u=mean_u).row(0)
    return size, u_reference


def of_controls(sheet: Sheet, band: Band, controls: list[Control]) -> Bias | None:
    known = [each for each in controls if each.reference is not None and each.runs.count > 1]
    known = [each for each in known if band.start <= each.level < band.below]
    if not (known := [each for each in known if not band.relative or (each.reference and each.runs.mean)]):
        return None
    schema = dict.fromkeys(["value", "reference", "u"], pl.Float64)
    means = pl.DataFrame([(each.runs.mean, each.reference, each.u_reference) for each in known], schema, orient="row")
    size, u_reference = _summed_up(band, means, pl.col("reference"), pl.col("u"))
    for each in known:
        sheet.cite(each.rows, "batch")
    how = "; ".join(f"{each.name}: mean {shown(each.runs.mean)} against {shown(each.level)}" for each in known)
    found = Bias("controls", "Eurofins", sum(each.runs.values for each in known), size, 0.0, u_reference, how)
    if len(known) == 1:  # EURL eq. 12
        runs = known[0].runs
        found.size = math.copysign(size, runs.mean - known[0].level)
        found.u_mean = band.converted(_u_mean(runs.s_means, runs.count), False, runs.mean) or 0.0
        found.freedom = runs.count - 1
    return found


def pt_rounds(sheet: Sheet, band: Band, counts: pl.Expr) -> pl.DataFrame:
    """The newest in the band, as many and as old as the top-down settings allow."""
    assigned, rules = pl.col("assigned_value"), sheet.rules
    if (rows := sheet.inputs.rows("pt")).is_empty():
        return rows
    rows = rows.filter(band.holds(assigned), counts, (assigned != 0) | (not band.relative))
    rows = rows if rules.bias_window == "all" else rows.tail(rules.bias_window)
    expires = pl.col("day").dt.offset_by(f"{max(1, round(12 * rules.bias_max_age_years))}mo") + pl.duration(days=1)
    sheet.expiries += rows.select(expires.filter(expires <= sheet.inputs.as_of)).to_series().to_list()
    return rows.filter(expires > sheet.inputs.as_of)


def of_pt(sheet: Sheet, band: Band) -> Bias | None:
    assigned = pl.col("assigned_value")
    screened = screened_out(u_assigned(), pl.col("value") - assigned, in_unit("sigma_pt")) & sheet.rules.screen_pt
    if (rows := pt_rounds(sheet, band, ~screened)).is_empty():
        return None
    sheet.cite(rows, "round")
    size, u_reference = _summed_up(band, rows, assigned, u_assigned())
    return Bias("pt", "Nordtest 6.2", rows.height, size, 0.0, u_reference, f"RMS of {rows.height} PT results")


def of_recovery(sheet: Sheet, band: Band) -> Bias | None:
    """QUAM A4.4. A recovery without a level holds for every range."""
    settings = sheet.rules.fortification
    u_added = spike_uncertainty(settings).u_fort if settings else None
    if stated := sheet.given.recovery:
        mean, sd, count, own = stated.mean_pct, stated.sd_pct, stated.samples, stated.added_standard_uncertainty_pct
        u_added, origin = u_added if own is None else own, "as stated in the settings"
    else:
        added, native = pl.col("added"), pl.col("native_value").fill_null(0.0)
        recovery = pl.coalesce(percent(pl.col("value") - native, added), "recovery_pct")
        rows = sheet.rows("spikes").filter(band.holds(native + added).fill_null(True)).with_columns(found=recovery)
        if (rows := rows.drop_nulls("found")).is_empty():
            return None
        sheet.cite(rows.with_columns(pl.coalesce("value", "found")), "sample")
        samples = anova(rows.with_columns(value="found"), pl.col("sample").str.to_lowercase())
        mean, sd, count, origin = samples.mean, samples.s_means, samples.count, "from the spiked samples"
        u_added = rows.select(pl.coalesce("added_standard_uncertainty_pct", pl.lit(u_added, pl.Float64)).mean()).item()
    if not sd or mean <= 0 or (scale := band.converted(1.0, True)) is None:
        needs = "spiked samples that differ, a mean above 0 and, in an absolute range, a level"
        sheet.notes.append(f"Range {band.name}: recovery gives no bias. It needs {needs}.")
        return None
    sheet.record(band, recovery_pct=mean, u_recovery_pct=_u_mean(sd, count))
    how = f"mean recovery {shown(mean)} % of {count} samples, s {shown(sd)} %, {origin}"
    u_mean, u_reference = scale * _u_mean(sd, count), None if u_added is None else scale * u_added * mean / 100
    return Bias(
        "recovery", "QUAM A4.4", count, scale * (mean - 100), u_mean, u_reference, how, count - 1, True, mean / 100
    )


def of_comparison(sheet: Sheet, band: Band) -> Bias | None:
    """One sample in replicate takes QUAM 7.7.5's pooled s; several take the s of their differences (ours)."""
    sample = pl.col("sample").str.to_lowercase().fill_null("")
    own, theirs = sheet.study("comparison"), sheet.study("reference")
    if own.is_empty() and theirs.is_empty():
        return None
    pairs = grouped(own, sample).join(grouped(theirs, sample), on="group", how="full", coalesce=True).sort("group")
    if alone := pairs.filter(pl.col("n").is_null() | pl.col("n_right").is_null())["group"].to_list():
        sheet.notes.append(f"Not compared, as only one method measured them: samples {', '.join(map(repr, alone))}.")
    level = pl.col("mean_right")
    pairs = pairs.filter(band.holds(level)).with_columns(value=_on_basis(band, pl.col("mean") - level, level))
    if (pairs := pairs.drop_nulls("value")).is_empty():
        return None
    both = pl.concat([own, theirs]).filter(sample.is_in(pairs["group"].to_list()))
    sheet.cite(both, "sample")
    differences = singly(pairs.select("value"))
    count, freedom, u_mean = pairs.height, pairs.height - 1, _u_mean(differences.s_means, pairs.height)
    how = f"mean difference of {count} samples from the reference method, s {shown(differences.s_means)}"
    if count == 1:
        n, m, at = pairs.select("n", "n_right", level).row(0)
        pooled = anova(
            both.with_row_index("at"), pl.col("at") < own.filter(sample == pairs["group"][0]).height
        ).s_within
        count, freedom, u_mean = n + m, n + m - 2, band.converted(pooled * math.sqrt(1 / n + 1 / m), False, at) or 0.0
        how = f"{n} results against {m} of the reference method, pooled s {shown(pooled)}"
        sheet.record(band, s_pooled=pooled)
    if not u_mean:
        sheet.notes.append(f"Range {band.name}: the comparison gives no bias. It needs several results that differ.")
        return None
    stated = sheet.given.reference_method_uncertainty_pct
    u_reference = None if stated is None else band.converted(stated, True, pairs.select(level.mean()).item())
    return Bias("comparison", "QUAM 7.7.5", count, differences.mean, u_mean, u_reference, how, freedom, True)
