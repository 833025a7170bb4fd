"""The figures that both reports have. `expected` and `prudent` are deaths, on each table."""

from typing import NotRequired, TypeGuard, TypeVar

import polars as pl
from pydantic import ConfigDict, JsonValue, TypeAdapter, with_config
from typing_extensions import TypedDict

T = TypeVar("T")


@with_config(ConfigDict(extra="forbid", strict=True))
class Figures(TypedDict):
    pass


def records(rows: pl.DataFrame, kind: type[T]) -> list[T]:
    """A frame's rows as a declared type. mypy cannot see into a frame, so they are checked here."""
    adapter = TypeAdapter(kind)
    return [row for row in rows.to_dicts() if _conforms(row, adapter)]


def _conforms(row: object, adapter: TypeAdapter[T]) -> TypeGuard[T]:
    adapter.validate_python(row)
    return True


class Heading(Figures):
    """`study` and `settings` are the study file's sections, with their defaults filled in."""

    mortdb_version: str
    simulated: bool
    study: dict[str, JsonValue]
    settings: dict[str, dict[str, JsonValue]]


class TableNames(Figures):
    best_estimate: str
    prudent: str


class Sources(Figures):
    loads: list[int]
    digests: dict[str, str | None]
    monitoring_id: NotRequired[int]


class Ratio(Figures):
    """Actual over expected deaths with its 95% interval; None where no death is expected."""

    ratio: float | None
    lower: float | None
    upper: float | None


class AgainstReference(Ratio):
    actual: float
    exposure: float
    reference: float


class AgainstTables(Ratio):
    actual: float
    exposure: float
    reference: NotRequired[float]
    expected: float
    prudent: float


class BySex(AgainstTables):
    sex: str


class ByAge(AgainstTables):
    age: int


class ByYear(AgainstTables):
    year: int


class ByBand(AgainstTables):
    band: int
    first_age: int
    last_age: int


class BySegment(AgainstTables):
    segment: str
    value: str | None
    credibility: float
    credible_ratio: float


class ByAmount(AgainstTables):
    up_to: float


class ByDuration(AgainstTables):
    """The last duration stands for the longer ones too."""

    duration: int


class Amounts(Figures):
    actual: float
    expected: float
    ratio: float
    lower: float
    upper: float
    relative_error: float | None
    credibility: float


class Breakdowns(Figures):
    by_segment: list[BySegment]
    by_amount: list[ByAmount]
    by_duration: list[ByDuration]
    amounts: Amounts | None


class LeftOut(Figures):
    deaths: float
    exposure: float


class TableError(Figures):
    """The relative variance of a table's level, by cause.

    `dispersion` is the variance of a count of deaths over its mean. Older reports lack it.
    """

    sampling_variance: float
    shock_variance: float
    dispersion: NotRequired[float]


class YearEffect(Figures):
    """What a year's expected deaths are multiplied by, for each cause."""

    year: int
    shock: float
    reported: float
    drift: float
