"""The options for loading mortality tables."""

from typing import Annotated, Literal

from typer import Option

from mortdb.cli.load.forms import COUNTRY, SEX, Kinds, column, text

KINDS: Kinds = {
    "table": (
        "A mortality table: workbook, CSV or XTbML.",
        {
            "name": Annotated[
                str, Option(metavar="TABLE", help="The table's name in the warehouse.")
            ],
            "sex": SEX,
            "kind": Annotated[
                Literal["lx", "qx", "improvement", "change"] | None,
                Option(help="What its numbers are."),
            ],
            "years_are": Annotated[
                Literal["cohort", "year"] | None, Option(help="What a grid's years are.")
            ],
            "per": text("NUMBER", "Such as 1000, if rates are per thousand.", float),
            "column": column("age, sex, year, cohort, duration, table, qx, lx or improvement"),
            "ages_are": Annotated[
                Literal["issue", "attained"] | None,
                Option(help="What the ages beside a select table's ultimate rates are."),
            ],
            "country": COUNTRY,
        },
    ),
}
