"""The charts of climate scenarios, and the maps."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
import polars as pl

from mortdb.readers.formats.outlines import Outline
from mortdb.reporting.charts.drawing import BLUE, GREEN, GREY, ORANGE, RED, Charts, band

_SLOW = pl.col(pl.Float64).rolling_mean(11, center=True, min_samples=1)


def draw_scenarios(charts: Charts, tables: dict[str, pl.DataFrame], area: str) -> None:
    panels = [
        ("climate_years", "yearly_mean", "temperature", pl.mean("tmean")),
        ("climate_years", "heat_waves", "days_a_year", pl.mean("wave_days")),
        ("climate_deaths", "heat_deaths", "deaths_by_year", pl.sum("heat_deaths")),
        ("climate_deaths", "cold_deaths", "deaths_by_year", pl.sum("cold_deaths")),
    ]
    for name, title, label, value in panels:
        if name not in tables or (rows := tables[name].filter(area=area)).is_empty():
            continue
        paths = rows.group_by("scenario", "model", "year").agg(value=value.cast(pl.Float64))
        with charts.draw(f"scenario {charts.label(title)}", "year", label) as axes:
            for (path, own), colour in zip(_paths(paths), cycle((BLUE, RED, GREEN, ORANGE))):
                axes.plot(own["year"], own["value"], color=colour, linewidth=0.5, alpha=0.5)
                axes.plot(own["year"], own.select(_SLOW)["value"], color=colour, label=path)
    effects = tables["climate_effects"].filter(area=area)
    for path, rows in list(_paths(effects))[:4]:
        with charts.draw(
            f"cause {path}", "year", "mortality_change", wide=True, percent=True
        ) as axes:
            axes.axhline(0, color=GREY, linewidth=1)
            for own in rows.partition_by("cause", "adaptation"):
                cause = "adapted" if own["adaptation"][0] else own["cause"][0]
                colour, slow = (
                    {"heat": RED, "adapted": ORANGE, "cold": BLUE}[cause],
                    own.select(_SLOW),
                )
                axes.plot(
                    own["year"], slow["mortality_change"], color=colour, label=charts.label(cause)
                )
                band(
                    axes,
                    own["year"],
                    slow["mortality_change_lower"],
                    slow["mortality_change_upper"],
                    colour,
                )


def _paths(rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    has_models = rows["model"].n_unique() > rows["scenario"].n_unique()
    in_order = rows.sort("scenario", "model", "year", maintain_order=True)
    for own in in_order.partition_by("scenario", "model"):
        yield own["scenario"][0] + (f" {(own['model'][0] or '')[:18]}" if has_models else ""), own


def draw_maps(
    charts: Charts,
    tables: dict[str, pl.DataFrame],
    means: list[tuple[str, float]],
    outlines: Sequence[Outline],
) -> None:
    shrunk, ratios = tables["summary"].filter(model="shrunk"), tables["checks"].filter(cut="area")
    maps = {
        charts.label("heat_percent"): shrunk.group_by("area").agg(100 * pl.mean("heat_share")),
        charts.wording("axes.window_optimum"): shrunk.group_by("area").agg(pl.mean("optimum")),
        charts.label("ratio_percent"): ratios.group_by("value").agg(
            100 * pl.sum("deaths") / pl.sum("expected")
        ),
    }
    losses = {}
    if "climate_life" in tables:
        late = tables["climate_life"].filter(
            pl.col("year") > pl.max("year") - 20, age=pl.max("age")
        )
        for (scenario,), rows in late.sort("scenario").group_by("scenario", maintain_order=True):
            about = {"scenario": scenario, "year": rows["year"].min(), "age": rows["age"][0]}
            losses[charts.wording("legend.months_of_life", about)] = rows.group_by("area").agg(
                12 * pl.mean("period_change")
            )
    warmth = {charts.label("mean_degrees"): pl.DataFrame(means, orient="row")}
    drawn = {name for name, _ in outlines}
    for title, rows in (maps | losses | warmth).items():
        if values := {area: value for area, value in rows.rows() if area in drawn}:
            _map(charts, title, values, outlines, "YlOrRd_r" if title in losses else "YlOrRd")


def _map(
    charts: Charts, title: str, values: dict[str, float], outlines: Sequence[Outline], colours: str
) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    rings = [ring for _, own in outlines for ring in own]
    shades = np.array([values.get(name or "", np.nan) for name, own in outlines for _ in own])
    with charts.draw(f"map {title}", "", "") as axes:
        palette = colormaps[colours].with_extremes(bad="#e6e9ed")
        shapes = PolyCollection(rings, array=shades, cmap=palette, edgecolor=GREY, linewidth=0.2)
        axes.add_collection(shapes)
        axes.autoscale()
        latitude = np.mean(axes.get_ylim())  # Beyond 90 it is metres, already projected.
        axes.set_aspect(1 / np.cos(np.radians(latitude)) if abs(latitude) < 85 else 1)
        axes.set_axis_off()
        axes.figure.colorbar(shapes)
