"""Other daily or weekly measures, such as influenza or humidity."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table
from mortdb.readers.core.values import numbers, present
from mortdb.readers.formats.periods import doubt_days
from mortdb.readers.formats.totals import one_fault_a_line

_WHEN = {"date": words("date date_obs"), "week": words("week semaine")}


def read_covariates(source: Source, names: Sequence[str]) -> Reading:
    """name, date, value. A week, such as 202240 or 2022-W40, gives its value to all its days."""
    roles = {f"value {name}": name for name in names}
    reading = read_table(source, Layout(_WHEN, list(roles), roles))
    when = next((role for role in _WHEN if role in reading.rows), None)
    if when is None:
        raise source.error("No column is called date or week. Rename the one that is.")
    if when == "date":
        first: pl.Series | pl.Expr = dates(source, reading.rows, ["date"]).columns["date"]
    else:
        first = (
            pl.col("week")
            .str.replace(r"^(\d{4})-?[WwSs]?(\d\d)$", "$1-$2-1")
            .str.to_date("%G-%V-%u", strict=False)
        )
    rows = reading.with_columns(first=first).rows.unpivot(
        list(roles), index=["line", when, "first"], variable_name="name"
    )
    reading = replace(
        reading,
        rows=rows.with_columns(pl.col("name").replace(roles)).filter(
            present("value").is_not_null()
        ),
    )
    content = joined(when, "name", "value")
    reading = (
        reading.with_columns(number=numbers(source, reading, ["value"])["value"])
        .flag(
            "rejected",
            content,
            unreadable_date=pl.col("first").is_null(),
            unreadable_number=pl.col("number").is_null(),
        )
        .without_copies(source, content, ["name", "first"], ["number"], "a file for each")
    )
    reading = one_fault_a_line(doubt_days(reading, "first") if when == "date" else reading)
    days = pl.date_ranges("first", pl.col("first") + pl.duration(days=6 if when == "week" else 0))
    return replace(
        reading, rows=reading.rows.select("line", "name", date=days, value="number").explode("date")
    )
