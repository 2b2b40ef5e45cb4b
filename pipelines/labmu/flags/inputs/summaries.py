"""Control summaries (n, mean and s) that are stored but not used."""

import polars as pl

from labmu.estimation.evaluation import Evaluation
from labmu.estimation.windows.summaries import in_force, with_first_result
from labmu.evidence.stored_rows import ROW
from labmu.flags.flag import NO_FLAGS, raised
from labmu.models.flag_rule import Rule

NOT_USED = Rule(
    "data",
    "summary-not-used",
    "Summary not used",
    "ours",
    "Nothing, if the single results are complete. To use both, give the summary a material name of its own.",
    standing=True,
)
SAME_DAY = Rule(
    "data",
    "summaries-of-one-day",
    "Two summaries of one day",
    "ours",
    "Exclude the one that is wrong. If they are of two levels or instruments, give each a material name of its own.",
)
RULES = (NOT_USED, SAME_DAY)

_PLACE = pl.concat_str(
    "source_file", "source_place", pl.format("row {}", "source_row"), separator=", ", ignore_nulls=True
)


def beside_single_results(evaluation: Evaluation) -> pl.DataFrame:
    if evaluation.evidence.rows["summaries"].is_empty():
        return NO_FLAGS
    newest = with_first_result(evaluation.evidence).drop_nulls("first_result").unique("control_id", keep="last")
    message = pl.format(
        "This control has single results since {}, so its summary of {} ({}) is not used.",
        *("first_result", pl.col("date").dt.date(), _PLACE),
    )
    found = evaluation.named(newest).with_columns(day=pl.max_horizontal("day", "first_result"))
    return raised(found.drop(ROW), NOT_USED, "info", message)


def of_one_day(evaluation: Evaluation) -> pl.DataFrame:
    evidence = evaluation.evidence
    if evidence.rows["summaries"].is_empty():
        return NO_FLAGS
    used = in_force(evidence)
    others = evidence.usable("summaries").join(used, on=ROW, how="anti").sort(ROW)
    others = others.group_by("control_id", "day").agg(others=_PLACE.str.join("; "))
    message = pl.format("This control has several summaries of this day. {} is used, and not {}.", _PLACE, "others")
    found = evaluation.named(used.join(others, on=["control_id", "day"]))
    return raised(found.drop(ROW), SAME_DAY, "warning", message)


FINDERS = (beside_single_results, of_one_day)
