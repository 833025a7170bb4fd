"""The options for loading deceased persons and the weather."""

from typing import Annotated

from typer import Option

from mortdb.cli.load.forms import AREA, Kinds, column, text
from mortdb.cli.options import Population, Seed

KINDS: Kinds = {
    "deceased": (
        "INSEE's deceased persons. No name is stored.",
        {"population": Population, "seed": Seed},
    ),
    "objections": ("The records to remove from the deceased persons.", {"population": Population}),
    "temperatures": (
        "Daily temperatures: Météo-France, ODRÉ or a plain series.",
        {
            "area": text("NAME", "Default: the file's areas, or its stations' départements."),
            "column": column("date, tmean, tmin, tmax or area"),
        },
    ),
    "climate": (
        "Future temperatures: DRIAS or a plain series.",
        {
            "area": AREA,
            "scenario": text("NAME", "If the file does not say."),
            "model": text("NAME", "The climate model."),
        },
    ),
    "covariates": (
        "Other daily or weekly measures, such as influenza.",
        {
            "area": AREA,
            "covariate": Annotated[list[str], Option(metavar="HEADER", help="A column to keep.")],
        },
    ),
}
