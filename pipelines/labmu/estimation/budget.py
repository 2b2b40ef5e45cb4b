"""An estimate's budget, and in plain words why it is not established."""

from typing import Any

from labmu.estimation.steps import FEWEST_DAYS
from labmu.evidence.series import components
from labmu.lab.settings.rules import Rules
from labmu.models.estimate import Contribution, Estimate, PrecisionEvidence

_BIAS = {  # the names and clauses of the bias, and of u(Cref)
    "pt": (("Bias in proficiency tests", "EURL eq. 17"), ("Assigned values", "EURL eq. 18")),
    "crm": (("Bias on reference materials", "EURL eq. 14"), ("Reference values", "EURL eq. 15")),
    "spike": (("Bias of recoveries", "EURL eq. 21"), ("Amounts added", "EURL eq. 20")),
    "mixed": (("Bias, mixed sources", "EURL 6.4"), ("Reference values", "EURL 6.4")),
}
_COUNTED = {"pt": "PT results", "crm": "runs of reference materials", "spike": "spiked samples", "mixed": "samples"}


def budget(step: dict[str, Any], rules: Rules, range_name: str) -> list[Contribution]:
    between = rules.duplicates == "between-run"
    pooled = ("Between-run duplicates", "Codex 4.2.1.2.2") if between else ("Control samples", "EURL eq. 8")
    if step.get("technical"):
        pooled = ("Technical s, from duplicates", "ISO 19036")
    lines = [(*pooled, "precision", step["s_pooled"]), ("Routine duplicates", "Nordtest 5.3", "precision", step["s_r"])]
    lines.append(("Rounding of results", "GUM F.2.2.1", "precision", step["u_resolution"]))
    if step["bias_source"]:
        bias, reference = _BIAS[step["bias_source"]]
        lines += [
            (*bias, "bias", step["rms_bias"]),
            ("Mean of the reference material", "EURL eq. 12", "bias", step["u_mean"]),
            (*reference, "bias", step["u_cref"]),
        ]
    for each in components(rules, range_name):
        # Only precision has a place for further components; any other enters u_c beside u(bias).
        part = "precision" if each.part == "precision" else "other"
        lines.append((each.name, "the lab's settings", part, each.standard_uncertainty))
    fields = ("name", "clause", "part", "standard_uncertainty")
    return [Contribution.model_validate(dict(zip(fields, line, strict=True))) for line in lines if line[3] is not None]


def reasons(estimate: Estimate, precision: PrecisionEvidence, rules: Rules) -> list[str]:
    since = f" since the restart of {estimate.restarted}" if estimate.restarted else ""
    found = [_of_precision(estimate, precision, rules, since), _of_bias(estimate, rules, since)]
    return [reason for reason in found if reason]


def _of_precision(estimate: Estimate, precision: PrecisionEvidence, rules: Rules, since: str) -> str | None:
    counted = "between-run pairs" if rules.duplicates == "between-run" else "control runs"
    if precision.technical:
        counted = "duplicates"
    if estimate.precision_carried:
        return f"u(Rw) is carried over: {precision.n_qc} {counted}{since} are not yet enough."
    if precision.u_rw is None and rules.scale == "log10":
        return f"No evidence of precision{since}: it takes duplicates, or two runs of a control, with counts above 0."
    if precision.u_rw is None:
        return f"No evidence of precision{since}: it takes at least two {counted} with a value."
    if precision.s_rw == 0:
        return f"The {counted} are all equal, so s is 0. Record more digits."
    if precision.enough_runs and not precision.sufficient:
        days = "one day" if precision.n_days == 1 else f"{precision.n_days} days"
        needed = f"{min(FEWEST_DAYS, rules.qc_minimum)} days are needed to show how results vary from day to day"
        return f"The {precision.n_qc} {counted}{since} are from only {days}; {needed}."
    if precision.technical and not precision.sufficient:
        return f"Only {precision.n_qc} of the {rules.qc_minimum} duplicates needed{since}."
    if not precision.sufficient:
        needed = f"{rules.qc_minimum - 1} degrees of freedom are needed, as from {rules.qc_minimum} runs of one control"
        return f"Only {precision.n_qc} {counted}{since}; {needed}."
    return None


def _of_bias(estimate: Estimate, rules: Rules, since: str) -> str | None:
    without_control = estimate.u_rw is None or (estimate.u_bias is None and estimate.u_combined is not None)
    if rules.scale == "log10" and rules.bias_source == "auto" and without_control:  # such counts take no bias term
        return None
    if estimate.bias_carried:
        counted = _COUNTED[estimate.bias_source or "mixed"]
        return f"u(bias) is carried over from earlier {counted}: those{since} are not yet enough."
    if estimate.bias_source is None:
        wanted = _COUNTED.get(rules.bias_source, "PT results, a control with a reference value, or spiked samples")
        return f"No evidence of bias{since}: it takes {wanted}."
    if estimate.n_bias < rules.bias_minimum:
        return f"Only {estimate.n_bias} of the {rules.bias_minimum} {_COUNTED[estimate.bias_source]} needed{since}."
    return None
