"""Stage 3: a column of text to typed values, with the cause for each text that has none."""

from zoneinfo import ZoneInfo

import polars as pl

from labmu.intake.values import dates, numbers, words
from labmu.intake.values.distinct import Parsed, by_distinct
from labmu.lab.columns import Column
from labmu.lab.names import tidy
from labmu.lab.settings import Settings

_WORDS = {"unit": words.unit, "factor": words.factor}


def parse(texts: pl.Series, column: Column, settings: Settings) -> Parsed:
    match column.type:
        case "date":
            zone = ZoneInfo(settings.lab.timezone)
            return by_distinct(texts, lambda text: dates.moment(text, zone), pl.Datetime("us"))
        case "text":
            return by_distinct(texts, _WORDS.get(column.name, tidy), pl.String())
        case "yes/no":
            return by_distinct(texts, words.yes_or_no, pl.Boolean())
        case "count":
            return by_distinct(texts, numbers.count, pl.Int64())
        case "result" | "number" | "size":
            return numbers.numbers(texts, column)
