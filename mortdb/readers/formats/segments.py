"""Counts that are cut by segments, whose totals must not be added to their parts."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.formats.totals import TOTAL

_MAYBE_TOTAL = r"(?i)\b(totals?|totaux|ensemble|all|tous|toutes|both|somme|sum)\b"
_CELL = ("measure", "code", "x", "t")
_COUNT = pl.col("count")
_ROUNDING = 0.01


def with_segments(source: Source, reading: Reading, segments: Mapping[str, str]) -> Reading:
    """Add the JSON `segments` to checked cells. `segments` has the header of each column."""
    _check_ages(source, reading.rows)
    totals = {role: _total_labels(reading.rows, role) for role in segments}
    marks = {
        f"all {role}": pl.col(role).fill_null("").is_in(labels) for role, labels in totals.items()
    }
    is_total = pl.any_horizontal(*marks)
    rows = reading.with_columns(**marks).rows.with_row_index("row")
    parts, kept, wrong = rows.filter(~is_total), [], []
    for flags, alike in rows.filter(is_total).group_by(*marks, maintain_order=True):
        named = [role for role, is_all in zip(segments, flags, strict=True) if not is_all]
        summed = _beside_parts(alike, parts, named)
        alone = summed.filter(pl.col("parts").is_null()).drop("parts")
        if named and alone.height:
            raise source.error(
                "This subtotal has no parts in the file. Give them, or write another label.",
                alone["line"][0],
            )
        kept.append(alone.with_columns(segments=pl.lit("{}")))
        wrong.append(summed.filter((_COUNT - pl.col("parts")).abs() > 0.5 + _ROUNDING * _COUNT))
    if wrong:
        reading = replace(reading, rows=pl.concat(wrong)).flag(
            "noted",
            joined("measure", *segments, "sex", "age", "year", "value"),
            wrong_subtotal=pl.lit(True),
        )
    labels = pl.struct(pl.col(role).alias(header) for role, header in segments.items())
    rows = pl.concat([parts.with_columns(segments=labels.struct.json_encode()), *kept])
    said = [f"{segments[role]}={label!r}" for role, found in totals.items() for label in found]
    return replace(reading, rows=rows.sort("row")).explain(totals=", ".join(said))


def _total_labels(rows: pl.DataFrame, role: str) -> list[str]:
    """A blank, or a label such as "All risks", is a total only if the others add up to it."""
    label = pl.col(role).fill_null("")
    labels = rows.select(label.unique().sort()).to_series()
    totals = labels.filter(labels.str.contains(TOTAL)).to_list()
    rows = rows.filter(~label.is_in(totals))
    for doubt in labels.filter(labels.str.contains(_MAYBE_TOTAL) | (labels == "")):
        cells = rows.group_by(_CELL).agg(
            own=_COUNT.filter(label == doubt).sum(), others=_COUNT.filter(label != doubt).sum()
        )
        own, others = pl.col("own"), pl.col("others")
        is_sum = (own - others).abs().sum() < _ROUNDING * own.sum()
        if cells.filter(own > 0).select(is_sum).item():
            totals.append(doubt)
    return totals


def _beside_parts(totals: pl.DataFrame, parts: pl.DataFrame, named: list[str]) -> pl.DataFrame:
    """The totals, with the sum of the `parts` that hold some of their people; NULL if none does."""
    keys = ["measure", "t", *named]
    cells = parts.group_by(*keys, "code", "x", "width").agg(parts=_COUNT.sum())
    code, other = pl.col("code"), pl.col("code_part")
    sums = (
        totals.select("row", *keys, "code", "x", "width")
        .join(cells, on=keys, suffix="_part", nulls_equal=True)
        .filter(
            (code == other) | (code == "U") | (other == "U"),
            pl.col("x") < pl.col("x_part") + pl.col("width_part").fill_null(999),
            pl.col("x_part") < pl.col("x") + pl.col("width").fill_null(999),
        )
        .group_by("row")
        .agg(pl.sum("parts"))
    )
    return totals.join(sums, on="row", how="left", maintain_order="left")


def _check_ages(source: Source, rows: pl.DataFrame) -> None:
    groups = ["measure", "code", "t"]
    ages = rows.unique([*groups, "x", "width"], keep="first").sort("x", "line")
    end = (pl.col("x") + pl.col("width").fill_null(999)).shift().over(groups)
    if (overlaps := ages.filter(pl.col("x") < end)).height:
        raise source.error(
            f"Age {overlaps['age'][0]} overlaps a group of ages of another segment, so they cannot "
            "be added up. Give all the segments the same groups.",
            overlaps["line"][0],
        )
