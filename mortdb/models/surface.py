"""One population's deaths and exposures on a grid of ages by years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints, Mask
from mortdb.errors import MortdbError, listing
from mortdb.frames import By, Frame, Keyed, split

Axis = Literal["age", "year", "cohort", "all"]  # "all" has one level: a single number.


@dataclass(frozen=True)
class Surface:
    """Arrays are ages × years. A missing value is NaN, and its cell has no weight.

    `population` is its key, less the sex. With `has_open_age` the last age holds all older ones.
    """

    ages: Ints
    years: Ints
    deaths: Floats
    exposure: Floats
    weights: Floats
    population: tuple[object, ...] = ()
    sex: object = None
    has_open_age: bool = False

    @cached_property
    def used(self) -> Mask:
        return self.weights > 0

    @cached_property
    def observed_rates(self) -> Floats:
        return self.deaths / np.where(self.exposure > 0, self.exposure, np.nan)

    def levels(self, axis: Axis) -> Ints:
        if axis == "cohort":
            return np.arange(self.years[0] - self.ages[-1], self.years[-1] - self.ages[0] + 1)
        return {"age": self.ages, "year": self.years, "all": np.zeros(1, int)}[axis]

    def positions(self, axis: Axis) -> Ints:
        """Each cell's position among the levels of the axis."""
        x, t = np.arange(len(self.ages))[:, None], np.arange(len(self.years))
        return np.broadcast_to(self.locate(axis, x, t), self.deaths.shape)

    def locate(self, axis: Axis, x: Ints, t: Ints) -> Ints:
        """The position on the axis of age position x and year position t."""
        if axis == "cohort":
            return t - x + len(self.ages) - 1
        return x if axis == "age" else t if axis == "year" else np.zeros_like(x)

    def totals(self, axis: Axis, values: Floats | Mask) -> Floats:
        """The sum of `values` over the used cells of each level."""
        at, size = self.positions(axis)[self.used], len(self.levels(axis))
        return np.bincount(at, values[self.used], size).astype(float)

    def informed(self, axis: Axis) -> Mask:
        """The levels that have a used cell."""
        if axis in ("age", "year"):
            return np.asarray(self.used.any(axis=int(axis == "age")))
        return self.totals(axis, self.used) > 0

    def without(self, cells: Mask) -> "Surface":
        return replace(self, weights=np.where(cells, 0.0, self.weights))

    def clipped(self, count: int) -> "Surface":
        """With no weight on the first and last `count` cohorts."""
        at = self.positions("cohort")
        return self.without((at < count) | (at > at.max() - count))

    def window(self, ages: slice = slice(None), years: slice = slice(None)) -> "Surface":
        return replace(
            self,
            ages=self.ages[ages],
            years=self.years[years],
            deaths=self.deaths[ages, years],
            exposure=self.exposure[ages, years],
            weights=self.weights[ages, years],
            has_open_age=self.has_open_age and self.ages[-1] in self.ages[ages],
        )

    def name_cells(self, cells: Mask) -> str:
        return listing((f"age {self.ages[x]} in {self.years[t]}" for x, t in np.argwhere(cells)), 5)


def surfaces(cells: Frame, by: By) -> Keyed[Surface]:
    found = split(cells, by, whole=["age", "year"], numbers=["deaths", "exposure"]).map(_surface)
    keys = found.keys.to_dicts() or [{}]
    named = [
        replace(surface, sex=key.pop("sex", None), population=tuple(key.values()))
        for surface, key in zip(found.items, keys, strict=True)
    ]
    return Keyed(found.keys, named)


def same_population(surface: Surface, others: Sequence[Surface]) -> list[Surface]:
    """Its sexes. Their total is left out if they are there."""
    found = [other for other in others if other.population == surface.population]
    sexes = [other for other in found if other.sex != "U"]
    return sexes if len(sexes) > 1 else found


def _surface(cells: pl.DataFrame) -> Surface:
    if "age_width" in cells and np.any(cells["age_width"].cast(pl.Float64).to_numpy() > 1):
        raise MortdbError("Some ages are grouped. The models need single years of age and of time.")
    age, year = cells["age"].to_numpy(), cells["year"].to_numpy()
    if np.ptp(age) > 200 or np.ptp(year) > 2000:
        raise MortdbError("The ages or the years span too much. Look for a code such as 999.")
    for name, values in (("ages", age), ("years", year)):
        if (
            len(steps := np.diff(np.flatnonzero(np.bincount(values - values.min()))))
            and np.median(steps) > 1
        ):
            raise MortdbError(
                f"The {name} go in steps of {np.median(steps):g}. "
                "The models need single years of age and of time."
            )
    ages, years = np.arange(age.min(), age.max() + 1), np.arange(year.min(), year.max() + 1)

    def grid(values: pl.Series) -> Floats:
        result = np.full((len(ages), len(years)), np.nan)
        result[age - ages[0], year - years[0]] = values.cast(pl.Float64).to_numpy()
        return result

    deaths, exposure = grid(cells["deaths"]), grid(cells["exposure"])
    weights = np.nan_to_num(grid(cells["weight"])) if "weight" in cells else np.ones_like(deaths)
    widths = cells["age_width"] if "age_width" in cells else pl.Series([1] * cells.height)
    is_open = widths.filter(age == ages[-1]).has_nulls() and widths.null_count() < len(widths)
    surface = Surface(ages, years, deaths, exposure, weights, has_open_age=is_open)
    if np.any(negative := (deaths < 0) | (exposure < 0) | (weights < 0)):
        raise MortdbError(
            f"Deaths, exposure or weight is negative at {surface.name_cells(negative)}."
        )
    return surface.without(np.isnan(surface.observed_rates))
