"""What is read from a fit that has the terms `temperature` and, perhaps, `age_temperature`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints
from mortdb.climate.risks import Attribution, Optimum, Risks, half_degrees, with_errors
from mortdb.climate.series import middle_ages
from mortdb.errors import MortdbError
from mortdb.stats.design import Design, Term
from mortdb.stats.penalised import Smooth
from mortdb.stats.splines import given, p_spline

TERMS = ("temperature", "age_temperature")


def require_range(temperatures: Floats) -> None:
    if len(np.unique(np.round(temperatures))) < 6:
        raise MortdbError("The temperatures span under six degrees, too few to draw a curve.")


def temperature_terms(temperatures: Floats, ages: Floats | None) -> dict[str, Term]:
    require_range(temperatures)
    terms: dict[str, Term] = {"temperature": {"temperature": p_spline(temperatures, 12)}}
    if ages is not None:
        terms["age_temperature"] = {
            "age": p_spline(ages, 8),
            "temperature": p_spline(temperatures, 8),
        }
    return terms


@dataclass(frozen=True)
class Curves:
    """`temperatures` are those observed, with the time at each; `groups` has age, age_width and
    deaths, in one row with no age if the fit has none.
    """

    fit: Smooth
    temperatures: Floats
    time: Floats
    groups: pl.DataFrame
    risks: Risks

    @cached_property
    def optimum(self) -> Optimum:
        """For all ages together, between the 1st and the 99th percentile."""
        low, high = np.quantile(
            self.temperatures, [0.01, 0.99], weights=self.time, method="inverted_cdf"
        )
        tenths = np.arange(np.ceil(10 * low), np.floor(10 * high) + 1) / 10
        return self.risks.optimum(tenths, self._all_ages(tenths))

    def effect(self, ages: Floats, temperatures: Floats) -> Floats:
        """Against the temperature of least mortality."""
        seen, at = np.unique(ages, return_inverse=True)
        least = self._raw(seen, np.full(len(seen), self.optimum["optimum"]))
        return self._raw(ages, temperatures) - least[at]

    def table(self) -> pl.DataFrame:
        """The curve of all ages together, and then each age's."""
        degrees, least = half_degrees(self.temperatures), self.optimum["optimum"]
        grid = self._grid(degrees) - self._grid(np.array([least]))
        labels = self.groups.select("age", "age_width")
        if labels.height > 1:
            together = self._all_ages(degrees) - self._all_ages(np.array([least]))
            grid = np.r_[together[None], grid]
            labels = pl.concat([labels.clear(1), labels])
        rows = labels.join(
            pl.DataFrame({"temperature": degrees}), how="cross", maintain_order="left_right"
        )
        return rows.with_columns(optimum=least, **self.risks.relative(np.concatenate(grid)))

    def attribution(
        self, years: Ints, deaths: Floats, places: Ints, ages: Floats, temperatures: Floats
    ) -> Attribution:
        """`places` gives each cell's row in `ages` and `temperatures`."""
        effect = self.effect(ages, temperatures)
        is_hot = temperatures.reshape(len(ages), -1).mean(axis=1)[:, None] > self.optimum["optimum"]
        causes = {"heat": effect * is_hot, "cold": effect * ~is_hot}
        return self.risks.attribution(years, deaths, places, causes)

    @cached_property
    def _part(self) -> tuple[Mapping[str, Term], Floats]:
        """The temperature's terms, and their coefficients with their errors."""
        terms, coefficients, covariance = self.fit.part(TERMS)
        return terms, with_errors(coefficients, covariance)

    def _raw(self, ages: Floats, temperatures: Floats) -> Floats:
        terms, coefficients = self._part
        return Design(terms, {"age": ages, "temperature": temperatures}).times(coefficients)

    def _grid(self, temperatures: Floats) -> Floats:
        x, T = np.meshgrid(middle_ages(self.groups), temperatures, indexing="ij")
        return self._raw(x.ravel(), T.ravel()).reshape(*x.shape, -1)

    def _all_ages(self, temperatures: Floats) -> Floats:
        """By deaths. The effect is linear in the ages' basis, which is averaged first."""
        terms, coefficients = self._part
        if term := terms.get("age_temperature"):
            columns = term["age"].columns(middle_ages(self.groups))
            mean = np.average(columns, axis=0, weights=self.groups["deaths"].to_numpy())
            terms = {**terms, "age_temperature": {**term, "age": given(mean[None])}}
        data = {"age": np.zeros(len(temperatures), int), "temperature": temperatures}
        return Design(terms, data).times(coefficients)


def age_groups(rows: pl.DataFrame) -> pl.DataFrame:
    """Where the grouping changed over time, each first age keeps its usual width."""
    if "age" not in rows:
        none = pl.lit(None, pl.Int64)
        return rows.select(age=none, age_width=none, deaths=pl.sum("deaths"))
    groups = rows.group_by("age", "age_width").agg(pl.sum("deaths"))
    return groups.sort("age", "deaths").unique("age", keep="last", maintain_order=True)
