"""The charts of the temperature report. A chart's name is its kind, and then its title."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from mortdb.readers.formats.outlines import Outline
from mortdb.reporting.charts.climate import draw_maps, draw_scenarios
from mortdb.reporting.charts.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, Charts
from mortdb.reporting.runs import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODELS = {"trailing mean": ORANGE, "surface": RED, "lags": GREEN, "pooled": GREEN}
_FITS = {"expected": ("with_temperature", RED), "without_temperature": ("without", GREY)}


def draw(charts: Charts, run: Run, outlines: Sequence[Outline]) -> None:
    tables = {name.removeprefix("temperature_"): rows for name, rows in run.tables.items()}
    _curves(charts, tables["curve"], run.details["delivered"])
    if "heat_by_year" in tables:
        _summers(charts, tables["heat_by_year"])
    _checks(charts, tables["checks"], tables.get("excess"))
    _attribution(charts, tables["attribution"].filter(model=run.details["delivered"]))
    _climate(charts, run.details)
    if "windows" in tables and tables["windows"]["window_days"].n_unique() > 1:
        _windows(charts, tables["windows"])
    if "by_lag" in tables:
        _lags(charts, tables["by_lag"])
    if "climate_years" in tables:
        draw_scenarios(charts, tables, run.details["scenario_area"])
    draw_maps(charts, tables, run.details["areas"], outlines)


def _by_sex(charts: Charts, rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    rows = rows.with_columns(
        pl.col("sex").fill_null("U") if "sex" in rows else pl.lit("U").alias("sex")
    )
    for (sex,), own in rows.sort("sex", maintain_order=True).group_by("sex", maintain_order=True):
        yield charts.wording(f"sex.{sex}"), own


def _is_alone(rows: pl.DataFrame) -> bool:
    return "sex" not in rows or rows["sex"].n_unique() == 1


def _band(
    axes: Axes,
    x: pl.Series | list[float],
    rows: pl.DataFrame,
    names: Sequence[str],
    colour: str,
    label: str,
) -> None:
    axes.fill_between(x, rows[names[1]], rows[names[2]], color=colour, alpha=0.15, linewidth=0)
    axes.plot(x, rows[names[0]], color=colour, label=label)


def _curves(charts: Charts, curves: pl.DataFrame, delivered: str) -> None:
    for title, rows in _by_sex(charts, curves.filter(model=delivered)):
        with charts.draw(f"curve {title}", "temperature", "risk", wide=_is_alone(curves)) as axes:
            risk_curves(charts, axes, rows)
        quick = rows.filter(window_days=pl.min("window_days"))
        if (by_age := quick.drop_nulls("age")).height:
            _surface(charts, title, by_age)
    others = curves.filter(pl.col("model") != delivered, pl.col("age").is_null())
    for title, rows in _by_sex(charts, others):
        with charts.draw(f"others {title}", "temperature", "risk", wide=_is_alone(others)) as axes:
            for area in rows.filter(model="shrunk").partition_by("area"):
                axes.plot(
                    area["temperature"], area["relative_risk"], color=GREY, linewidth=0.4, alpha=0.6
                )
            hidden = ["shrunk", "lags"] if "pooled" in rows["model"] else []
            risk_curves(charts, axes, rows.filter(~pl.col("model").is_in(hidden)))


def risk_curves(charts: Charts, axes: Axes, rows: pl.DataFrame) -> None:
    """Each model's, for all ages together."""
    for own in rows.filter(pl.col("age").is_null()).partition_by("model", "window_days"):
        model, days = own["model"][0], own["window_days"][0]
        if model in _MODELS:
            colour, label = _MODELS[model], charts.wording.translate(model).capitalize()
        else:
            lag = own["lag_days"][0]
            colour, label = (
                BLUE if lag else RED,
                charts.wording("legend.days_before", first=lag, last=lag + days - 1),
            )
        _band(axes, own["temperature"], own, ("relative_risk", "lower", "upper"), colour, label)
    axes.axhline(1, color=INK, linewidth=0.6)
    axes.set_ylim(max(axes.get_ylim()[0], 0.8), min(axes.get_ylim()[1], 3))


def _surface(charts: Charts, title: str, by_age: pl.DataFrame) -> None:
    ages, degrees = (by_age[name].unique().sort() for name in ("age", "temperature"))
    excess = 100 * (by_age.sort("age", "temperature")["relative_risk"].to_numpy() - 1)
    limit = max(float(np.quantile(np.abs(excess), 0.95)), 5)
    with charts.draw(f"surface {title}", "temperature", "age") as axes:
        levels, grid = np.linspace(-limit, limit, 22), excess.reshape(len(ages), -1)
        image = axes.contourf(degrees, ages, grid, levels, cmap="RdBu_r", extend="both")
        ticks = np.trunc(np.linspace(-limit, limit, 5))
        axes.figure.colorbar(image, label=charts.label("excess_percent"), ticks=ticks)
        axes.grid(False)


def _summers(charts: Charts, summers: pl.DataFrame) -> None:
    for title, rows in _by_sex(charts, summers):
        with charts.draw(f"summers {title}", "year", "risk", wide=_is_alone(summers)) as axes:
            axes.vlines(
                rows["year"], rows["lower"], rows["upper"], color=INK, linewidth=0.8, alpha=0.6
            )
            axes.plot(
                rows["year"],
                rows["relative_risk"],
                "o",
                markersize=3.5,
                color=INK,
                label=charts.label("that_summer"),
            )
            axes.plot(
                rows["year"], rows["usual_risk"], color=RED, label=charts.label("usual_summer")
            )


def _windows(charts: Charts, windows: pl.DataFrame) -> None:
    for title, rows in _by_sex(charts, windows):
        lines = rows.with_columns(pl.col("deviance") - pl.min("deviance").over("part", "season"))
        for name in ("deviance", "optimum"):
            heading = f"window {title} – {charts.wording(f'axes.window_{name}')}"
            with charts.draw(heading, "window", f"window_{name}") as axes:
                colours = (RED, ORANGE, GREEN, GREY)
                for own, colour in zip(lines.partition_by("part", "season"), colours, strict=False):
                    key = (
                        own["part"][0].replace(" ", "_")
                        if own["season"][0] or not rows["season"].any()
                        else "no_season"
                    )
                    axes.plot(
                        own["window_days"],
                        own[name],
                        "o-",
                        color=colour,
                        markersize=3,
                        label=charts.label(key),
                    )


def _lags(charts: Charts, lags: pl.DataFrame) -> None:
    names = [f"cumulated_{name}" for name in ("relative_risk", "lower", "upper")]
    for title, rows in _by_sex(charts, lags):
        for cause, colour in (("heat", RED), ("cold", BLUE)):
            areas = rows.filter(cause=cause).partition_by("area")
            with charts.draw(
                f"lag {title} – {charts.label(cause)}", "days_after", "cumulated_risk"
            ) as axes:
                if len(areas) == 1:
                    _band(
                        axes,
                        areas[0]["lag"],
                        areas[0],
                        names,
                        colour,
                        charts.wording("legend.day_at", degrees=areas[0]["temperature"][0]),
                    )
                for own in areas if len(areas) > 1 else []:
                    axes.plot(own["lag"], own[names[0]], color=colour, linewidth=0.6, alpha=0.5)
                axes.axhline(1, color=INK, linewidth=0.6)


def _attribution(charts: Charts, attribution: pl.DataFrame) -> None:
    for title, rows in _by_sex(charts, attribution):
        with charts.draw(
            f"attribution {title}", "year", "deaths", wide=_is_alone(attribution)
        ) as axes:
            for cause, colour in (("heat", RED), ("cold", BLUE)):
                names = [f"{cause}_deaths{end}" for end in ("", "_lower", "_upper")]
                _band(axes, rows["year"], rows, names, colour, charts.label(cause))


def _checks(charts: Charts, checks: pl.DataFrame, excess: pl.DataFrame | None) -> None:
    def cut(name: str) -> pl.DataFrame:
        return checks.filter(cut=name).group_by("value").agg(pl.sum("deaths", *_FITS)).sort("value")

    def series(axes: Axes, x: pl.Series | list[float], rows: pl.DataFrame) -> None:
        axes.plot(x, rows["deaths"], "o", color=INK, markersize=2.2, label=charts.label("seen"))
        for name, (label, colour) in _FITS.items():
            axes.plot(x, rows[name], color=colour, linewidth=1.1, label=charts.label(label))

    degrees = cut("degree").cast({"value": pl.Int32}).sort("value")
    with charts.draw(
        f"check {charts.label('by_degree')}", "temperature", "actual_expected", percent=True
    ) as axes:
        for name, (label, colour) in _FITS.items():
            axes.plot(
                degrees["value"],
                degrees["deaths"] / degrees[name],
                "o-",
                color=colour,
                markersize=3,
                label=charts.label(label),
            )
    if excess is not None:
        days = cut("day").with_columns(pl.col("value").str.to_date())
        first, last = excess.select("first_day", "last_day").row(0)
        days = days.filter(pl.col("value").is_between(first - timedelta(30), last + timedelta(45)))
        with charts.draw(
            f"check {charts.label('by_day')}", charts.wording("axes.days_from", day=first), "deaths"
        ) as axes:
            series(axes, (days["value"] - first).dt.total_days(), days)
    months = cut("month").tail(121).head(-1)
    with charts.draw("months", "year", "deaths_by_month", wide=True) as axes:
        series(axes, [int(m[:4]) + (int(m[5:]) - 0.5) / 12 for m in months["value"]], months)


def _climate(charts: Charts, details: dict[str, Any]) -> None:
    if details["yearly_means"]:
        years = pl.DataFrame(details["yearly_means"])
        with charts.draw(f"climate {charts.label('yearly_mean')}", "year", "temperature") as axes:
            axes.plot(years["year"], years["tmean"], "o-", color=INK, markersize=2.5, linewidth=0.8)
    if details["heat_waves"]:
        waves = pl.DataFrame(details["heat_waves"])
        with charts.draw(f"climate {charts.label('heat_waves')}", "year", "intensity") as axes:
            size = 6 + 300 * waves["severity"].to_numpy() / max(
                waves["severity"].to_numpy().max(), 1
            )
            axes.scatter(
                waves["start_date"].dt.year(),
                waves["intensity"],
                size,
                RED,
                alpha=0.45,
                linewidths=0,
            )
