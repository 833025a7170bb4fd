"""The Human Mortality Database's deaths and exposures, by square or by Lexis triangle."""

import re
from dataclasses import replace

import polars as pl

from mortdb.readers.dates import dates
from mortdb.readers.reading import Reading, joined
from mortdb.readers.source import Source
from mortdb.readers.text import Lines
from mortdb.readers.values import numbers, present

_TITLE = re.compile(r"(?P<country>.+?)\s*,\s*(?P<measure>[^,]+?)\s*\((?P<shape>[^()]*)\)[^()]*$")
_VINTAGE = re.compile(r"last modified:\s*(\d\d?\W\w+\W\d{4})", re.IGNORECASE)
_MEASURES = {"deaths": "deaths", "exposure to risk": "exposure", "exposures": "exposure"}
_SHAPES = {"period 1x1": "squares", "lexis triangle": "triangles"}
_COUNTS = ("female", "male", "total")


def read_hmd(source: Source) -> Reading:
    """sex, age, age_width (NULL if open), year, cohort, value.

    `details` has the country, the measure, the shape and the vintage.
    """
    if source.form() != "text":
        raise source.error("This is not a text file. Load HMD's own file, such as Deaths_1x1.txt.")
    text = Lines(source).whole().with_columns(pl.col("text").str.normalize("NFKC"))
    text = text.with_columns(fields=pl.col("text").str.extract_all(r'[^\s;"]+'))
    header = text.filter(pl.col("text").str.contains(r"(?i)^\W*year\W+age\W")).head(1)
    above = text.filter(pl.col("line") < (header["line"].first() or 20))
    details = _title(source, above["text"].to_list())
    names = ["year", "age", *(["cohort"] if details["shape"] == "triangles" else []), *_COUNTS]
    if [name.lower() for name in header["fields"].explode().drop_nulls()] != names:
        expected = " ".join(name.title() for name in names)
        raise source.error(f"There is no header line '{expected}'. Download the file again.")
    fields = pl.col("fields").list
    rows = text.filter(pl.col("line") > header["line"][0], fields.len() > 0).select(
        "line",
        field_count=fields.len(),
        **{name: fields.get(at, null_on_oob=True) for at, name in enumerate(names)},
    )
    form = "{country}: {measure} by {shape}, vintage {vintage}".format(**details)
    reading = _check(source, Reading(rows, rows.height, {"form": form}, details=details), names)
    _require_whole_years(source, reading)
    keys = {"age": pl.col("x"), "year": pl.col("t"), "cohort": pl.col("c")}
    width = pl.when(~pl.col("age").str.ends_with("+")).then(1)
    by_sex = [
        reading.select(sex=pl.lit(sex), age_width=width, value=pl.col(name), **keys).rows
        for sex, name in (("F", "female_value"), ("M", "male_value"))
    ]
    return replace(reading, rows=pl.concat(by_sex))


def _title(source: Source, lines: list[str]) -> dict[str, object]:
    for line in lines:
        stamp = _VINTAGE.search(line)
        if stamp and (title := _TITLE.match(line[: stamp.start()].strip('" '))):
            break
    else:
        raise source.error(
            "There is no HMD title line, with the country, the measure and 'Last modified'. "
            "Load the file as HMD publishes it, such as Deaths_1x1.txt."
        )
    measure, shape = _MEASURES.get(title["measure"].lower()), _SHAPES.get(title["shape"].lower())
    if not (measure and shape):
        raise source.error(
            f"It holds '{title['measure']} ({title['shape']})'. Load deaths and exposures by "
            "single age and year: Deaths_1x1.txt and Exposures_1x1.txt, or the _lexis files."
        )
    stamps = pl.DataFrame({"line": [1], "day": [stamp[1]]})
    if (vintage := dates(source, stamps, ["day"]).columns["day"][0]) is None:
        raise source.error(f"'{stamp[1]}' in the title is not a date. Download the file again.")
    return {"country": title["country"], "measure": measure, "shape": shape, "vintage": vintage}


def _check(source: Source, reading: Reading, names: list[str]) -> Reading:
    x, t, c = pl.col("x"), pl.col("t"), pl.col("c")
    source = replace(source, decimal=source.decimal or _mark(reading))
    values = {f"{name}_value": v for name, v in numbers(source, reading, _COUNTS).items()}
    female, male, total = (pl.col(name) for name in values)
    has_cohort = ~pl.col("age").str.ends_with("+") & ("cohort" in names)
    return reading.with_columns(
        x=pl.col("age").str.strip_suffix("+").cast(pl.UInt8, strict=False).cast(pl.Int32),
        t=pl.col("year").cast(pl.Int32, strict=False),
        c=pl.when(has_cohort).then(pl.col(names[-4]).cast(pl.Int32, strict=False)),
        **values,
    ).flag(
        "rejected",
        joined(*names),
        wrong_field_count=pl.col("field_count") != len(names),
        unreadable_age_or_year=x.is_null() | t.is_null(),
        wrong_cohort=has_cohort & ~(t - x - c).is_in([0, 1]).fill_null(False),
        unreadable_number=pl.any_horizontal(
            present(name).is_not_null() & pl.col(f"{name}_value").is_null() for name in _COUNTS
        ),
        negative_number=(female < 0) | (male < 0),
        # Each of the three figures is rounded to 0.01.
        wrong_total=(female + male - total).abs() > 0.0201,
        repeated_cell=~pl.struct(x, t, c).is_first_distinct(),
    )


def _mark(reading: Reading) -> str:
    """HMD never groups thousands, so a comma can only be a spreadsheet's decimal mark."""
    return "," if reading.rows["total"].str.contains(r",\d\d?$").any() else "."


def _require_whole_years(source: Source, reading: Reading) -> None:
    rows = reading.rows.sort("t", "x")
    if rows.height and rows["x"][-1] < rows["x"].max():
        raise source.error(
            f"The file stops at age {rows['x'][-1]} of {rows['t'][-1]}, before that year is "
            "complete. Download it again.",
            rows["line"][-1],
        )
