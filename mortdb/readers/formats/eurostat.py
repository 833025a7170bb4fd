"""Eurostat's bulk files: TSV with a comma-joined key, old and new, and SDMX-CSV."""

import re
from dataclasses import replace
from itertools import dropwhile

import polars as pl

from mortdb.errors import listing
from mortdb.readers.core.ages import age_groups, is_finest
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.grids import read_sheets
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text, read_table
from mortdb.readers.core.values import numbers, present
from mortdb.readers.formats.totals import check_totals, one_fault_a_line, without_total_of_sexes

_DIMENSIONS = ("geo", "sex", "age", "unit")
_SDMX = Layout(
    {
        "period": words("time_period"),
        "value": words("obs_value"),
        **{name: words(name) for name in _DIMENSIONS},
    },
    required=["geo", "period", "value"],
    remedy="Download it from Eurostat with codes, as SDMX-CSV or TSV.",
    repeated=frozenset(_DIMENSIONS),  # Each code may be followed by its label, under the same name.
)
_KEY = re.compile(r"\\time(_period)?\b", re.IGNORECASE)
_FLAGS = r"\s*[a-z]*\s*([@|][A-Za-z]+)?$"  # Such as "p" for provisional, "@C" for confidential.


def is_eurostat(source: Source) -> bool:
    start = first_text(source)
    return bool(_KEY.search(start)) or "obs_value" in start.lower()


def read_eurostat(source: Source, country: str | None) -> Reading:
    """One country's code (sex), x and width (NULL if unknown), t, week (as text) and count.

    Totals and overlapping age groups are kept only where their parts are missing.
    """
    reading = _tsv(source) if _KEY.search(first_text(source)) else read_table(source, _SDMX)
    rows = reading.rows.with_columns(
        **{
            n: pl.lit(v)
            for n, v in (("sex", "T"), ("age", "TOTAL"), ("unit", "NR"))
            if n not in reading.rows
        }
    )
    # A code may come with its label, as in "FR:France".
    rows = rows.with_columns(
        pl.col("period", *_DIMENSIONS).str.extract("^([^:]*)").str.strip_chars().str.to_uppercase()
    )
    codes = sorted(rows.filter(pl.col("period").is_not_null())["geo"].drop_nulls().unique())
    if country is None and len(codes) > 1:
        raise source.error(f"It holds {listing(codes, 12)}. Choose one with --country.")
    if (chosen := (country or "".join(codes)).upper()) not in codes:
        raise source.error(
            f"It has no figure for {chosen or 'any country'}. Check --country, and the file."
        )
    period, content = pl.col("period").str, joined("geo", "sex", "age", "period", "value")
    reading = (
        replace(reading, rows=rows)
        .leave_out("other countries", pl.col("geo").ne_missing(chosen))
        .with_columns(value=pl.col("value").str.replace(_FLAGS, "").replace("", None))
        .where(present("value").is_not_null())
    )
    if units := set(reading.rows["unit"].drop_nulls()) - {"NR"}:
        raise source.error(
            f"Its unit is {listing(units)}, not a number of persons. Choose another data set."
        )
    keys = ("t", "week", "code")
    is_total, is_unknown = pl.col("age") == "TOTAL", pl.col("age") == "UNK"
    reading = (
        reading.with_columns(
            **age_groups(reading.rows["age"]),
            t=period.extract(r"^(\d{4})(-?W\d\d)?$").cast(pl.Int32),
            week=period.extract(r"W(\d\d)$"),
            code=pl.col("sex").replace_strict({"F": "F", "M": "M", "T": "U"}, default=None),
            count=numbers(source, reading, ["value"])["value"],
        )
        .with_columns(
            x=pl.when(age="Y_OPEN")
            .then((pl.col("x") + pl.col("width")).max().over(keys))
            .otherwise("x")
        )
        .flag(
            "rejected",
            content,
            unreadable_age_or_year=pl.col("t").is_null()
            | (pl.col("x").is_null() & ~is_total & ~is_unknown),
            unknown_sex=pl.col("code").is_null(),
            unreadable_number=pl.col("count").is_null(),
            negative_number=pl.col("count") < 0,
        )
        .without_copies(
            source, content, [*keys, "age"], ["count"], "a data set with no other breakdown"
        )
    )
    return one_fault_a_line(_without_totals(reading, content)).explain(country=chosen)


def _without_totals(reading: Reading, content: pl.Expr) -> Reading:
    keys, has_age = ("t", "week", "code"), pl.col("x").is_not_null()
    is_total, is_unknown = pl.col("age") == "TOTAL", pl.col("age") == "UNK"
    reading = reading.with_columns(ages=pl.when(~is_total).then("age"))
    reading, both_sexes = without_total_of_sexes(reading, "t", "week")
    reading = reading.with_columns(has_ages=has_age.any().over(keys))
    all_ages = reading.rows.filter(is_total, "has_ages")
    reading = (
        reading.leave_out("totals", is_total & pl.col("has_ages"))
        .where(~is_unknown | (pl.col("count") > 0))
        .leave_out("unknown ages, where no age is known", is_unknown & ~pl.col("has_ages"))
    )
    if reading.rows["x"].is_not_null().any():
        reading = reading.leave_out("broader groups of ages", ~is_finest(*keys))
    totals = pl.concat([all_ages, both_sexes], how="diagonal")
    return check_totals(reading, totals, content, ["code", "ages"], ["t", "week"])


def _tsv(source: Source) -> Reading:
    sheet = read_sheets(source, separators="\t;")[0]
    rows_from_key = dropwhile(lambda row: not _KEY.search(row[1][0]), sheet.rows)
    (_, header), *body = list(rows_from_key) or [(0, [""])]
    names = _KEY.sub("", header[0]).lower().split(",")
    if "geo" not in names or not body:
        raise source.error(
            "There is no geo in its key, or no row. Download it again from Eurostat."
        )
    wide = pl.DataFrame(
        [(line, cells[0], cells[1:]) for line, cells in body],
        ["line", "key", "value"],
        orient="row",
    )
    parts = pl.col("key").str.split(",").list
    rows = wide.select(
        "line",
        "value",
        period=pl.lit(header[1:]),
        **{n: parts.get(names.index(n), null_on_oob=True) for n in _DIMENSIONS if n in names},
    ).explode("value", "period")
    return Reading(rows, len(body), {"form": "Eurostat TSV"}, details={"separator": None})
