"""Stage 3: columns of text to typed values, with the cause for each text that has none."""

from dataclasses import replace

import polars as pl

from labmu.intake.context import Context
from labmu.intake.layout import Table
from labmu.intake.values import dates, numbers, words
from labmu.intake.values.distinct import Parsed, by_distinct


def parse_table(table: Table, context: Context) -> tuple[dict[str, Parsed], list[str]]:
    """The columns by name, and notes of what was decided. Raises UnreadableError if a column stays ambiguous."""
    parsed: dict[str, Parsed] = {}
    notes: list[str] = []
    texts, aliases = table.cells.to_dict(), context.settings.lab.aliases
    for column in table.kind.columns:
        if (name := column.name) not in texts:
            continue
        if column.type == "date":
            parsed[name], notes = dates.parse(table, name, context)
        elif column.type == "text":
            parsed[name] = by_distinct(texts[name], words.reader(name, aliases), pl.String())
        elif column.type == "yes/no":
            parsed[name] = by_distinct(texts[name], words.yes_or_no, pl.Boolean())
    if "qualifier" in texts:
        table = _without_qualified_results(table)
        parsed["qualifier"] = Parsed(texts["qualifier"])
    figures, marks = numbers.parse(table, parsed["unit"].values if "unit" in parsed else None, context)
    parsed |= figures
    in_order = (*table.kind.names, "qualifier", "censored_at")
    return {name: parsed[name] for name in in_order if name in parsed}, notes + marks


def _without_qualified_results(table: Table) -> Table:
    """Beside a profile's qualifier, a result is a stand-in such as 0. Without one, a limit is of no use."""
    measured, present = pl.col("qualifier").is_null(), table.cells.columns
    results = [pl.when(measured).then(name).alias(name) for name in table.kind.results if name in present]
    limits = [pl.when(~measured).then("censored_at").alias("censored_at")] * ("censored_at" in present)
    return replace(table, cells=table.cells.with_columns(*results, *limits))
