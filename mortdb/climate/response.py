"""Daily or weekly deaths against a trailing mean temperature, and the search for its window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.climate import risks
from mortdb.climate.checks import CHECKS, checks
from mortdb.climate.curves import TERMS, Curves, age_groups, temperature_terms
from mortdb.climate.risks import LABELS, RISK, Risks, fit_figures, widened
from mortdb.climate.series import Series, middle_ages, paired
from mortdb.climate.windows import USUAL_WINDOWS, WINDOWS, best_window, checked_windows, doubts
from mortdb.errors import require_choice
from mortdb.frames import By, Frame, Result, Rows, Schema, as_list, conform
from mortdb.progress import announce
from mortdb.stats.design import Term
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.poisson import deviance
from mortdb.stats.smoothness import Criterion
from mortdb.stats.splines import harmonics, levels, line, p_spline

DAYS: Schema = {
    **LABELS,
    "date": pl.Date,
    **dict.fromkeys(["temperature", "deaths", "expected", "relative_risk"], pl.Float64),
}
SCHEMAS: dict[str, Schema] = {
    **risks.SCHEMAS,
    "windows": {**LABELS, **WINDOWS},
    "validation": {
        **LABELS,
        "terms": pl.String,
        **dict.fromkeys(["window_days", "first_test_year", "last_test_year"], pl.Int32),
        **dict.fromkeys(["test_deviance", "change"], pl.Float64),
    },
    "effects": {**LABELS, "term": pl.String, "value": pl.String, **RISK},
    "checks": {**LABELS, **CHECKS},
    "days": DAYS,
}
_WEEKDAYS = ["Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


@dataclass(frozen=True, repr=False)
class Response(Result):
    """`effects` are those of the weekdays against Monday, and of each covariate
    between its 5th and 95th percentiles.
    """

    summary: pl.DataFrame
    curve: pl.DataFrame
    attribution: pl.DataFrame
    windows: pl.DataFrame
    validation: pl.DataFrame
    effects: pl.DataFrame
    checks: pl.DataFrame
    days: pl.DataFrame


def temperature_response(
    deaths: Frame,
    temperatures: Frame,
    *,
    by: By = None,
    windows: Sequence[int] = USUAL_WINDOWS,
    season: bool = True,
    weekday: bool = True,
    covariates: Sequence[str] = (),
    criterion: Criterion = "reml",
    level: float = 0.95,
    seed: int = 0,
) -> Response:
    """Quasi-Poisson: ln E(deaths) = year + season + weekday + covariates + f(trailing mean).

    `deaths` has date and deaths, and perhaps area, age, age_width, and `days` = 7 for weeks.
    `temperatures` has date, tmean, the `covariates`, and perhaps area. Of the `windows`, in days,
    the one with the least deviance is kept. With ages, the year, the season and f vary by age.
    """
    require_choice("criterion", criterion, ("reml", "gcv"))
    windows, names, errors = checked_windows(windows), as_list(covariates), Risks(level, seed)

    def tables(areas: list[Series]) -> dict[str, pl.DataFrame]:
        found = [
            _analyse(_Model(series, season, weekday, names, criterion, errors), windows)
            for series in areas
        ]
        return {name: pl.concat(one[name] for one in found) for name in SCHEMAS}

    parts = paired(deaths, temperatures, by, names, windows[-1] - 1).map(tables)
    return Response(**{name: parts.stack(itemgetter(name), SCHEMAS[name]) for name in SCHEMAS})


@dataclass(frozen=True)
class _Model:
    series: Series
    season: bool
    weekday: bool
    covariates: Sequence[str]
    criterion: Criterion
    risks: Risks

    def data(self, rows: pl.DataFrame, window: int) -> dict[str, Floats]:
        days = self.series.days(rows)
        trailing = self.series.weather.trailing(days, window)
        ages = middle_ages(rows) if "age" in rows else np.zeros(rows.height)
        return {
            "level": 1000.0 * rows["year"].to_numpy() + ages,
            "age": ages,
            "season": (rows["date"].dt.ordinal_day().to_numpy() + days.shape[1] / 2) / 365.25,
            "weekday": rows["date"].dt.weekday().to_numpy(),
            "temperature": trailing if days.shape[1] > 1 else trailing[:, 0],
            **{f"covariate {name}": rows[name].to_numpy() for name in self.covariates},
        }

    def fit(self, rows: pl.DataFrame, window: int, leave_out: Sequence[str] = ()) -> Smooth:
        data, by_age = self.data(rows, window), "age" in rows
        terms: dict[str, Term] = {"level": {"level": levels(data["level"])}}
        terms |= temperature_terms(data["temperature"], data["age"] if by_age else None)
        if self.season:
            terms["season"] = {"season": harmonics(4)}
        if self.season and by_age:
            terms["age_season"] = {"age": p_spline(data["age"], 6), "season": harmonics(2)}
        if self.weekday and self.series.step == 1:
            terms["weekday"] = {"weekday": levels(data["weekday"], skip=1)}
        terms |= {name: {name: line()} for name in data if name.startswith("covariate")}
        kept = {name: term for name, term in terms.items() if name not in leave_out}
        counts, ones = rows["deaths"].to_numpy(), np.ones(rows.height)
        return smooth(kept, data, counts, ones, criterion=self.criterion, quasi=True)

    def curves(self, rows: pl.DataFrame, window: int) -> Curves:
        fit, counts = self.fit(rows, window), rows["deaths"].to_numpy()
        blocks, years = rows["day"].to_numpy() // 28, rows["year"].n_unique()
        fit = widened(fit, counts, np.exp(fit.log_rates), blocks, years)
        seen = self.data(self.series.totals.join(rows, on="day", how="semi"), window)
        temperatures = seen["temperature"].ravel()
        return Curves(fit, temperatures, np.ones(len(temperatures)), age_groups(rows), self.risks)

    def search(self, rows: pl.DataFrame, windows: Sequence[int], part: str) -> pl.DataFrame:
        def row(window: int) -> dict[str, object]:
            found = self.curves(rows, window)
            labels = {"part": part, "season": self.season, "window_days": window}
            return {**labels, "deviance": found.fit.deviance, **found.optimum}

        return conform([row(window) for window in windows], WINDOWS)


def _usable(rows: pl.DataFrame) -> pl.DataFrame:
    """A year without a death has no level to estimate, and says nothing of the temperature."""
    keys = ["year", "age"] if "age" in rows else ["year"]
    return rows.filter(pl.sum("deaths").over(keys) > 0)


def _analyse(model: _Model, windows: Sequence[int]) -> dict[str, pl.DataFrame]:
    series, totals = model.series, _usable(model.series.totals)
    announce(f"Searching the window for {series.area or 'the series'}")
    is_early = pl.col("year") <= totals["year"].unique().median()
    has_halves = min(len(totals.filter(side)) for side in (is_early, ~is_early)) * series.step > 700
    searches = [model.search(totals, windows, "all")]
    if has_halves and len(windows) > 1:
        searches += [
            model.search(totals.filter(is_early), windows, "first half"),
            model.search(totals.filter(~is_early), windows, "second half"),
        ]
    search, window = pl.concat(searches), best_window(searches[0])
    note = doubts(search)
    if model.season and len(windows) > 1:
        search = pl.concat([search, replace(model, season=False).search(totals, windows, "all")])
    rows = totals if series.by_age is None else _usable(series.by_age)
    found, data = model.curves(rows, window), model.data(rows, window)
    counts, places = rows["deaths"].to_numpy(), np.arange(rows.height)
    shares, yearly = found.attribution(
        rows["year"].to_numpy(), counts, places, data["age"], data["temperature"]
    )
    days = _days(model, found, rows, window)
    summary = {**fit_figures(found.fit, counts, found.temperatures), **found.optimum, **shares}
    summary["note"] = " ".join(filter(None, [note, found.optimum.get("note")])) or None
    early_window = best_window(searches[1] if len(searches) > 1 else searches[0])
    tables: dict[str, Rows] = {
        "summary": [summary],
        "curve": found.table(),
        "attribution": yearly,
        "windows": search,
        "validation": _validation(model, rows, is_early, early_window) if has_halves else [],
        "effects": _effects(found.fit, model.fit(totals, window), data, model.risks),
        "checks": checks(days),
        "days": days,
    }
    return labelled(tables, SCHEMAS, area=series.area, model="trailing mean", window_days=window)


def labelled(
    tables: Mapping[str, Rows], schemas: dict[str, Schema], **labels: str | int | None
) -> dict[str, pl.DataFrame]:
    """Each table in its schema, with the `labels` wherever it leaves them empty."""
    return {
        name: conform(rows, schemas[name]).with_columns(
            pl.col(key).fill_null(value)
            for key, value in labels.items()
            if key in schemas[name] and value is not None
        )
        for name, rows in tables.items()
    }


def _days(model: _Model, found: Curves, rows: pl.DataFrame, window: int) -> pl.DataFrame:
    data, expected = model.data(rows, window), np.exp(found.fit.log_rates)
    return (
        rows.select("date", "deaths")
        .with_columns(
            temperature=data["temperature"].reshape(rows.height, -1).mean(axis=1),
            expected=expected,
            at_optimum=expected / np.exp(found.effect(data["age"], data["temperature"])[:, 0]),
            without_temperature=np.exp(model.fit(rows, window, TERMS).log_rates),
        )
        .group_by("date", "temperature", maintain_order=True)
        .sum()
        .with_columns(relative_risk=pl.col("expected") / pl.col("at_optimum"))
    )


def _validation(
    model: _Model, rows: pl.DataFrame, is_early: pl.Expr, window: int
) -> list[dict[str, object]]:
    """Fit the first half of the years, and spread each later year's deaths over its days."""
    train, test = rows.filter(is_early), rows.filter(~is_early)
    data, counts = model.data(test, window), test["deaths"].to_numpy()
    level = np.unique(data["level"], return_inverse=True)[1]
    years = {"first_test_year": test["year"].min(), "last_test_year": test["year"].max()}
    models = {"without temperature": TERMS, "with temperature": TERMS[1:]}
    found = []
    for name, leave_out in (models | ({"by age": ()} if "age" in rows else {})).items():
        shape = np.exp(model.fit(train, window, leave_out).predict(data))
        expected = shape * (np.bincount(level, counts) / np.bincount(level, shape))[level]
        found.append((name, deviance(counts, expected)))
    return [
        years
        | {"terms": name, "window_days": window, "test_deviance": error}
        | {"change": error / found[0][1] - 1}
        for name, error in found
    ]


def _effects(fit: Smooth, by_day: Smooth, data: dict[str, Floats], errors: Risks) -> pl.DataFrame:
    """Epidemics do not blur the weekdays, whose errors are those of the fit `by_day`."""
    parts = [conform([], SCHEMAS["effects"])]
    for name in fit.terms:
        if name == "weekday" or name.startswith("covariate"):
            low, high = (0, 1) if name == "weekday" else np.quantile(data[name], [0.05, 0.95])
            effect = risks.with_errors(*(by_day if name == "weekday" else fit).part([name])[1:])
            values = (
                _WEEKDAYS[-len(effect) :]
                if name == "weekday"
                else [f"from {low:.4g} to {high:.4g}"]
            )
            rows = {"term": name.removeprefix("covariate "), "value": values}
            parts.append(conform(rows | errors.relative((high - low) * effect), SCHEMAS["effects"]))
    return pl.concat(parts)
