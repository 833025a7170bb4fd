"""The charts of the temperature report. A chart's name is its kind, and then its title."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from mortdb.readers.formats.outlines import Outline
from mortdb.reporting.charts.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, Charts
from mortdb.reporting.runs import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEGREES, _RISK = "Temperature, °C", "Relative risk"
_MODELS = {"trailing mean": RED, "surface": RED, "lags": BLUE, "pooled": BLUE}
_FITS = {"expected": ("With temperature", RED), "without_temperature": ("Without", GREY)}


def draw(charts: Charts, run: Run, outlines: Sequence[Outline]) -> None:
    tables = {name.removeprefix("temperature_"): rows for name, rows in run.tables.items()}
    _curves(charts, tables["curve"])
    _checks(charts, tables["checks"], tables.get("excess"))
    _attribution(charts, tables["attribution"])
    _climate(charts, run.details)
    if "windows" in tables and tables["windows"]["window_days"].n_unique() > 1:
        _windows(charts, tables["windows"])
    if "by_lag" in tables:
        _lags(charts, tables["by_lag"])
    if "climate_years" in tables:
        _scenarios(charts, tables, run.details["scenario_area"])
    for title, values in _mapped(tables, run.details["areas"], outlines):
        _map(charts, title, values, outlines)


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


def _curves(charts: Charts, curves: pl.DataFrame) -> None:
    is_pooled, risk = "pooled" in curves["model"], ("relative_risk", "lower", "upper")
    for title, rows in _by_sex(charts, curves):
        with charts.draw(f"curve {title}", _DEGREES, _RISK, wide=_is_alone(curves)) as axes:
            for area in rows.filter(model="shrunk").partition_by("area"):
                axes.plot(
                    area["temperature"], area["relative_risk"], color=GREY, linewidth=0.4, alpha=0.6
                )
            for model, colour in _MODELS.items():
                own = rows.filter(pl.col("age").is_null(), model=model)
                if own.height and not (is_pooled and model == "lags"):
                    _band(axes, own["temperature"], own, risk, colour, model.capitalize())
            axes.axhline(1, color=INK, linewidth=0.6)
            axes.set_ylim(max(axes.get_ylim()[0], 0.8), min(axes.get_ylim()[1], 3))
        if (by_age := rows.drop_nulls("age")).height:
            ages, degrees = (by_age[name].unique().sort() for name in ("age", "temperature"))
            excess = 100 * (by_age.sort("age", "temperature")["relative_risk"].to_numpy() - 1)
            limit = max(float(np.quantile(np.abs(excess), 0.95)), 5)
            with charts.draw(f"surface {title}", _DEGREES, "Age") as axes:
                levels, grid = np.linspace(-limit, limit, 22), excess.reshape(len(ages), -1)
                image = axes.contourf(degrees, ages, grid, levels, cmap="RdBu_r", extend="both")
                ticks = np.trunc(np.linspace(-limit, limit, 5))
                axes.figure.colorbar(image, label="Excess mortality, %", ticks=ticks)
                axes.grid(False)


def _windows(charts: Charts, windows: pl.DataFrame) -> None:
    for title, rows in _by_sex(charts, windows):
        lines = rows.with_columns(pl.col("deviance") - pl.min("deviance").over("part", "season"))
        for name, label in (
            ("deviance", "Deviance above the best"),
            ("optimum", "Least mortality, °C"),
        ):
            with charts.draw(
                f"window {title}: {label.lower().replace('°c', '°C')}", "Window, days", label
            ) as axes:
                colours = (RED, ORANGE, GREEN, GREY)
                for own, colour in zip(lines.partition_by("part", "season"), colours, strict=False):
                    text = own["part"][0].replace("all", "all years")
                    if not own["season"][0]:
                        text += ", no season"
                    axes.plot(
                        own["window_days"],
                        own[name],
                        "o-",
                        color=colour,
                        markersize=3,
                        label=text.capitalize(),
                    )


def _lags(charts: Charts, lags: pl.DataFrame) -> None:
    names = [f"cumulated_{name}" for name in ("relative_risk", "lower", "upper")]
    for title, rows in _by_sex(charts, lags):
        for cause, colour in (("heat", RED), ("cold", BLUE)):
            areas = rows.filter(cause=cause).partition_by("area")
            with charts.draw(
                f"lag {title}: {cause}", "Days after", "Relative risk, cumulated"
            ) as axes:
                if len(areas) == 1:
                    _band(
                        axes,
                        areas[0]["lag"],
                        areas[0],
                        names,
                        colour,
                        f"A day at {areas[0]['temperature'][0]:.1f} °C",
                    )
                for own in areas if len(areas) > 1 else []:
                    axes.plot(own["lag"], own[names[0]], color=colour, linewidth=0.6, alpha=0.5)
                axes.axhline(1, color=INK, linewidth=0.6)


def _attribution(charts: Charts, attribution: pl.DataFrame) -> None:
    for title, rows in _by_sex(
        charts, attribution.filter(pl.col("model").is_in(["trailing mean", "surface"]))
    ):
        with charts.draw(
            f"attribution {title}", "Year", "Deaths", wide=_is_alone(attribution)
        ) as axes:
            for cause, colour in (("heat", RED), ("cold", BLUE)):
                names = [f"{cause}_deaths{end}" for end in ("", "_lower", "_upper")]
                _band(axes, rows["year"], rows, names, colour, cause.capitalize())


def _checks(charts: Charts, checks: pl.DataFrame, excess: pl.DataFrame | None) -> None:
    def cut(name: str) -> pl.DataFrame:
        return checks.filter(cut=name).group_by("value").agg(pl.sum("deaths", *_FITS)).sort("value")

    def series(axes: Axes, x: pl.Series | list[float], rows: pl.DataFrame) -> None:
        axes.plot(x, rows["deaths"], "o", color=INK, markersize=2.2, label="Actual")
        for name, (label, colour) in _FITS.items():
            axes.plot(x, rows[name], color=colour, linewidth=1.1, label=label)

    degrees = cut("degree").cast({"value": pl.Int32}).sort("value")
    with charts.draw("check By degree", _DEGREES, "Actual over expected", percent=True) as axes:
        for name, (label, colour) in _FITS.items():
            axes.plot(
                degrees["value"],
                degrees["deaths"] / degrees[name],
                "o-",
                color=colour,
                markersize=3,
                label=label,
            )
    if excess is not None:
        days = cut("day").with_columns(pl.col("value").str.to_date())
        first, last = excess.select("first_day", "last_day").row(0)
        days = days.filter(pl.col("value").is_between(first - timedelta(30), last + timedelta(45)))
        with charts.draw("check By day", f"Days from {first}", "Deaths") as axes:
            series(axes, (days["value"] - first).dt.total_days(), days)
    months = cut("month").tail(121).head(-1)
    with charts.draw("months", "Year", "Deaths by month", wide=True) as axes:
        series(axes, [int(m[:4]) + (int(m[5:]) - 0.5) / 12 for m in months["value"]], months)


def _climate(charts: Charts, details: dict[str, Any]) -> None:
    if details["yearly_means"]:
        years = pl.DataFrame(details["yearly_means"])
        with charts.draw("climate Yearly mean", "Year", _DEGREES) as axes:
            axes.plot(years["year"], years["tmean"], "o-", color=INK, markersize=2.5, linewidth=0.8)
    if details["heat_waves"]:
        waves = pl.DataFrame(details["heat_waves"])
        with charts.draw("climate Heat waves", "Year", "Intensity, °C") as axes:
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


def _scenarios(charts: Charts, tables: dict[str, pl.DataFrame], area: str) -> None:
    is_oldest = pl.col("age") == pl.max("age")
    panels = [
        ("climate_years", "Mean temperature", _DEGREES, pl.mean("tmean")),
        ("climate_years", "Heat waves", "Days a year", pl.mean("wave_days")),
        (
            "climate_life",
            "Period life expectancy",
            "Change, months",
            12 * pl.col("period_change").filter(is_oldest).mean(),
        ),
        (
            "climate_life",
            "Cohort life expectancy",
            "Change, months",
            12 * pl.col("cohort_change").filter(is_oldest).mean(),
        ),
        ("climate_deaths", "Deaths due to heat", "Deaths a year", pl.sum("heat_deaths")),
        ("climate_deaths", "Deaths due to cold", "Deaths a year", pl.sum("cold_deaths")),
    ]
    for name, title, label, value in panels:
        if name not in tables or (rows := tables[name].filter(area=area)).is_empty():
            continue
        title += f" at {rows['age'].max()!s}" if "age" in rows else ""
        paths = (
            rows.group_by("scenario", "model", "year")
            .agg(value=value)
            .sort("scenario", "model", "year")
        )
        with charts.draw(f"scenario {title}", "Year", label) as axes:
            for own, colour in zip(
                paths.partition_by("scenario", "model"), cycle((BLUE, RED, GREEN, ORANGE))
            ):
                mean = own["value"].rolling_mean(11, center=True, min_samples=1)
                axes.plot(own["year"], own["value"], color=colour, linewidth=0.5, alpha=0.5)
                shown = (
                    f" {own['model'][0][:18]}"
                    if paths["model"].n_unique() > paths["scenario"].n_unique()
                    else ""
                )
                axes.plot(own["year"], mean, color=colour, label=own["scenario"][0] + shown)


def _mapped(
    tables: dict[str, pl.DataFrame], means: list[tuple[str, float]], outlines: Sequence[Outline]
) -> Iterator[tuple[str, dict[str, float]]]:
    shrunk, ratios = tables["summary"].filter(model="shrunk"), tables["checks"].filter(cut="area")
    maps = {
        "Deaths due to heat, %": shrunk.group_by("area").agg(100 * pl.mean("heat_share")),
        "Least mortality, °C": shrunk.group_by("area").agg(pl.mean("optimum")),
        "Actual over expected, %": ratios.group_by("value").agg(
            100 * pl.sum("deaths") / pl.sum("expected")
        ),
    }
    if "climate_life" in tables:
        late = tables["climate_life"].filter(
            pl.col("year") > pl.max("year") - 20, age=pl.max("age")
        )
        for (scenario,), rows in late.sort("scenario").group_by("scenario", maintain_order=True):
            title = f"{scenario}, from {rows['year'].min()!s}: months of life at {rows['age'][0]}"
            maps[title] = rows.group_by("area").agg(12 * pl.mean("period_change"))
    maps["Mean temperature, °C"] = pl.DataFrame(means, orient="row")
    drawn = {name for name, _ in outlines}
    for title, rows in maps.items():
        if values := {area: value for area, value in rows.rows() if area in drawn}:
            yield title, values


def _map(charts: Charts, title: str, values: dict[str, float], outlines: Sequence[Outline]) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    rings = [ring for _, own in outlines for ring in own]
    shades = np.array([values.get(name or "", np.nan) for name, own in outlines for _ in own])
    with charts.draw(f"map {title}", "", "") as axes:
        palette = colormaps["YlOrRd_r" if "life" in title else "YlOrRd"].with_extremes(
            bad="#e6e9ed"
        )
        shapes = PolyCollection(rings, array=shades, cmap=palette, edgecolor=GREY, linewidth=0.2)
        axes.add_collection(shapes)
        axes.autoscale()
        latitude = np.mean(axes.get_ylim())  # Beyond 90 it is metres, already projected.
        axes.set_aspect(1 / np.cos(np.radians(latitude)) if abs(latitude) < 85 else 1)
        axes.set_axis_off()
        axes.figure.colorbar(shapes)
