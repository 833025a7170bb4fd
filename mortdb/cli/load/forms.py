"""The forms that the options of a load take."""

from typing import Annotated

from typer import Option

# Each kind's help, and its own options: those of the function of that name in loading/kinds.
Kinds = dict[str, tuple[str, dict[str, object]]]


def text(metavar: str, meaning: str, kind: type = str) -> object:
    return Annotated[kind | None, Option(metavar=metavar, help=meaning)]


def column(roles: str) -> object:
    return text("ROLE=HEADER", f"The column for {roles}.", list[str])


def flag(name: str, meaning: str) -> object:
    return Annotated[bool, Option(name, help=meaning)]


AREA = Annotated[str, Option(metavar="NAME", help="The place's name in the warehouse.")]
SEX = text("F|M|U", "If the file does not say.")
COUNTRY = text("CODE", "If the file has several.")
SEGMENT = text("HEADER", "Another column to keep.", list[str])
