"""What an evaluation that resumes from a checkpoint knows in place of the old results that it skips."""

from dataclasses import dataclass

import polars as pl

NO_SKIPS = pl.DataFrame(
    schema=dict.fromkeys(["method_key", "kind", "analyte"], pl.String)
    | dict.fromkeys(["first_day", "last_day"], pl.Date)
)
OF_DAY_BEFORE = ["relative", "status", "u_combined", "u_expanded"]  # what a PT result is held against


def settled(subjects: pl.DataFrame, day: pl.Expr) -> pl.Expr:
    """For rows with a `subject_id`: whether the checkpoint speaks for that day, rather than the results."""
    thinned, seam = (pl.lit(subjects[name]).gather("subject_id") for name in ("thinned", "seam"))
    return thinned.fill_null(False) & (day < seam)


@dataclass(frozen=True)
class Past:
    """The package `checkpoints` makes these tables, and says what they hold."""

    subjects: pl.DataFrame  # by subject_id: its `seam`, and whether it is `thinned`
    controls: pl.DataFrame
    gaps: pl.DataFrame
    tallies: pl.DataFrame
    steps: pl.DataFrame
    flags: pl.DataFrame

    def thinned(self) -> pl.Expr:
        """For rows with a `subject_id`."""
        return pl.lit(self.subjects["thinned"]).gather("subject_id").fill_null(False)

    def settles(self, day: pl.Expr) -> pl.Expr:
        return settled(self.subjects, day)

    def mended(self, history: pl.DataFrame) -> pl.DataFrame:
        """With the true figures on the settled steps that are looked up. The other settled steps mean nothing."""
        steps = self.steps.cast({"status": history.schema["status"]}).select("series_id", "day", *OF_DAY_BEFORE)
        return history.update(steps, on=["series_id", "day"], how="full", include_nulls=True).sort("series_id", "day")
