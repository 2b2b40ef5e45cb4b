"""u_fort, the uncertainty of a spike, from a method's certificate and pipette data (EURL eq. 20, annex C.3)."""

import math

import polars as pl

from labmu.evidence.gather import Evidence
from labmu.lab.settings.fortification import Fortification
from labmu.metrology import type_b
from labmu.metrology.bias import spike_bias_pct
from labmu.models.fortification import SpikeUncertainty
from labmu.models.method import BiasSample


def spike_uncertainty(given: Fortification) -> SpikeUncertainty:
    u_conc, stated_as = _of_solution(given)
    u_pipette_bias = type_b.from_half_width(given.pipette_bias_pct, given.pipette_distribution)
    u_vol = math.hypot(given.pipette_repeatability_pct, u_pipette_bias)
    return SpikeUncertainty(
        certificate=given.certificate_pct,
        certificate_as=stated_as,
        u_conc=u_conc,
        u_pipette_repeatability=given.pipette_repeatability_pct,
        pipette_bias=given.pipette_bias_pct,
        pipette_bias_as=given.pipette_distribution,
        u_pipette_bias=u_pipette_bias,
        u_vol=u_vol,
        u_fort=math.hypot(u_conc, u_vol),
    )


def _of_solution(given: Fortification) -> tuple[float, str]:
    stated = given.certificate_pct
    if given.distribution:
        return type_b.from_half_width(stated, given.distribution), given.distribution
    if given.confidence_pct:
        return type_b.from_confidence(stated, given.confidence_pct), f"at {given.confidence_pct:g} % confidence"
    k = given.coverage_factor or type_b.USUAL_COVERAGE_FACTOR
    return type_b.from_expanded(stated, k), f"k = {k:g}"


def behind_spikes(samples: list[BiasSample], given: Fortification | None) -> SpikeUncertainty | None:
    """For the report, if one of the samples that count rests on it."""
    used = any("u_fort_pct" in row.stated for each in samples if each.in_window for row in each.results)
    return spike_uncertainty(given) if given and used else None


def u_fort_pct(evidence: Evidence) -> pl.Expr:
    """For rows of spikes: the settings' u_fort, where the row states no uncertainty of its own."""
    given = [subject.rules.fortification for subject in evidence.described]
    by_subject = pl.Series([spike_uncertainty(each).u_fort if each else None for each in given], dtype=pl.Float64)
    return pl.when(pl.col("added_standard_uncertainty_pct").is_null()).then(pl.lit(by_subject).gather("subject_id"))


def with_recovery(spikes: pl.DataFrame, u_fort_of_settings: pl.Expr) -> pl.DataFrame:
    """Adds `expected`, `found`, `bias_pct` (EURL eq. 11) and `u_fort`, in percent and null where nothing states it."""
    added, native = pl.col("added"), pl.col("native_value").fill_null(0.0)
    bias_pct = spike_bias_pct(pl.col("value"), native, added, pl.col("recovery_pct"))
    return spikes.with_columns(
        expected=native + added,
        found=native + added * (1 + bias_pct / 100),
        bias_pct=bias_pct,
        u_fort=pl.coalesce("added_standard_uncertainty_pct", u_fort_of_settings),
    )
