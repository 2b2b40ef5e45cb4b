"""The words for the rarer settings of routes and spiking, which are made in a file and not on the settings page."""

from dataclasses import replace

from labmu.lab.settings.fields.field import Field
from labmu.lab.settings.fields.lab import YES_NO
from labmu.lab.settings.fortification import Fortification
from labmu.lab.settings.level import LevelSettings
from labmu.lab.settings.routes.ad_hoc import AdHoc
from labmu.lab.settings.routes.bottom_up import BottomUp
from labmu.lab.settings.routes.in_house import InHouse
from labmu.lab.settings.routes.reproducibility import Reproducibility
from labmu.lab.settings.routes.semi_empirical import SemiEmpirical
from labmu.lab.settings.toml_files import Table

TABLES: dict[str, tuple[str, type[Table]]] = {
    "level": ("U and the level", LevelSettings),
    "fortification": ("spiking solution", Fortification),
    "in_house": ("in-house route", InHouse),
    "reproducibility": ("reproducibility route", Reproducibility),
    "semi_empirical": ("semi-empirical route", SemiEmpirical),
    "ad_hoc": ("ad hoc route", AdHoc),
    "bottom_up": ("bottom-up route", BottomUp),
}
_BIAS_FROM = {
    "auto": "Whatever evidence there is",
    "controls": "Controls",
    "recovery": "A recovery study",
    "comparison": "A comparison of methods",
    "pt": "Proficiency tests",
}
_CERTIFICATE = (
    Field("name", "Name", kind="text"),
    Field("amount", "Amount"),
    Field("uncertainty", "Uncertainty in the unit"),
    Field("uncertainty_pct", "Uncertainty in percent"),
    Field("coverage_factor", "Coverage factor"),
    Field("confidence_pct", "Confidence level in percent"),
    Field("distribution", "Distribution", kind="text"),
    Field("times", "Times used"),
)
_PUBLISHED = (
    Field("level", "Level"),
    *(
        Field(f"{figure}_{form}{suffix}", f"Published {figure}{of_form} in {unit}")
        for figure in ("reproducibility", "repeatability")
        for form, of_form in (("sd", ""), ("limit", " limit"))
        for suffix, unit in (("", "the unit"), ("_pct", "percent"))
    ),
    Field("own_repeatability_sd", "The lab's own repeatability in the unit"),
    Field("own_repeatability_sd_pct", "The lab's own repeatability in percent"),
    Field("own_replicates", "Replicates behind the lab's own repeatability"),
)
_RECOVERY = (
    Field("mean_pct", "Mean in percent"),
    Field("sd_pct", "Standard deviation in percent"),
    Field("samples", "Samples"),
    Field("added_standard_uncertainty_pct", "Standard uncertainty of the addition in percent"),
)
_OTHERS = (
    Field("concentration", "Concentration"),
    Field("study_from", "First day of the study", kind="date"),
    Field("study_until", "Last day of the study", kind="date"),
    Field("defining", "The method defines the result", "", "choice", YES_NO),
    Field("bias_from", "Source of bias", "", "choice", _BIAS_FROM),
    Field("bias_uncertainty", "Stated uncertainty of bias in the unit"),
    Field("recovery", "Recovery study", kind="rows", columns=_RECOVERY),
    Field("recovery_corrected", "Results are corrected for recovery", "", "choice", YES_NO),
    Field("reference_method_uncertainty_pct", "Uncertainty of the reference method in percent"),
    Field("preparation_pct", "Uncertainty of preparation in percent"),
    Field("subsampling_pct", "Uncertainty of subsampling in percent"),
    Field("matrix_pct", "Uncertainty from the matrix in percent"),
    Field("results_minimum", "Results of each control that are enough"),
    Field("source", "Reproducibility is taken from", "", "choice", {"method": "The standard", "pt": "PT rounds"}),
    Field("levels", "Published levels", kind="rows", columns=_PUBLISHED),
    Field("levels_minimum", "Levels that are enough"),
    Field("replicates_minimum", "Replicates that are enough"),
    Field("response_factors", "Response factors", kind="lines"),
    Field("volumes", "Volumes", kind="rows", columns=_CERTIFICATE),
    Field("standards", "Standards", kind="rows", columns=_CERTIFICATE),
    Field("weighings", "Weighings", kind="rows", columns=_CERTIFICATE),
    Field("file", "Budget file", kind="text"),
    Field("basis", "U is stated", "", "choice", {"relative": "In percent", "absolute": "In the unit"}),
)
_BY_NAME = {field.key: field for field in (*_CERTIFICATE, *_PUBLISHED, *_OTHERS)}


def field_in_file(key: str) -> Field:
    """Of a dotted key. One that a later release has dropped is named as it was written."""
    table, _, name = key.rpartition(".")
    if table not in TABLES or name not in _BY_NAME:
        return Field(key, key, kind="text")
    return replace(_BY_NAME[name], key=key, label=f"{_BY_NAME[name].label} ({TABLES[table][0]})")
