"""Figures by sex, age and year, whether of deaths, exposure or people: typed and checked."""

import polars as pl

from mortdb.readers.core.ages import age_groups
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.values import numbers, present, sexes, whole
from mortdb.readers.formats.totals import (
    check_totals,
    is_total_area,
    leave_out_figures,
    names_a_total,
    one_fault_a_line,
    without_total_of_sexes,
)

_COUNT = pl.col("count")
_SUBTOTAL = r"(?i)\d|^s(ous|ub)"


def with_sex(source: Source, reading: Reading, sex: str | None) -> Reading:
    if "sex" in reading.rows and sex is not None:
        raise source.error("The file has a column for sex. Leave out --sex.")
    if "sex" not in reading.rows and sex is None:
        raise reading.lacking(source, "sex", "Give --sex F, M or U, or --column sex=HEADER.")
    return reading.with_columns(sex=pl.lit(sex)) if sex else reading


def checked_cells(
    source: Source, reading: Reading, *keys: str, remedy: str = "a file for each"
) -> Reading:
    """From the texts sex, age, year and value: code, x, width, t and count, without totals."""
    content = joined(*keys, "sex", "age", "year", "value")
    reading = reading.where(present("value").is_not_null())
    both = reading.rows.select(pl.when(names_a_total("sex")).then(pl.lit("U")).otherwise("sex"))
    reading = reading.with_columns(
        **age_groups(reading.rows["age"]),
        t=whole("year"),
        code=sexes(source, both.to_series()),
        count=numbers(source, reading, ["value"])["value"],
    ).with_columns(ages=pl.format("{} {}", "x", pl.col("width").fill_null(0)))
    reading, totals = _without_totals(reading, by_area="area" in keys)
    reading = _doubt_unreadable_ages(reading).flag(
        "rejected",
        content,
        unreadable_age_or_year=pl.col("x").is_null()
        | ~pl.col("t").is_between(1000, 2500).fill_null(False),
        unknown_sex=pl.col("code").is_null(),
        unreadable_number=_COUNT.is_null(),
        negative_number=_COUNT < 0,
    )
    reading, both_sexes = without_total_of_sexes(reading, *keys, "t")
    reading = reading.without_copies(
        source, content, [*keys, "code", "x", "t", "width"], ["count"], remedy
    )
    _refuse_overlaps(source, reading.rows, [*keys, "code", "t"])
    refuse_steps(source, reading.rows)
    within = [key for key in keys if key != "area"]
    across = ["code", "ages", "t", *(key for key in keys if key == "area")]
    totals = pl.concat([totals, both_sexes], how="diagonal")
    return one_fault_a_line(check_totals(reading, totals, content, across, within))


def _without_totals(reading: Reading, by_area: bool) -> tuple[Reading, pl.DataFrame]:
    """The totals over ages, years or areas come apart, with NULL for what they span."""
    all_ages, all_years = names_a_total("age"), names_a_total("year")
    # A last row often says "Total" in its first column, whichever that is, and no more.
    all_ages |= pl.col("age").is_null() & names_a_total("sex")
    all_areas = is_total_area("t") if by_area else pl.lit(False)
    reading = reading.with_columns(all_areas=all_areas)
    is_total = all_ages | all_years | pl.col("all_areas")
    is_known = [
        pl.col(typed).is_not_null()
        | pl.col(text).is_null()
        | (names_a_total(text) & ~pl.col(text).str.contains(_SUBTOTAL))
        for text, typed in (("age", "x"), ("year", "t"), ("sex", "code"))
    ]
    totals = reading.rows.filter(is_total, *is_known).with_columns(
        pl.col("code").replace("U", None)
    )
    if by_area:
        totals = totals.with_columns(area=pl.when(~pl.col("all_areas")).then("area"))
    return leave_out_figures(reading, "totals", is_total), totals


def _doubt_unreadable_ages(reading: Reading) -> Reading:
    """One row, such as the open age, can hold most of the deaths."""
    measure = pl.col("measure") if "measure" in reading.rows else pl.lit("people")
    rows = reading.rows.with_columns(what=measure)
    share = _COUNT.filter(pl.col("x").is_null()).sum() / _COUNT.sum()
    lost = rows.with_columns(share=share.over("what")).filter(
        pl.col("x").is_null(), pl.col("share").is_between(0.01, 1), _COUNT > 0
    )
    if lost.is_empty():
        return reading
    line, age, what, part = lost.select("line", "age", "what", "share").row(0)
    return reading.warn(
        f"{part:.0%} of the {what} are rejected for an unreadable age, such as {age or ''!r} on "
        f"line {line}. Write ages as 60, 60-64 or 90+."
    )


def _refuse_overlaps(source: Source, rows: pl.DataFrame, groups: list[str]) -> None:
    end = (pl.col("x") + pl.col("width").fill_null(999)).shift().over(groups)
    if (overlaps := rows.sort("x", "line").filter(pl.col("x") < end)).height:
        raise source.error(
            f"Age {overlaps['age'][0]} overlaps another group of ages. Keep one set of groups.",
            overlaps["line"][0],
        )


def refuse_steps(source: Source, rows: pl.DataFrame) -> None:
    steps = rows.filter(pl.col("width") == 1)["x"].unique().sort().diff().drop_nulls()
    if len(steps) > 2 and (steps >= 4).sum() >= len(steps) - 1:
        raise source.error(
            "The ages go in steps, so they may be groups. Write each as a range, such as 60-64."
        )
