"""The options for loading what is already counted."""

from typing import Annotated, Literal

from typer import Option

from mortdb.cli.load.forms import COUNTRY, SEGMENT, SEX, Kinds, column, text
from mortdb.cli.options import Population

KINDS: Kinds = {
    "hmd": ("Human Mortality Database files.", {"population": Population}),
    "counts": (
        "Deaths and exposures, by row or as a grid.",
        {
            "population": Population,
            "column": column("sex, age, year, deaths, exposure or country"),
            "sex": SEX,
            "measure": Annotated[
                Literal["deaths", "exposure"] | None, Option(help="If a grid does not say.")
            ],
            "open_age": text("AGE", "The last age, if it holds all the older ones.", int),
            "country": COUNTRY,
            "segment": SEGMENT,
        },
    ),
    "population": (
        "Population counts from INSEE, Eurostat or any long file.",
        {
            "population": Population,
            "column": column("sex, age, year, value, area or country"),
            "sex": SEX,
            "country": COUNTRY,
        },
    ),
    "daily-deaths": (
        "Deaths by day or month: INSEE's files, or any dates and deaths.",
        {
            "population": Population,
            "column": column("date, year, month, day, deaths, area or country"),
            "field": text("FM|FE", "INSEE's territory. Default: FM, metropolitan."),
            "country": COUNTRY,
        },
    ),
    "weekly-deaths": (
        "Weekly deaths from HMD (STMF), Eurostat or any plain series.",
        {
            "population": Population,
            "country": COUNTRY,
            "column": column("year, week, week_start, week_end, sex, age, deaths or country"),
        },
    ),
}
