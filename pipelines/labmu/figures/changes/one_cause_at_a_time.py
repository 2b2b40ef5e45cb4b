"""Evaluate an earlier report's results again, applying later changes one cause at a time. No new result enters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import polars as pl

from labmu.estimation.caching import cached_attribute
from labmu.estimation.evaluate import from_evidence
from labmu.evidence import stored_rows
from labmu.evidence.gather import MEASURED, gather
from labmu.figures.changes import causes, corrected, states
from labmu.figures.changes.causes import Item
from labmu.figures.changes.corrected import Correction
from labmu.figures.changes.earlier_rows import DETAILS, Row, differing, shown_rows
from labmu.figures.changes.settings import changed_settings, method_settings
from labmu.lab.columns import KINDS
from labmu.lab.settings import Settings
from labmu.models.changes import Cause
from labmu.models.method import MethodFigures
from labmu.store.decision_tables import snapshot
from labmu.store.queries import Database, fetch, frame
from labmu.store.record.decisions import Exclusion


@dataclass(frozen=True)
class Earlier:
    """An issued report, and how long the logs were when it was issued."""

    figures: MethodFigures
    files_logged: int
    decisions_logged: int
    same_software: bool = True


class Counterfactuals:
    def __init__(self, db: Database, settings: Settings, key: str, earlier: Earlier, after: MethodFigures) -> None:
        self._db, self._settings, self._key, self._earlier = db, settings, key, earlier
        self._before, self._after = earlier.figures, after
        self._shown, self._shown_now = shown_rows(self._before), shown_rows(after)
        self._certificates = list(causes.changed_certificates(self._before, after))
        decided = causes.exclusions(snapshot(db), earlier.decisions_logged)
        self._decided = {name: each for name, each in decided.items() if each.method_key in (key, None)}

    @cached_attribute
    def items(self) -> dict[Cause, list[Item]]:
        """What changed, in the order of the steps. A cause under which nothing did is left out."""
        found: dict[Cause, list[Item]] = {
            "settings": changed_settings(self._before, self._after),
            "events": causes.events(self._before, self._after),
            "exclusions": self._exclusions() if self._decided else [],
            "corrections": [*causes.withdrawals(self._before, self._after), *(item for _, item in self._certificates)],
        }
        carried = any(each.estimate.precision_carried or each.estimate.bias_carried for each in self._before.series)
        if any(found.values()) or carried or self._long_record_corrected() or not all(map(self._stands, MEASURED)):
            found["corrections"] += [each.item for kind in MEASURED for each in self._corrections[kind]]
        return {cause: items for cause, items in found.items() if items}

    def states(self, applied: Sequence[Cause], analytes: set[str]) -> dict[states.Key, states.State]:
        """On the earlier report's date, with only these causes brought up to date. Only U is read, never its target."""
        settings = self._settings if "settings" in applied else self._settings_before
        # A sum needs all its congeners.
        wanted = pl.lit(True) if settings.method(self._key).rules.teq else pl.col("analyte").is_in(analytes)
        tables = {kind: self._results(kind, applied).filter(wanted) for kind in MEASURED}
        if not any(each.height for each in tables.values()):
            return {}
        tables |= {"events": self._events(applied), "materials": self._materials(applied)}
        evidence = gather(self._db, settings, [self._key], self._before.as_of, traced=True, given=tables)
        return states.of_evaluation(from_evidence(self._db, evidence))

    @cached_attribute
    def _settings_before(self) -> Settings:
        return replace(self._settings, methods={self._key: method_settings(self._before)})

    def _long_record_corrected(self) -> bool:
        """Whether it may be: its older results are in no report, so `_stands` does not see them."""
        decides = any(
            each.long_record and each.long_record.decides for each in (*self._before.series, *self._after.series)
        )
        return decides and not stored_rows.corrections(self._db, [self._key], self._before.as_of).is_empty()

    def _stands(self, kind: str) -> bool:
        """Whether all that the report listed is still on record. Only what has left the windows is looked up."""
        shown, now = self._shown[kind], self._shown_now[kind]
        if any(differing(shown[name], now[name], DETAILS[kind]) for name in shown.keys() & now):
            return False
        left = shown.keys() - now
        if not left:
            return True
        days = [shown[name]["date"] for name in left]
        listed = f"select result_id from {kind} where method_key = ? and date between ? and ?"
        span = [min(days) - timedelta(days=1), max(days) + timedelta(days=1)]
        return left <= set(fetch(self._db, listed, [self._key, *span])["result_id"])

    @cached_attribute
    def _rows(self) -> dict[str, pl.DataFrame]:
        """The stored results, with `known`: whether the earlier report could know them."""
        found, asked = {}, {"decisions": self._earlier.decisions_logged}
        reinstated = frame(self._db, "store/reinstated_versions", asked)["file_id"].to_list()
        for kind in MEASURED:
            rows = stored_rows.load(self._db, KINDS[kind], [self._key], self._after.as_of, True, self._settings_before)
            ages = f"select file_id, ordinal, since_file from stored_{kind} where method_key = ? and live"
            in_time = (pl.col("since_file") <= self._earlier.files_logged) & (
                pl.col("date").dt.date() <= self._before.as_of
            )
            in_time &= ~pl.col("file_id").is_in(reinstated)
            found[kind] = (
                rows.join(fetch(self._db, ages, [self._key]), on=stored_rows.ROW, maintain_order="left")
                .with_columns(known=in_time | pl.col("result_id").is_in(list(self._shown[kind])))
                .drop("since_file")
            )
        return found

    @cached_attribute
    def _corrections(self) -> dict[str, list[Correction]]:
        found = {
            kind: list(corrected.of_shown(kind, self._shown[kind], self._shown_now[kind], self._rows[kind]))
            for kind in MEASURED
        }
        others = self._rows["qc"].filter(~pl.col("result_id").is_in(_successors(found["qc"])))
        noted = stored_rows.corrections(self._db, [self._key], self._before.as_of)
        noted = stored_rows.canonical_names(noted, self._settings_before, [self._key])
        found["qc"] += corrected.of_older_runs(self._shown["qc"], others, noted)
        return found

    def _exclusions(self) -> list[Item]:
        return [
            Item(row["analyte"], f"{corrected.described(kind, row)} {_decision(self._decided[row['result_id']])}")
            for kind, rows in self._rows.items()
            for row in rows.filter(pl.col("result_id").is_in(list(self._decided))).to_dicts()
        ]

    def _results(self, kind: str, applied: Sequence[Cause]) -> pl.DataFrame:
        rows, corrections = self._rows[kind], self._corrections[kind]
        succeeds = pl.col("result_id").is_in(_successors(corrections))
        if "corrections" in applied:
            return rows.filter((pl.col("known") | succeeds) & (pl.col("date").dt.date() <= self._before.as_of))
        rows = self._with(rows.filter(pl.col("known") & ~succeeds), [each.old for each in corrections])
        if "exclusions" in applied:
            return rows
        as_it_was = {name: each.action == "include" for name, each in self._decided.items()}
        was = pl.col("result_id").replace_strict(as_it_was, default=None, return_dtype=pl.Boolean)
        return rows.with_columns(excluded=pl.coalesce(was, "excluded")) if as_it_was else rows

    def _events(self, applied: Sequence[Cause]) -> pl.DataFrame:
        rows = stored_rows.load(self._db, KINDS["events"], [self._key], self._before.as_of, traced=True)
        if "events" in applied:
            return rows
        stated = {"date", "factor", "analyte", "restart", "material"}
        earlier = [each.model_dump(include=stated) for each in self._before.events]
        return self._with(rows.clear(), earlier)

    def _materials(self, applied: Sequence[Cause]) -> pl.DataFrame:
        rows = stored_rows.load(self._db, KINDS["materials"], (), self._before.as_of, traced=True)
        if "corrections" in applied or not self._certificates:
            return rows
        rows = stored_rows.named_for(rows, self._settings_before, self._key)
        earlier = self._with(rows.clear(), [row for row, _ in self._certificates])
        return pl.concat([rows.join(earlier, on=["analyte", "material_key"], how="anti"), earlier])

    def _with(self, rows: pl.DataFrame, earlier: list[Row]) -> pl.DataFrame:
        """Rows that are no longer stored are given the file number 0, which no file has."""
        added = [
            {"excluded": False} | row | {"method_key": self._key, "file_id": 0, "ordinal": n}
            for n, row in enumerate(earlier)
        ]
        columns = [pl.Series(name, [row.get(name) for row in added]).cast(to) for name, to in rows.schema.items()]
        return pl.concat([rows, pl.DataFrame(columns)])


def _successors(corrections: list[Correction]) -> list[str]:
    return [each.new["result_id"] for each in corrections if each.new]


def _decision(decision: Exclusion) -> str:
    return f"{'excluded' if decision.action == 'exclude' else 'restored'} by {decision.by}: {decision.reason}"
