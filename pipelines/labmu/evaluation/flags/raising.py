"""The one shape of a flag, whatever raised it."""

import hashlib

import polars as pl

from labmu.evaluation.figures import Severity

SEVERITIES: tuple[Severity, ...] = ("action", "warning", "info")
_OPTIONAL = {"analyte": pl.String, "material": pl.String, "run": pl.UInt32}


def raised(
    rows: pl.DataFrame,
    kind: str,
    rule: str | pl.Expr,
    severity: Severity | pl.Expr,
    message: pl.Expr,
    *,
    about: pl.Expr | None = None,
    current: pl.Expr | None = None,
    standing: bool = False,
) -> pl.DataFrame:
    """A flag for each of `rows`, which have `method_key` and `day`, and may have `analyte`, `material` and `run`.

    `about` tells apart flags that agree in all of these. It must not change from night to night.
    A `standing` flag describes a state: it stays the same flag while its date moves on.
    """
    optional = (pl.col(name) if name in rows else pl.lit(None, to).alias(name) for name, to in _OPTIONAL.items())
    return rows.select(
        "method_key",
        *optional,
        date="day",
        kind=pl.lit(kind),
        rule=pl.lit(rule) if isinstance(rule, str) else rule,
        severity=pl.lit(severity) if isinstance(severity, str) else severity,
        message=message,
        about=pl.concat_str(
            pl.lit("") if standing else "day", pl.lit("") if about is None else about, ignore_nulls=True
        ),
        current=pl.lit(True) if current is None else current,
    )


def number(value: pl.Expr | str, digits: int = 4) -> pl.Expr:
    """A figure as a message shows it."""
    value = pl.col(value) if isinstance(value, str) else value
    return value.cast(pl.Float64).round_sig_figs(digits).cast(pl.String).str.strip_suffix(".0").fill_null("unknown")


def identified(flags: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    """The flags, most pressing first, each with an id that it keeps from night to night."""
    parts = ["method_key", "analyte", pl.col("material").str.to_lowercase(), "kind", "rule", "about"]
    identity = pl.concat_str(parts, separator="\x1f", ignore_nulls=True)
    flags = flags.with_columns(identity=identity).with_columns(nth=pl.int_range(pl.len()).over("identity"))
    ids = [
        hashlib.sha256(f"{text}\x1f{nth}".encode()).hexdigest()[:12] for text, nth in flags["identity", "nth"].rows()
    ]
    return flags.with_columns(flag_id=pl.Series(ids, dtype=pl.String), method=pl.col("method_key").replace(names)).sort(
        *("method_key", "current", pl.col("severity").cast(pl.Enum(SEVERITIES)), "date", "identity", "nth"),
        descending=[False, True, False, True, False, False],
    )
