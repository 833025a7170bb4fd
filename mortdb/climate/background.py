"""What the models of daily or weekly deaths share: all their terms but the temperature's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.climate.risks import LABELS, widened
from mortdb.climate.series import Series, middle_ages
from mortdb.frames import Schema
from mortdb.stats.design import Term
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.poisson import deviance
from mortdb.stats.smoothness import Criterion
from mortdb.stats.splines import harmonics, levels, line, p_spline

VALIDATION: Schema = {
    **LABELS,
    "terms": pl.String,
    **dict.fromkeys(["window_days", "first_test_year", "last_test_year"], pl.Int32),
    **dict.fromkeys(["test_deviance", "change"], pl.Float64),
}
IS_EARLY = pl.col("year") <= pl.col("year").unique().median()
# From the rows to fit and the rows to predict, the log of the deaths predicted.
Predictor = Callable[[pl.DataFrame, pl.DataFrame], Floats]
_SHORTEST_HALF = 700


@dataclass(frozen=True)
class Background:
    """A level for each year and age, the season, the weekday and the covariates."""

    series: Series
    season: bool
    weekday: bool
    covariates: Sequence[str]
    criterion: Criterion

    @property
    def totals(self) -> pl.DataFrame:
        return _usable(self.series.totals)

    @property
    def rows(self) -> pl.DataFrame:
        """By age, if the deaths are."""
        return self.totals if self.series.by_age is None else _usable(self.series.by_age)

    @property
    def has_halves(self) -> bool:
        halves = (self.totals.filter(side).height for side in (IS_EARLY, ~IS_EARLY))
        return min(halves) * self.series.step > _SHORTEST_HALF

    def data(self, rows: pl.DataFrame) -> dict[str, Floats]:
        ages = middle_ages(rows) if "age" in rows else np.zeros(rows.height)
        return {
            "level": 1000.0 * rows["year"].to_numpy() + ages,
            "age": ages,
            "season": (rows["date"].dt.ordinal_day().to_numpy() + self.series.step / 2) / 365.25,
            "weekday": rows["date"].dt.weekday().to_numpy(),
            **{f"covariate {name}": rows[name].to_numpy() for name in self.covariates},
        }

    def trailing(self, rows: pl.DataFrame, window: int, lag: int = 0) -> Floats:
        """The mean of the `window` days that end `lag` days before; for a week, seven of them."""
        means = self.series.weather.trailing(self.series.days(rows) - lag, window)
        return means if self.series.step > 1 else means[:, 0]

    def fit(
        self, rows: pl.DataFrame, data: Mapping[str, Floats], own: Mapping[str, Term]
    ) -> Smooth:
        """With a model's `own` terms."""
        terms: dict[str, Term] = {"level": {"level": levels(data["level"])}, **own}
        if self.season:
            terms["season"] = {"season": harmonics(4)}
        if self.season and "age" in rows:
            terms["age_season"] = {"age": p_spline(data["age"], 6), "season": harmonics(2)}
        if self.weekday and self.series.step == 1:
            terms["weekday"] = {"weekday": levels(data["weekday"], skip=1)}
        terms |= {name: {name: line()} for name in data if name.startswith("covariate")}
        counts, ones = rows["deaths"].to_numpy(), np.ones(rows.height)
        return smooth(terms, data, counts, ones, criterion=self.criterion, quasi=True)

    def without_temperature(self, train: pl.DataFrame, test: pl.DataFrame) -> Floats:
        return self.fit(train, self.data(train), {}).predict(self.data(test))

    def days(self, temperatures: Floats, fit: Smooth, effect: Floats) -> pl.DataFrame:
        """Each day's or week's deaths, all ages together, with and without the temperature."""
        rows, expected = self.rows, np.exp(fit.log_rates)
        return (
            rows.select("date", "deaths")
            .with_columns(
                temperature=temperatures.reshape(rows.height, -1).mean(axis=1),
                expected=expected,
                at_optimum=expected / np.exp(effect),
                without_temperature=np.exp(self.without_temperature(rows, rows)),
            )
            .group_by("date", "temperature", maintain_order=True)
            .sum()
            .with_columns(relative_risk=pl.col("expected") / pl.col("at_optimum"))
        )

    def validation(self, models: Mapping[str, Predictor]) -> list[dict[str, object]]:
        """Fit the first half of the years, and spread each later year's deaths over its days."""
        if not self.has_halves:
            return []
        train, test = self.rows.filter(IS_EARLY), self.rows.filter(~IS_EARLY)
        counts, level = (
            test["deaths"].to_numpy(),
            np.unique(self.data(test)["level"], return_inverse=True)[1],
        )
        years = {"first_test_year": test["year"].min(), "last_test_year": test["year"].max()}
        errors = {}
        for name, predict in {"without temperature": self.without_temperature, **models}.items():
            shape = np.exp(predict(train, test))
            expected = shape * (np.bincount(level, counts) / np.bincount(level, shape))[level]
            errors[name] = deviance(counts, expected)
        plain = errors["without temperature"]
        return [
            years | {"terms": name, "test_deviance": error, "change": error / plain - 1}
            for name, error in errors.items()
        ]


def with_epidemics(fit: Smooth, rows: pl.DataFrame) -> Smooth:
    """With the errors widened to those of four-week sums."""
    blocks, years = rows["day"].to_numpy() // 28, rows["year"].n_unique()
    return widened(fit, rows["deaths"].to_numpy(), np.exp(fit.log_rates), blocks, years)


def _usable(rows: pl.DataFrame) -> pl.DataFrame:
    """A year without a death has no level to estimate, and says nothing of the temperature."""
    keys = ["year", "age"] if "age" in rows else ["year"]
    return rows.filter(pl.sum("deaths").over(keys) > 0)
