"""A mortality table under a climate path: its rates, its life expectancies, and its deaths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints
from mortdb.climate.factors import SHARES, by_path
from mortdb.climate.series import middle_ages
from mortdb.errors import MortdbError, listing
from mortdb.frames import Frame, Schema, collected, conform, require_columns, split
from mortdb.shocks.stresses import from_year
from mortdb.tables.conversion import scale_force, to_force
from mortdb.tables.values import life_expectancies

RATES: Schema = {"sex": pl.String, "cohort": pl.Int32, "age": pl.Int32, "qx": pl.Float64}
LIFE: Schema = {
    "sex": pl.String,
    "year": pl.Int32,
    "age": pl.Int32,
    **dict.fromkeys(["period", "period_change", "cohort", "cohort_change"], pl.Float64),
}
DEATHS: Schema = {
    "sex": pl.String,
    "year": pl.Int32,
    **dict.fromkeys(["people", "deaths", "extra_deaths"], pl.Float64),
    **{name.replace("share", "deaths"): pl.Float64 for name in SHARES},
}
_LAST_YEARS = 10


@dataclass(frozen=True)
class _Table:
    """q by cohort and age. A cohort that the table lacks at some age takes the nearest one's."""

    sex: str
    first_cohort: int
    ages: Ints
    q: Floats

    def at(self, years: Ints, ages: Ints) -> Floats:
        cohorts = (years - ages - self.first_cohort).clip(0, len(self.q) - 1)
        return self.q[cohorts, (ages - self.ages[0]).clip(0, len(self.ages) - 1)]


def _tables(rates: Frame) -> list[_Table]:
    rows = collected(rates)
    require_columns(rows, ["sex", "age", "qx"])
    cohort = pl.col("cohort").fill_null(0) if "cohort" in rows else pl.lit(0)

    def table(rows: pl.DataFrame) -> _Table:
        c, x = rows["cohort"].to_numpy(), rows["age"].to_numpy()
        q = np.full((np.ptp(c) + 1, np.ptp(x) + 1), np.nan)
        q[c - c.min(), x - x.min()] = rows["qx"].to_numpy()
        known = pl.DataFrame(q, nan_to_null=True).fill_null(strategy="forward")
        q = known.fill_null(strategy="backward").to_numpy()
        if not np.all((q >= 0) & (q <= 1)) or q[:, -1].min() < 1:
            raise MortdbError("The table needs a qx for every age, and 1 at the last. Close it.")
        return _Table(rows["sex"][0], c.min(), np.arange(x.min(), x.max() + 1), q)

    keyed = split(rows.with_columns(cohort=cohort), "sex", whole=["cohort", "age"], numbers=["qx"])
    return list(keyed.map(table).items)


@dataclass(frozen=True)
class _Path:
    """One path's factors for one sex, in order of year and age."""

    rows: pl.DataFrame

    @property
    def years(self) -> Ints:
        return self.rows["year"].unique().sort().to_numpy()

    def at(self, years: Ints, ages: Ints, name: str = "factor") -> Floats:
        """Ages under the curve's first are left alone. Past the path's end, its last ten years."""
        grid = self.rows[name].to_numpy().reshape(len(self.years), -1)
        groups, every = self.rows.head(grid.shape[1]), np.arange(ages.max() + 1)
        middles = np.nan_to_num(middle_ages(groups))
        grid = grid @ np.array([np.interp(every, middles, unit) for unit in np.eye(len(middles))])
        grid[:, : groups["age"][0] or 0] = name == "factor"
        grid = np.r_[grid, grid[-_LAST_YEARS:].mean(axis=0, keepdims=True)]
        return grid[np.searchsorted(self.years, years), ages]

    def stressed(self, q: Floats, years: Ints, ages: Ints) -> Floats:
        return scale_force(q, self.at(years, ages))


def _matched(factors: pl.DataFrame, tables: list[_Table]) -> Iterator[tuple[_Table, _Path]]:
    """A curve for both sexes together serves each."""
    sexes = set(factors["sex"].fill_null("U")) if "sex" in factors else {"U"}
    found = [table for table in tables if sexes == {"U"} or table.sex in sexes]
    if not found:
        raise MortdbError(f"The table has no rates for sex {listing(sorted(sexes))}. Use another.")
    for table in found:
        rows = factors if sexes == {"U"} else factors.filter(sex=table.sex)
        if rows.select("year", "age").is_duplicated().any():
            raise MortdbError("The factors have several rows for a year and age. Keep one curve.")
        yield table, _Path(rows.sort("year", "age"))


def climate_rates(factors: Frame, rates: Frame, year: int) -> pl.DataFrame:
    """One table's `rates` (sex, cohort, age, qx) from `year` on, under each path's `factors`."""
    tables, base = _tables(rates), from_year(rates, year)

    def stressed(table: _Table, path: _Path) -> pl.DataFrame:
        if year < path.years[0]:
            raise MortdbError(f"The path starts in {path.years[0]}. Give a later year.")
        rows = base.filter(sex=table.sex)
        cohorts, ages, q = (rows[name].to_numpy() for name in ("cohort", "age", "qx"))
        return rows.with_columns(qx=path.stressed(q, cohorts + ages, ages))

    return by_path(factors).stack(
        lambda rows: pl.concat(stressed(*pair) for pair in _matched(rows, tables)), RATES
    )


def climate_life(factors: Frame, rates: Frame, *, ages: Sequence[int] = (0, 65)) -> pl.DataFrame:
    """Period and cohort life expectancy at those of the `ages` that the table has, in each year.

    The changes, in years, are against the table itself, which stands for the reference climate.
    """
    tables = _tables(rates)

    def values(table: _Table, path: _Path, age: int) -> pl.DataFrame:
        rows: dict[str, object] = {"sex": table.sex, "year": path.years, "age": age}
        years, x = np.meshgrid(path.years, np.arange(age, table.ages[-1] + 1), indexing="ij")
        for name, when in (("period", years), ("cohort", years + x - age)):
            q = table.at(when, x)
            stressed = life_expectancies(path.stressed(q, when, x))[:, 0]
            rows[name] = stressed
            rows[f"{name}_change"] = stressed - life_expectancies(q)[:, 0]
        return conform(rows, LIFE)

    def life(rows: pl.DataFrame) -> pl.DataFrame:
        found = [
            values(t, p, age) for t, p in _matched(rows, tables) for age in ages if age in t.ages
        ]
        if not found:
            raise MortdbError(f"The table has none of the ages {listing(ages)}. Give other ages.")
        return pl.concat(found)

    return by_path(factors).stack(life, LIFE)


def climate_deaths(factors: Frame, rates: Frame, people: Frame) -> pl.DataFrame:
    """Deaths among projected `people` (sex, age, year, count; perhaps area and age_width).

    Those alive on 1 January stand for the year's exposure, and the climate does not change their
    number. Ages under the table's first are left out. `extra_deaths` is against the table itself.
    """
    tables, living, paths = _tables(rates), collected(people), by_path(factors)
    require_columns(living, ["sex", "age", "year", "count"])
    living = living if "age_width" in living else living.with_columns(age_width=1)
    by_area = "area" in living and living["area"].null_count() < living.height
    if not by_area and "area" in paths.keys and paths.keys["area"].n_unique() > 1:
        raise MortdbError(
            "The paths are of several areas, and the people name none. Keep one area."
        )
    if living.select(pl.col("^(area|sex|age|year)$")).is_duplicated().any():
        raise MortdbError(
            "The people have several rows for a sex, age and year. Keep one population."
        )

    def deaths(table: _Table, path: _Path) -> pl.DataFrame:
        rows = living.filter(
            pl.col("year").is_in(path.years), pl.col("age") >= table.ages[0], sex=table.sex
        )
        rows = rows.filter(area=path.rows["area"][0]) if by_area else rows
        if rows.is_empty():
            return conform([], DEATHS)
        years, ages = rows["year"].to_numpy(), middle_ages(rows).astype(int)
        q, factor = table.at(years, ages), path.at(years, ages)
        usual = rows["count"].to_numpy() * to_force(np.where(q < 1, q, 0))
        columns = {
            name.replace("share", "deaths"): usual * factor * path.at(years, ages, name)
            for name in SHARES
        }
        columns |= {"deaths": usual * factor, "extra_deaths": usual * (factor - 1)}
        cells = rows.select("sex", "year", people="count").with_columns(**columns)
        return conform(cells.group_by("sex", "year").sum().sort("year"), DEATHS)

    return paths.stack(
        lambda rows: pl.concat(deaths(*pair) for pair in _matched(rows, tables)), DEATHS
    )
