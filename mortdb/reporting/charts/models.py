"""The charts of the fit and projection reports."""

import numpy as np
import polars as pl

from mortdb.reporting.charts.drawing import BLUE, GREEN, ORANGE, SEX_COLOURS, Charts, band, heat_map
from mortdb.reporting.runs import Run


def draw(charts: Charts, run: Run) -> None:
    for (model, parameter), rows in run.tables["fit_parameters"].group_by(
        "model", "parameter", maintain_order=True
    ):
        if axis := next(
            (name for name in ("age", "year", "cohort") if not rows[name].has_nulls()), None
        ):
            _draw_parameter(charts, run, rows, axis, model, parameter)
    for (model, sex), rates in run.tables["fit_rates"].group_by(
        "model", "sex", maintain_order=True
    ):
        title = _title(charts, rates)
        with charts.draw(f"{model} residuals {title}", "year", "age") as axes:
            heat_map(axes, rates, "residual", charts.label("residual"), 5)
        if "project_rates" in run.tables:
            draw_fan(
                charts,
                f"{model} fan {title}",
                rates,
                run.tables["project_rates"].filter(model=model, sex=sex),
            )


def _title(charts: Charts, rows: pl.DataFrame) -> str:
    sex = charts.wording(f"sex.{rows['sex'][0]}")
    return sex if rows["converged"][0] else charts.wording("legend.not_converged", sex=sex)


def _draw_parameter(
    charts: Charts, run: Run, rows: pl.DataFrame, axis: str, model: str, parameter: str
) -> None:
    with charts.draw(f"{model} parameter {parameter}", axis, "") as axes:
        for (sex,), own in rows.group_by("sex", maintain_order=True):
            label = _title(charts, own)
            x, value, error = (own[name].to_numpy() for name in (axis, "value", "standard_error"))
            axes.plot(
                x, value, color=SEX_COLOURS[sex], label=label, marker="." if len(x) < 4 else ""
            )
            band(axes, x, value - 1.96 * error, value + 1.96 * error, SEX_COLOURS[sex])
            if "project_indices" in run.tables and axis != "age":
                ahead = run.tables["project_indices"].filter(
                    model=model, sex=sex, parameter=parameter
                )
                axes.plot(ahead[axis], ahead["value"], "--", color=SEX_COLOURS[sex])
                band(axes, ahead[axis], ahead["lower"], ahead["upper"], SEX_COLOURS[sex])


def draw_fan(charts: Charts, name: str, past: pl.DataFrame, future: pl.DataFrame) -> None:
    ages = future.drop_nulls("rate")["age"].unique().sort()
    if ages.filter(ages >= 50).len() > 20:  # Most deaths, and most reserves, are there.
        ages = ages.filter(ages.is_between(50, 100))
    shown = ages.gather(np.unique((len(ages) * np.array([0.1, 0.5, 0.8])).astype(int)))
    with charts.draw(name, "year", "rate", percent=True) as axes:
        for age, colour in zip(shown, (BLUE, GREEN, ORANGE), strict=False):
            seen, ahead = past.filter(age=age), future.filter(age=age)
            axes.plot(seen["year"], seen["observed_rate"], ".", color=colour, markersize=3)
            axes.plot(
                seen["year"],
                seen["rate"],
                color=colour,
                linewidth=1,
                label=charts.wording("legend.age", age=age),
            )
            axes.plot(ahead["year"], ahead["rate"], "--", color=colour)
            band(axes, ahead["year"], ahead["lower"], ahead["upper"], colour)
        axes.set_yscale("log", nonpositive="mask")
