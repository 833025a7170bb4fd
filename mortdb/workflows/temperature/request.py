"""What `mortdb temperature` is asked to fit, and what the rest of its run needs from the fit."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from mortdb.errors import MortdbError
from mortdb.stats.smoothness import Criterion


@dataclass(frozen=True)
class Request:
    population: str
    deaths: str | None
    area: str | None
    national: str | None
    residents: str | None
    ages: tuple[int, int] | None
    years: tuple[int, int] | None
    sex: str | None
    windows: list[int]
    season: bool
    weekday: bool
    covariates: list[str]
    criterion: Criterion
    lag: int
    period: tuple[date, date] | None
    level: float
    seed: int

    def within(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self.sex == "U" and "sex" in rows and "U" not in rows["sex"]:
            raise MortdbError("These deaths are fitted for each sex. Leave out --sex U.")
        for option, name in (("years", "year"), ("ages", "age"), ("sex", "sex")):
            if (wanted := getattr(self, option)) is None:
                continue
            if name not in rows:
                raise MortdbError(f"These deaths are not split by {name}. Leave out --{option}.")
            rows = rows.filter(
                pl.col(name) == wanted if name == "sex" else pl.col(name).is_between(*wanted)
            )
        if rows.is_empty():
            raise MortdbError(
                "No death with a temperature is left. Widen --years, --ages or --sex."
            )
        return rows


@dataclass(frozen=True)
class Fitted:
    """The whole area's `temperatures`, each model's fitted `days`, and the `curve` delivered."""

    temperatures: pl.DataFrame
    days: pl.DataFrame
    curve: pl.DataFrame
