"""Every rule that raises flags. Each module here lists its `RULES`, and the `FINDERS` that apply them."""

import polars as pl

from labmu.evaluation.evaluate import Evaluation
from labmu.evaluation.flags import (
    control,
    events,
    gaps,
    near_misses,
    sources,
)
from labmu.evaluation.flags.raising import Rule, identified

_MODULES = (
    control,
    events,
    gaps,
    near_misses,
    sources,
)
RULES: dict[str, Rule] = {rule.name: rule for module in _MODULES for rule in module.RULES}


def all_flags(evaluation: Evaluation) -> pl.DataFrame:
    found = pl.concat(find(evaluation) for module in _MODULES for find in module.FINDERS)
    return identified(found, evaluation.evidence.names)
