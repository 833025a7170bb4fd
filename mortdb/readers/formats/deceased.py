"""INSEE's file of deceased persons, of fixed width or CSV, and its list of objections.

It is read block by block. Names leave this module only to be hashed, and are never in a fault.
"""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from mortdb.arrays import Ints
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import first_text, read_blocks, read_table
from mortdb.readers.core.text import Lines

# Each field's first position and its length.
_FIELDS = {
    "name": (0, 80),
    "sex": (80, 1),
    "birth": (81, 8),
    "death": (154, 8),
    "place": (162, 5),
    "certificate": (167, 9),
}
_EVENT = {
    "death": words("datedeces date_deces date_de_deces date_du_deces"),
    "place": words("lieudeces lieu_deces code_lieu_deces code_du_lieu_de_deces lieu_de_deces"),
    "certificate": words(
        "actedeces acte_deces numero_acte_deces numero_d_acte_de_deces numero_acte"
    ),
}
_REMEDY = "Load the file as INSEE publishes it."
_CSV = Layout(
    {"name": words("nomprenom"), "sex": words("sexe"), "birth": words("datenaiss"), **_EVENT},
    list(_FIELDS),
    remedy=_REMEDY,
)
_ALIGNED = r"^[12]\d{8}(18|19|20)\d\d[01]\d[0-3]\d[\dAB ]{5}$"
# Where a line is out of step any field may hold letters of a name, so only digits are shown.
_CONTENT = joined("sex", "birth", "death", "place").str.replace_all(r"[^\d| ]", "?")
_PLACE = pl.col("place").str.to_uppercase().str.zfill(5)  # A spreadsheet drops the leading zero.
_CERTIFICATE = pl.col("certificate").str.strip_chars_start("0").fill_null("")


def read_deceased(source: Source, seed: int) -> Iterator[Reading]:
    """person (a text to hash), sex, both dates and their flags, death_given, place, certificate."""
    is_table = source.form() != "text" or "nomprenom" in first_text(source).lower()
    for reading in read_blocks(source, _CSV) if is_table else _fixed_width(source):
        yield _typed(reading, seed)


def read_objections(source: Source) -> Reading:
    """death_given, place and certificate, which together identify a record."""
    reading = read_table(source, Layout(_EVENT, list(_EVENT), remedy=_REMEDY))
    written = dates(source, reading.rows, ["death"]).columns["death"].dt.strftime("%Y%m%d")
    reading = reading.with_columns(
        death=pl.coalesce(written, pl.col("death").str.extract("^([0-9]{8})$"))
    )
    return reading.flag(
        "rejected", joined(*_EVENT), unreadable_date=pl.col("death").is_null()
    ).select(death_given=pl.col("death").cast(pl.Int32), place=_PLACE, certificate=_CERTIFICATE)


def _fixed_width(source: Source) -> Iterator[Reading]:
    lines = Lines(source)
    for block in lines:
        # Slicing by characters is slow, so the long middle of the line is crossed only once.
        tail = pl.col("text").str.slice(_FIELDS["death"][0], 22)
        head = pl.col("text").str.head(89)
        rows = block.with_columns(head=head, tail=tail).select(
            "line",
            "text",
            name=pl.col("head").str.head(80),
            sex=pl.col("head").str.slice(80, 1),
            birth=pl.col("head").str.slice(81),
            **{
                role: pl.col("tail").str.slice(at - 154, size)
                for role, (at, size) in _FIELDS.items()
                if role in _EVENT
            },
        )
        is_wide = pl.col("text").str.len_bytes() != pl.col("text").str.len_chars()
        if (wide := rows.filter(is_wide)).height:
            rows = rows.update(_by_bytes(wide), on="line")
        rows = rows.select("line", pl.col(*_FIELDS).str.strip_chars().replace("", None))
        rows = rows.filter(pl.any_horizontal(pl.col(*_FIELDS).is_not_null()))
        yield Reading(rows, rows.height, {"form": f"{lines.encoding} text of fixed width"})


def _by_bytes(rows: pl.DataFrame) -> pl.DataFrame:
    """The lines whose fields make sense only if positions count bytes, sliced that way."""
    fitting = pl.concat_str("sex", "birth", "death", "place").str.contains(_ALIGNED)
    found = []
    for line, text in rows.filter(~fitting).select("line", "text").rows():
        data = text.encode()
        fields = {
            role: data[at : at + size].decode(errors="ignore")
            for role, (at, size) in _FIELDS.items()
        }
        if re.match(_ALIGNED, "".join(fields[role] for role in ("sex", "birth", "death", "place"))):
            found.append({"line": line, **fields})
    return pl.DataFrame(found, {"line": pl.Int64, **dict.fromkeys(_FIELDS, pl.String)})


def _typed(reading: Reading, seed: int) -> Reading:
    number = {
        role: pl.when(pl.col(role).str.len_bytes() == 8).then(
            pl.col(role).cast(pl.Int32, strict=False)
        )
        for role in ("birth", "death")
    }
    given = reading.rows.select(
        pl.col("place").str.tail(3).cast(pl.Int32, strict=False), **number
    ).fill_null(0)
    place, birth, death = (given[name].to_numpy().astype(np.int64) for name in given.columns)
    born, died = _span(birth), _span(death)
    # A draw depends on the record alone, so it is the same in any file and in any order.
    mixed = (((birth * 100_000_000 + death) * 131 + place) ^ seed).astype(np.uint64)
    death_day = _draw(np.maximum(died[0], np.minimum(born[0], died[1])), died[1], mixed)
    birth_day = _draw(born[0], np.minimum(born[1], np.maximum(death_day, born[0])), ~mixed)
    reading = reading.with_columns(
        birth_date=pl.Series(birth_day.astype(np.int32)).cast(pl.Date),
        death_date=pl.Series(death_day.astype(np.int32)).cast(pl.Date),
        is_birth_imputed=pl.Series(born[1] > born[0]),
        is_death_imputed=pl.Series(died[1] > died[0]),
        has_birth=pl.Series(born[2]),
        has_death=pl.Series(died[2]),
        death_given=given["death"],
    ).flag(
        "rejected",
        _CONTENT,
        unreadable_death=~pl.col("has_death"),
        unreadable_birth=~pl.col("has_birth"),
        unknown_sex=~pl.col("sex").is_in(["1", "2"]).fill_null(False),
        death_before_birth=pl.col("death_date") < pl.col("birth_date"),
        impossible_death=(pl.col("death_date") - pl.col("birth_date")).dt.total_days() > 125 * 366,
    )
    # Without a name, a record is taken for a copy only of one that agrees in everything else.
    name = pl.coalesce(
        pl.col("name").str.strip_suffix("/").str.to_uppercase(),
        pl.concat_str("sex", "death", "place", _CERTIFICATE, ignore_nulls=True),
    )
    return reading.select(
        "birth_date",
        "death_date",
        "is_birth_imputed",
        "is_death_imputed",
        "death_given",
        sex=pl.when(sex="1").then(pl.lit("M")).otherwise(pl.lit("F")),
        place=_PLACE,
        person=pl.concat_str(name, "birth"),
        certificate=_CERTIFICATE,
    )


_MONTH_STARTS = (
    np.arange("1800-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
)


def _span(digits: Ints) -> tuple[Ints, Ints, Ints]:
    """The first and last days that YYYYMMDD can mean, 0 being unknown; and whether it is valid."""
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    at = (12 * (year - 1800) + np.maximum(month, 1) - 1).clip(0, len(_MONTH_STARTS) - 13)
    first, last = _MONTH_STARTS[at], _MONTH_STARTS[at + np.where(month > 0, 1, 12)] - 1
    is_exact, exact = (month > 0) & (day > 0), first + day - 1
    is_date = (year >= 1800) & (year < 2199) & (month <= 12) & (~is_exact | (exact <= last))
    return np.where(is_exact, exact, first), np.where(is_exact, exact, last), is_date


def _draw(first: Ints, last: Ints, key: Ints) -> Ints:
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
        key = (key ^ (key >> np.uint64(31))) * np.uint64(multiplier)
    return first + (key >> np.uint64(33)).astype(np.int64) % np.maximum(last - first + 1, 1)
