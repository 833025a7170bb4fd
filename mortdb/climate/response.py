"""Daily or weekly deaths against a trailing mean temperature, and the search for its window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.climate import risks
from mortdb.climate.background import IS_EARLY, VALIDATION, Background, Predictor, with_epidemics
from mortdb.climate.checks import CHECKS, checks
from mortdb.climate.curves import Curves, age_groups, temperature_terms
from mortdb.climate.risks import LABELS, RISK, Risks, fit_figures
from mortdb.climate.series import Series, of_each_area, paired
from mortdb.climate.windows import USUAL_WINDOWS, WINDOWS, best_window, checked_windows, doubts
from mortdb.errors import require_choice
from mortdb.frames import By, Frame, Result, Rows, Schema, as_list, conform
from mortdb.progress import announce
from mortdb.stats.penalised import Smooth
from mortdb.stats.smoothness import Criterion

DAYS: Schema = {
    **LABELS,
    "date": pl.Date,
    **dict.fromkeys(["temperature", "deaths", "expected", "relative_risk"], pl.Float64),
}
SCHEMAS: dict[str, Schema] = {
    **risks.SCHEMAS,
    "windows": {**LABELS, **WINDOWS},
    "validation": VALIDATION,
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

    def analyse(series: Series) -> dict[str, pl.DataFrame]:
        background = Background(series, season, weekday, names, criterion)
        return _analyse(_Model(background, errors), windows)

    found = paired(deaths, temperatures, by, names, windows[-1] - 1)
    return Response(**of_each_area(found, analyse, SCHEMAS))


@dataclass(frozen=True)
class _Model:
    background: Background
    risks: Risks

    def data(self, rows: pl.DataFrame, window: int) -> dict[str, Floats]:
        return self.background.data(rows) | {"temperature": self.background.trailing(rows, window)}

    def fit(self, rows: pl.DataFrame, window: int, by_age: bool = True) -> Smooth:
        data = self.data(rows, window)
        ages = data["age"] if by_age and "age" in rows else None
        return self.background.fit(rows, data, temperature_terms(data["temperature"], ages))

    def curves(self, rows: pl.DataFrame, window: int) -> Curves:
        fit = with_epidemics(self.fit(rows, window), rows)
        days = self.background.series.totals.join(rows, on="day", how="semi")
        temperatures = self.background.trailing(days, window).ravel()
        return Curves(fit, temperatures, np.ones(len(temperatures)), age_groups(rows), self.risks)

    def search(self, rows: pl.DataFrame, windows: Sequence[int], part: str) -> pl.DataFrame:
        def row(window: int) -> dict[str, object]:
            found = self.curves(rows, window)
            labels = {"part": part, "season": self.background.season, "window_days": window}
            return {**labels, "deviance": found.fit.deviance, **found.optimum}

        return conform([row(window) for window in windows], WINDOWS)

    def validation(self, window: int) -> list[dict[str, object]]:
        """Of the window that is delivered, although the tested years helped to choose it."""

        def predictor(by_age: bool) -> Predictor:
            return lambda train, test: self.fit(train, window, by_age).predict(
                self.data(test, window)
            )

        models = {"with temperature": predictor(False)}
        if "age" in self.background.rows:
            models["by age"] = predictor(True)
        return self.background.validation(models)


def _analyse(model: _Model, windows: Sequence[int]) -> dict[str, pl.DataFrame]:
    background = model.background
    area, totals, rows = background.series.area, background.totals, background.rows
    announce(f"Searching the window for {area or 'the series'}")
    searches = [model.search(totals, windows, "all")]
    if background.has_halves and len(windows) > 1:
        searches += [
            model.search(totals.filter(IS_EARLY), windows, "first half"),
            model.search(totals.filter(~IS_EARLY), windows, "second half"),
        ]
    search, window = pl.concat(searches), best_window(searches[0])
    doubt = doubts(search)
    if background.season and len(windows) > 1:
        plain = replace(model, background=replace(background, season=False))
        search = pl.concat([search, plain.search(totals, windows, "all")])
    found, data = model.curves(rows, window), model.data(rows, window)
    counts, places = rows["deaths"].to_numpy(), np.arange(rows.height)
    shares, yearly = found.attribution(
        rows["year"].to_numpy(), counts, places, data["age"], data["temperature"]
    )
    effect = found.effect(data["age"], data["temperature"])[:, 0]
    days = background.days(data["temperature"], found.fit, effect)
    summary = {**fit_figures(found.fit, counts, found.temperatures), **found.optimum, **shares}
    said = [doubt, found.optimum.get("note")]
    summary["note"] = " ".join(filter(None, said)) or None
    tables: dict[str, Rows] = {
        "summary": [summary],
        "curve": found.table(),
        "attribution": yearly,
        "windows": search,
        "validation": model.validation(window),
        "effects": _effects(found.fit, model.fit(totals, window), data, model.risks),
        "checks": checks(days),
        "days": days,
    }
    return labelled(tables, SCHEMAS, area=area, model="trailing mean", window_days=window)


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
