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
            "column": column("sex, age, year, deaths or exposure"),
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
            "column": column("sex, age, year, value or area"),
            "sex": SEX,
            "country": COUNTRY,
        },
    ),
    "daily-deaths": (
        "Deaths by day: INSEE's table, or any dates and deaths.",
        {
            "population": Population,
            "column": column("date, deaths or area"),
            "field": text("FM|FE", "INSEE's territory. Default: FM, metropolitan."),
        },
    ),
    "weekly-deaths": (
        "Weekly deaths from HMD (STMF) or Eurostat.",
        {"population": Population, "country": COUNTRY},
    ),
}
