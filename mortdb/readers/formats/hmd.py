"""The Human Mortality Database's files, by period or cohort, with single or grouped cells."""

import re
from dataclasses import replace

import polars as pl

from mortdb.readers.core.ages import age_groups
from mortdb.readers.core.dates import dates
from mortdb.readers.core.reading import Reading, joined
from mortdb.readers.core.source import Source
from mortdb.readers.core.text import Lines
from mortdb.readers.core.unused import Unused
from mortdb.readers.core.values import numbers, present, whole

_TITLE = re.compile(
    r"(?P<country>.+?)\s*,\s*(?P<measure>[^,]+?)\s*\((?P<shape>[^()]*)\)(?P<rest>[^()]*)$"
)
_VINTAGE = re.compile(r"last modified:\s*(\d\d?\W\w+\W\d{4}|\d{4}\W\d\d?\W\d\d?)", re.IGNORECASE)
_MEASURES = {
    "deaths": "deaths",
    "exposure to risk": "exposure",
    "exposures": "exposure",
    "death rates": "rate",
    "births": "births",
    "population size": "population",
    "life expectancy at birth": "life_expectancy",
    "life tables": "life_table",
}
_ADDITIVE = ("deaths", "exposure", "births", "population")
_KEYS, _SEXES = ("year", "age", "cohort"), ("female", "male", "total")
_LIFE_TABLE = ("mx", "qx", "ax", "lx", "dx", "person_years", "later_person_years", "ex")
_AGAIN = "Download the file again."


def read_hmd(source: Source) -> Reading:
    """measure, sex, age, age_width, year, year_width, cohort, value.

    `details` has the country, the measure, the layout and the vintage. In a cohort file the years
    are cohorts. A population count from before a change of territory is a measure of its own.
    """
    if source.form() != "text":
        raise source.error("This is not a text file. Load HMD's own file, such as Deaths_1x1.txt.")
    text = Lines(source).whole().with_columns(pl.col("text").str.normalize("NFKC"))
    text = text.with_columns(fields=pl.col("text").str.extract_all(r'[^\s;"]+'))
    header = text.filter(pl.col("text").str.contains(r"(?i)^\W*year\W+(age|female)\W")).head(1)
    details = _title(
        source, text.filter(pl.col("line") < (header["line"].first() or 20))["text"].to_list()
    )
    given = [name.lower() for name in header["fields"].explode().drop_nulls()]
    keys = [name for name in _KEYS if name in given]
    columns = _LIFE_TABLE if details["measure"] == "life_table" else _SEXES
    if (
        given[: len(keys)] != keys
        or len(given) != len(keys) + len(columns)
        or (columns == _SEXES and tuple(given[-3:]) != _SEXES)
    ):
        raise source.error(
            f"There is no header line such as 'Year Age Female Male Total'. {_AGAIN}"
        )
    fields = pl.col("fields").list
    rows = text.filter(pl.col("line") > header["line"][0], fields.len() > 0).select(
        "line",
        field_count=fields.len(),
        **{name: fields.get(at, null_on_oob=True) for at, name in enumerate([*keys, *columns])},
    )
    reading = _check(source, Reading(rows, rows.height, {}, details=details), keys, columns)
    reading.details["layout"] = _layout(source, reading.rows, details, keys)
    form = "{country}: {measure}, {layout}, vintage {vintage}".format(**reading.details)
    if columns == _SEXES:
        reading = reading.ignoring(Unused.of_names("columns", ["Total"]))
    return _long(reading, columns).explain(form=form)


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
    if (measure := _MEASURES.get(title["measure"].lower())) is None:
        raise source.error(
            f"It holds '{title['measure']}', which is not read. Load HMD's deaths, exposures, "
            "rates, births, population or life tables."
        )
    stamps = pl.DataFrame({"line": [1], "day": [stamp[1]]})
    if (vintage := dates(source, stamps, ["day"]).columns["day"][0]) is None:
        raise source.error(f"'{stamp[1]}' in the title is not a date. {_AGAIN}")
    rest = title["rest"].lower()
    sex = (
        ("F" if "female" in rest else "M" if "male" in rest else "U")
        if measure == "life_table"
        else None
    )
    return {
        "country": title["country"],
        "measure": measure,
        "sex": sex,
        "vintage": vintage,
        "by_cohort": "cohort" in title["shape"].lower(),
    }


def _check(source: Source, reading: Reading, keys: list[str], columns: tuple[str, ...]) -> Reading:
    x, t, c = pl.col("x"), pl.col("t"), pl.col("c")
    # HMD never groups thousands, so a comma can only be a spreadsheet's decimal mark.
    mark = "," if reading.rows[columns[-1]].str.contains(r",\d").any() else "."
    values = {
        f"_{name}": v
        for name, v in numbers(replace(source, decimal=mark), reading, columns).items()
    }
    years = pl.col("year").str.extract_groups(r"^(\d{4})(?:-(\d{4})|([-+]))?$").struct
    ages = (
        age_groups(reading.rows["age"])
        if "age" in keys
        else dict.fromkeys(["x", "width"], pl.lit(None, pl.Int32))
    )
    has_cohort = pl.col("width").is_not_null() & ("cohort" in keys)
    gap = (
        (pl.col("_female") + pl.col("_male") - pl.col("_total")).abs()
        if reading.details["measure"] in _ADDITIVE
        else pl.lit(0)
    )
    return (
        reading.with_columns(
            **ages,
            **values,
            t=years[0].cast(pl.Int32),
            span=(years[1].cast(pl.Int32) - years[0].cast(pl.Int32) + 1).fill_null(1),
            side=years[2],
        )
        .with_columns(c=pl.when(has_cohort).then(whole(keys[-1])))
        .flag(
            "rejected",
            joined(*keys, *columns),
            wrong_field_count=pl.col("field_count") != len(keys) + len(columns),
            unreadable_age_or_year=(x.is_null() & ("age" in keys))
            | t.is_null()
            | (pl.col("span") < 1),
            wrong_cohort=has_cohort & ~(t - x - c).is_in([0, 1]).fill_null(False),
            unreadable_number=pl.any_horizontal(
                present(name).is_not_null() & pl.col(f"_{name}").is_null() for name in columns
            ),
            negative_number=pl.any_horizontal(pl.col(*values) < 0),
            wrong_total=(gap > 0.0201)
            & t.is_not_null(),  # Each of the three figures is rounded to 0.01.
            repeated_cell=~pl.struct(x, t, c, "side").is_first_distinct(),
        )
    )


def _layout(source: Source, rows: pl.DataFrame, details: dict[str, object], keys: list[str]) -> str:
    """Such as 'period 1x1' or 'triangles', from the rows themselves."""
    rows = rows.sort("t", "x")
    if "age" in keys and rows.height and rows["x"][-1] < rows["x"].max():
        raise source.error(
            f"The file stops at age {rows['x'][-1]} of {rows['t'][-1]}, before that year is "
            f"complete. {_AGAIN}",
            rows["line"][-1],
        )
    if "cohort" in keys:
        return "triangles"
    width, span = (rows[name].max() or 1 for name in ("width", "span"))
    return f"{'cohort' if details['by_cohort'] else 'period'} {width!s}x{span!s}"


def _long(reading: Reading, columns: tuple[str, ...]) -> Reading:
    details = reading.details
    measure = (
        pl.when(side="-")
        .then(pl.lit("population_before_change"))
        .otherwise(pl.lit(details["measure"]))
    )
    parts = {"female": (measure, "F"), "male": (measure, "M")}
    if columns == _LIFE_TABLE:
        parts = {name: (pl.lit(name), details["sex"]) for name in columns}
    t, none = pl.col("t"), pl.lit(None, pl.Int32)
    times = (
        {"year": none, "cohort": t} if details["by_cohort"] else {"year": t, "cohort": pl.col("c")}
    )
    rows = [
        reading.select(
            measure=what,
            sex=pl.lit(sex),
            age=pl.col("x"),
            age_width=pl.col("width"),
            **times,
            year_width=pl.col("span"),
            value=pl.col(f"_{name}"),
        ).rows
        for name, (what, sex) in parts.items()
    ]
    return replace(reading, rows=pl.concat(rows))
