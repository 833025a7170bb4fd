"""The charts of a forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from mortdb.reporting.charts.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SEX_COLOURS,
    Charts,
    band,
    heat_map,
)
from mortdb.reporting.charts.models import draw_fan
from mortdb.reporting.runs import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PEER_COLOURS = (INK, ORANGE, GREEN, GREY)
_YEARS_BEFORE, _YEARS_AFTER = 15, 10


def draw(charts: Charts, run: Run, surface: pl.DataFrame, lives: pl.DataFrame) -> None:
    """`surface` has the past and the future; `lives` each table's life expectancy by year."""
    for sex in run.tables["forecast_summary"]["sex"]:
        own = {name.removeprefix("forecast_"): t.filter(sex=sex) for name, t in run.tables.items()}
        cells, title = surface.filter(sex=sex), charts.wording(f"sex.{sex}")
        last = own["ages"]["year"][0]
        past = cells.filter(pl.col("year") <= last)
        draw_fan(
            charts, f"fan {title}", past, own["rates"].filter(pl.col("age") <= cells["age"].max())
        )
        with charts.draw(f"jump-off {title}", "age", "against_start", percent=True) as axes:
            _jump_off(charts, axes, own["ages"])
        with charts.draw(f"start {title}", "age", "improvement", percent=True) as axes:
            for name, colour in (("recent", SEX_COLOURS[sex]), ("long_term", INK)):
                values = own["ages"][f"{name}_improvement"]
                axes.plot(own["ages"]["age"], values, color=colour, label=charts.label(name))
            axes.axhline(0, color=GREY, linewidth=0.8)
        with charts.draw(f"improvement {title}", "year", "age") as axes:
            fall = 100 * (1 - pl.col("trend") / pl.col("trend").shift().over("age"))
            falls = cells.with_columns(fall=fall).drop_nulls("fall")
            heat_map(axes, falls, "fall", charts.label("fall"), 5, colours="RdBu")
            axes.axvline(last + 0.5, color=INK, linewidth=1)
        with charts.draw(f"shock {title}", "year", "level", percent=True) as axes:
            _shock(charts, axes, cells, own, last)
        if own["backtest"].height:
            with charts.draw(f"backtest {title}", "year", "years_lived") as axes:
                _backtest(charts, axes, own["backtest"])
        if lives.filter(sex=sex)["table"].count():
            with charts.draw(f"peers {title}", "year", "life_expectancy") as axes:
                years = pl.col("year").is_between(last + 1, cells["year"].max())
                value = own["values"].filter(
                    measure="life_expectancy", age=run.details["shown_age"]
                )
                _peers(charts, axes, lives.filter(years, sex=sex), value)


def _jump_off(charts: Charts, axes: Axes, ages: pl.DataFrame) -> None:
    bands = (
        ages.drop_nulls("observed_rate")
        .group_by(pl.col("age").floordiv(5).alias("band"), maintain_order=True)
        .agg(pl.mean("age"), pl.sum("deaths"), expected=(pl.col("exposure") * pl.col("rate")).sum())
    )
    ratio, error = bands["deaths"] / bands["expected"], 1.96 / bands["expected"].sqrt()
    axes.vlines(bands["age"], ratio - error, ratio + error, color=INK, linewidth=0.8, alpha=0.6)
    axes.plot(bands["age"], ratio, "o", markersize=3.5, color=INK, label=charts.label("observed"))
    axes.axhline(1, color=BLUE, label=charts.label("trend"))
    if ages["excess"].abs().sum():
        axes.plot(ages["age"], 1 + ages["excess"], color=ORANGE, label=charts.label("with_shock"))
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, 0.5), min(high, 1.6))


def _shock(
    charts: Charts, axes: Axes, cells: pl.DataFrame, own: dict[str, pl.DataFrame], last: int
) -> None:
    """Deaths at the last year's ages, over those of that year's trend."""
    shown = cells.filter(pl.col("year").is_between(last - _YEARS_BEFORE, last + _YEARS_AFTER))
    weighted = shown.join(own["ages"].select("age", "exposure"), on="age")
    scale = (own["ages"]["exposure"] * own["ages"]["rate"]).sum()
    sums = (
        weighted.with_columns(pl.col("observed_rate").fill_null(pl.col("trend")))
        .group_by("year")
        .agg((pl.col("observed_rate", "trend") * pl.col("exposure")).sum() / scale)
        .sort("year")
    )
    ahead = own["indices"].filter(pl.col("year") <= last + _YEARS_AFTER)
    axes.plot(sums["year"], sums["trend"], color=BLUE, label=charts.label("trend"))
    axes.plot(ahead["year"], ahead["value"], "--", color=INK, label=charts.label("forecast"))
    band(axes, ahead["year"], ahead["lower"], ahead["upper"], BLUE)
    is_shock = pl.col("year").is_in(own["shocks"]["year"].implode())
    for kept, colour, label in ((~is_shock, INK, "seen"), (is_shock, RED, "shock_year")):
        if (rows := sums.filter(kept, pl.col("year") <= last)).height:
            style = {"markersize": 3.5, "color": colour, "label": charts.label(label)}
            axes.plot(rows["year"], rows["observed_rate"], "o", **style)  # type: ignore[arg-type]


def _backtest(charts: Charts, axes: Axes, tests: pl.DataFrame) -> None:
    axes.plot(
        tests["year"], tests["observed"], "o", markersize=3, color=INK, label=charts.label("seen")
    )
    for number, rows in enumerate(tests.partition_by("origin")):
        for column, colour, key in (
            ("value", BLUE, "forecast"),
            ("lee_carter", ORANGE, "lee_carter"),
        ):
            axes.plot(
                rows["year"],
                rows[column],
                color=colour,
                label=None if number else charts.label(key),
            )
        band(axes, rows["year"], rows["lower"], rows["upper"], BLUE)


def _peers(charts: Charts, axes: Axes, lives: pl.DataFrame, value: pl.DataFrame) -> None:
    ours = lives.filter(pl.col("table").is_null())
    axes.plot(ours["year"], ours["life_expectancy"], color=BLUE, label=charts.label("forecast"))
    axes.vlines(value["year"], value["lower"], value["upper"], color=BLUE, linewidth=4, alpha=0.3)
    tables = lives.drop_nulls("table").partition_by("table")
    for rows, colour in zip(tables, _PEER_COLOURS, strict=False):
        # A label that starts with an underscore would be left out of the legend.
        axes.plot(
            rows["year"], rows["life_expectancy"], "--", color=colour, label=f" {rows['table'][0]}"
        )
