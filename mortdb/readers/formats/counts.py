"""Deaths and exposures that are already counted: one row for each cell, or an age × year grid."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from mortdb.errors import require_choice
from mortdb.readers.core.ages import age_groups
from mortdb.readers.core.columns import Layout, words
from mortdb.readers.core.grids import find_grid, read_sheets, says, sex_in
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import has_columns, read_table
from mortdb.readers.core.values import is_total, is_unsplit, numbers, present, sexes, whole
from mortdb.readers.formats.eurostat import is_eurostat, read_eurostat
from mortdb.readers.formats.segments import with_segments

MEASURES = {"deaths": "deaths|deces|dxt", "exposure": "exposure|exposition|expo|ext|personyears"}
ROLES = {
    "sex": words("sex sexe gender genre"),
    "age": words("age x age_revolu age_group tranche_d_age"),
    "year": words("year annee period periode an calendar_year"),
    "deaths": words("deaths death deces nb_deces nombre_de_deces dx dxt"),
    "exposure": words(
        "exposure exposures exposition expositions expo person_years pyrs ext exposure_to_risk"
    ),
}
_EPI = {"age": "A", "year": "P", "deaths": "D", "exposure": "Y"}  # The usual names in epidemiology.
_KEYS = ("code", "x", "t")


def read_counts(
    source: Source,
    columns: dict[str, str],
    sex: str | None,
    measure: str | None,
    open_age: int | None,
    country: str | None,
    segments: Sequence[str] = (),
) -> Reading:
    """sex, age, age_width, year, measure, value; and segments, if some are named."""
    for role in columns:
        require_choice("role", role, ROLES)
    require_choice("measure", measure or "deaths", MEASURES)
    if is_eurostat(source):
        if segments:
            raise source.error("A Eurostat data set has no segments. Leave out --segment.")
        if measure is None:
            raise source.error(
                "Say what this data set counts, with --measure deaths or --measure exposure."
            )
        reading = read_eurostat(source, country).with_columns(measure=pl.lit(measure))
        reading = reading.flag(
            "rejected",
            joined("age", "period", "value"),
            unreadable_age_or_year=pl.col("x").is_null() | pl.col("week").is_not_null(),
        )
    else:
        if has_columns(source, Layout({}, list(_EPI), _EPI)):
            columns = _EPI | columns
        labels = {f"segment {header}": header for header in segments}
        layout = Layout(ROLES, ["age", "year"], columns | labels)
        grids = None if has_columns(source, layout) else _grids(source, sex, measure)
        if grids and segments:
            raise source.error(
                "A grid has no column for a segment. Give a row for each cell, or leave out "
                "--segment."
            )
        cells = grids or _long(source, layout, sex)
        remedy = "a file for each, or name the column that tells them apart with --segment HEADER"
        reading = checked_cells(source, cells, "measure", *labels, remedy=remedy)
        if labels:
            reading = with_segments(source, reading, labels)
    width = pl.when(pl.col("x").ne_missing(open_age)).then("width")
    if open_age is not None and reading.rows.filter(pl.col("x") > open_age).height:
        raise source.error(f"There are ages above --open-age {open_age}. It must be the last age.")
    return reading.select(
        "measure",
        *(["segments"] if segments else []),
        sex=pl.col("code"),
        age=pl.col("x"),
        age_width=width,
        year=pl.col("t"),
        value=pl.col("count"),
    )


def _long(source: Source, layout: Layout, sex: str | None) -> Reading:
    reading = with_sex(source, read_table(source, layout), sex)
    if not (found := [name for name in MEASURES if name in reading.rows]):
        raise reading.lacking(source, "deaths or exposure", "Name them with --column ROLE=HEADER.")
    keys = [name for name in reading.rows.columns if name not in found]
    rows = reading.rows.unpivot(found, index=keys, variable_name="measure")
    return replace(reading, rows=rows.sort("line"))


def with_sex(source: Source, reading: Reading, sex: str | None) -> Reading:
    if "sex" in reading.rows and sex is not None:
        raise source.error("The file has a column for sex. Leave out --sex.")
    if "sex" not in reading.rows and sex is None:
        raise reading.lacking(source, "sex", "Give --sex F, M or U, or --column sex=HEADER.")
    return reading.with_columns(sex=pl.lit(sex)) if sex else reading


def _grids(source: Source, sex: str | None, measure: str | None) -> Reading | None:
    parts, how, sheets = [], [], read_sheets(source)
    for sheet in sheets:
        if (grid := find_grid(sheet)) is None:
            continue
        texts = (sheet.name, grid.title, source.path.stem)
        named = (
            found[0]
            for text in texts
            if len(found := [m for m, p in MEASURES.items() if says(text, p)]) == 1
        )
        what, who = measure or next(named, None), sex or sex_in(*texts)
        place = f"Sheet {sheet.name!r}" if sheet.name else "This grid"
        if what is None or who is None:
            need = "--measure deaths or --measure exposure" if what is None else "--sex F, M or U"
            raise source.error(f"{place} does not say what it holds. Give {need}.")
        if says(grid.title, "ageatteint|agereached|naissance|generation|cohort"):
            raise source.error(
                f"{place} is by cohort or by age reached in the year. Counts must be by completed "
                "age and calendar year."
            )
        parts.append(
            grid.cells.with_columns(
                pl.col("year").cast(pl.String), sex=pl.lit(who), measure=pl.lit(what)
            )
        )
        how.append(f"{sheet.name or 'grid'}: {what}, sex {who}")
    if not parts:
        return None
    count = sum(part["line"].n_unique() for part in parts)
    return Reading(
        pl.concat(parts),
        count,
        {"form": "; ".join(how)},
        details={"separator": sheets[0].separator},
    )


def checked_cells(
    source: Source, reading: Reading, *keys: str, remedy: str = "a file for each"
) -> Reading:
    """From the texts sex, age, year and value: code, x, width, t and count, without totals."""
    content = joined(*keys, "sex", "age", "year", "value")
    reading = reading.where(present("value").is_not_null() & ~is_total("age") & ~is_total("year"))
    both = reading.rows.select(
        pl.when(is_total("sex")).then(pl.lit("U")).otherwise("sex")
    ).to_series()
    reading = (
        reading.with_columns(
            **age_groups(reading.rows["age"]),
            t=whole("year"),
            code=sexes(source, both),
            count=numbers(source, reading, ["value"])["value"],
        )
        .flag(
            "rejected",
            content,
            unreadable_age_or_year=pl.col("x").is_null()
            | ~pl.col("t").is_between(1000, 2500).fill_null(False),
            unknown_sex=pl.col("code").is_null(),
            unreadable_number=pl.col("count").is_null(),
            negative_number=pl.col("count") < 0,
        )
        .where(is_unsplit("code", *keys, "t"))
        .without_copies(source, content, [*keys, *_KEYS, "width"], ["count"], remedy)
    )
    groups = [*keys, "code", "t"]
    end = (pl.col("x") + pl.col("width").fill_null(999)).shift().over(groups)
    if (overlaps := reading.rows.sort("x", "line").filter(pl.col("x") < end)).height:
        raise source.error(
            f"Age {overlaps['age'][0]} overlaps another group of ages. Keep one set of groups.",
            overlaps["line"][0],
        )
    steps = reading.rows.filter(pl.col("width") == 1)["x"].unique().sort().diff().drop_nulls()
    if len(steps) > 2 and (steps >= 4).sum() >= len(steps) - 1:
        raise source.error(
            "The ages go in steps, so they may be groups. Write each as a range, such as 60-64."
        )
    return reading
