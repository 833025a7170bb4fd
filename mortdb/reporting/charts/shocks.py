"""The charts of the reports on breaks and harvesting."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mortdb.reporting.charts.drawing import BLUE, GREEN, GREY, INK, ORANGE, RED, Charts, heat_map
from mortdb.reporting.runs import Run
from mortdb.stats.shifts import SHIFTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VERDICTS = {
    "shock": (RED, "^"),
    "rebound": (BLUE, "v"),
    "trend change": (GREEN, "D"),
    "too early to tell": (ORANGE, "o"),
}


def _by_sex(charts: Charts, rows: pl.DataFrame) -> list[tuple[str, str, pl.DataFrame]]:
    groups = rows.group_by("sex", maintain_order=True)
    return [(sex, charts.wording(f"sex.{sex}"), own) for (sex,), own in groups]


def draw_breaks(charts: Charts, run: Run) -> None:
    tables = run.tables
    if "year_verdicts" in tables:
        rates = (
            pl.DataFrame(run.details["standardised_rates"])
            .join(tables["year_verdicts"], on="year")
            .sort("year")
        )
        with charts.draw(
            "verdicts", "year", "Standardised death rate", wide=True, percent=True
        ) as axes:
            axes.plot(rates["year"], rates["value"], ".-", color=GREY, linewidth=1)
            for verdict, (colour, marker) in _VERDICTS.items():
                if (own := rates.filter(verdict=verdict)).height:
                    axes.plot(
                        own["year"], own["value"], marker, color=colour, label=verdict.capitalize()
                    )
    for sex, title, series in _by_sex(charts, pl.DataFrame(run.details["series"]).drop_nulls()):
        with charts.draw(f"series {title}", "year", "") as axes:
            _draw_segments(
                axes, series, tables["trend_breaks"].filter(sex=sex), run.options["kind"]
            )
        if "breaks_by_age" in tables:
            with charts.draw(f"map {title}", "year", "age") as axes:
                found = tables["breaks_by_age"].filter(sex=sex)
                for label, colour, sign in (("Slope rises", RED, 1), ("Slope falls", BLUE, -1)):
                    own = found.filter(sign * (pl.col("slope_after") - pl.col("slope_before")) >= 0)
                    axes.plot(
                        own["break_year"],
                        own["age"],
                        "s",
                        color=colour,
                        markersize=2.5,
                        label=label,
                    )
                axes.set(
                    xlim=run.options["years"],
                    ylim=(run.options["ages"][0] - 1, run.options["ages"][1] + 1),
                )
        if "rolling_beta" in tables:
            with charts.draw(f"beta {title}", "Last year of the window", "age") as axes:
                beta = (
                    tables["rolling_beta"]
                    .filter(sex=sex)
                    .with_columns(pl.col("beta") * pl.len().over("year") - 1)
                )
                heat_map(
                    axes,
                    beta.with_columns(pl.when("converged").then("beta")),
                    "beta",
                    "β against its mean",
                    1.5,
                )


def _draw_segments(axes: "Axes", series: pl.DataFrame, found: pl.DataFrame, kind: str) -> None:
    shift = SHIFTS[kind]
    y = shift.response(series["value"].to_numpy())
    years = series["year"].to_numpy()[-len(y) :]
    dates = tuple(found["break_year"] - years[0] + 1)
    axes.plot(years, y, ".", color=INK, markersize=4)
    for start, end in pairwise((0, *dates, len(y))):
        axes.plot(years[start:end], (y - shift.residuals(y, dates))[start:end], color=BLUE)
    for low, year, high in found.select("lower_year", "break_year", "upper_year").rows():
        axes.axvline(year + 0.5, color=RED, linewidth=1)
        axes.axvspan((low or year) + 0.5, (high or year) + 0.5, color=RED, alpha=0.1, linewidth=0)
    axes.set(xlim=(years[0] - 1, years[-1] + 1), ylabel="" if shift.has_trend else "Yearly change")


def draw_harvesting(charts: Charts, run: Run) -> None:
    for _, title, rows in _by_sex(charts, run.tables["harvesting_ages"]):
        with charts.draw(f"ages {title}", "age", "Excess deaths") as axes:
            axes.axhline(0, color=GREY, linewidth=1)
            for index, ((year, phase), own) in enumerate(
                rows.group_by("year", "phase", maintain_order=True)
            ):
                colour = BLUE if phase == "following" else (RED, ORANGE, GREEN)[index % 3]
                axes.plot(
                    own["age"],
                    own["excess_deaths"],
                    ".-",
                    color=colour,
                    linewidth=1,
                    label=str(year),
                )
                axes.fill_between(
                    own["age"], own["lower"], own["upper"], color=colour, alpha=0.1, linewidth=0
                )
    for _, title, rows in _by_sex(
        charts, run.tables["harvesting_indices"].filter(parameter="kappa1")
    ):
        with charts.draw(f"index {title}", "year", "K1 less its straight line") as axes:
            years, trend, error = (
                rows[name].to_numpy() for name in ("year", "trend", "standard_error")
            )
            line = np.polynomial.Polynomial.fit(years, trend, 1)(years)
            axes.fill_between(
                years,
                trend - line - 1.96 * error,
                trend - line + 1.96 * error,
                color=BLUE,
                alpha=0.15,
                linewidth=0,
            )
            axes.plot(years, trend - line, color=BLUE, label="Trend without the shock")
            axes.plot(
                years, rows["value"].to_numpy() - line, "o", color=INK, markersize=3, label="Fitted"
            )
        with charts.draw(f"residuals {title}", "year", "Standard deviations") as axes:
            axes.axhspan(-1.96, 1.96, color=GREY, alpha=0.15, linewidth=0)
            axes.bar(
                years,
                rows["observation_residual"].to_numpy(),
                color=INK,
                width=0.6,
                label="Outlier",
            )
            axes.plot(
                years, rows["level_residual"], color=ORANGE, linewidth=1, label="Break in level"
            )
            axes.plot(
                years, rows["slope_residual"], color=GREEN, linewidth=1, label="Break in slope"
            )
    if (path := run.tables.get("excess_deaths_path")) is not None:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        for name, label in (
            ("short Deaths each day", "Deaths"),
            ("short Cumulated excess", "Deaths"),
        ):
            with charts.draw(name, "", label) as axes:
                axes.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=8))
                axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
                if name.endswith("day"):
                    axes.plot(
                        path["date"], path["expected"], color=GREY, linewidth=1, label="Baseline"
                    )
                    axes.plot(
                        path["date"], path["deaths"], color=RED, linewidth=1, label="Observed"
                    )
                else:
                    axes.axhline(0, color=GREY, linewidth=1)
                    axes.plot(
                        path["date"], path["cumulated_excess"], color=RED, label="With its interval"
                    )
                    axes.fill_between(
                        path["date"],
                        path["lower"],
                        path["upper"],
                        color=RED,
                        alpha=0.12,
                        linewidth=0,
                    )
