"""The methods of an evaluation whose reports are wanted."""

from collections.abc import Sequence

import polars as pl

from labmu.evidence.gather import Evidence


class Chosen:
    """Each attribute tells whether a row that has such a key or id belongs to one of them."""

    def __init__(self, evidence: Evidence, method_keys: Sequence[str]) -> None:
        self.method = pl.col("method_key").is_in(method_keys)
        self.subject = _among("subject_id", evidence.subjects.filter(self.method))
        self.series = _among("series_id", evidence.series.filter(self.subject))
        self.control = _among("control_id", evidence.controls.filter(self.subject))


def _among(name: str, rows: pl.DataFrame) -> pl.Expr:
    return pl.col(name).is_in(rows[name].implode())
