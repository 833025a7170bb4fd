"""The charts of the fit and projection reports."""

import numpy as np
import polars as pl

from mortdb.reporting.charts.drawing import BLUE, GREEN, ORANGE, SEX_COLOURS, Charts, heat_map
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
        title = charts.wording(f"sex.{sex}") + ("" if rates["converged"][0] else " (not converged)")
        with charts.draw(f"{model} residuals {title}", "year", "age") as axes:
            heat_map(axes, rates, "residual", "Residual", 5)
        if "project_rates" in run.tables:
            _draw_fan(
                charts,
                f"{model} fan {title}",
                rates,
                run.tables["project_rates"].filter(model=model, sex=sex),
            )


def _draw_parameter(
    charts: Charts, run: Run, rows: pl.DataFrame, axis: str, model: str, parameter: str
) -> None:
    with charts.draw(f"{model} parameter {parameter}", axis.title(), "") as axes:
        for (sex,), own in rows.group_by("sex", maintain_order=True):
            label = charts.wording(f"sex.{sex}") + (
                "" if own["converged"][0] else " (not converged)"
            )
            x, value, error = (own[name].to_numpy() for name in (axis, "value", "standard_error"))
            band = {"color": SEX_COLOURS[sex], "alpha": 0.18, "linewidth": 0}
            axes.plot(
                x, value, color=SEX_COLOURS[sex], label=label, marker="." if len(x) < 4 else ""
            )
            axes.fill_between(x, value - 1.96 * error, value + 1.96 * error, **band)  # type: ignore[arg-type]
            if "project_indices" in run.tables and axis != "age":
                ahead = run.tables["project_indices"].filter(
                    model=model, sex=sex, parameter=parameter
                )
                axes.plot(ahead[axis], ahead["value"], "--", color=SEX_COLOURS[sex])
                axes.fill_between(ahead[axis], ahead["lower"], ahead["upper"], **band)  # type: ignore[arg-type]


def _draw_fan(charts: Charts, name: str, past: pl.DataFrame, future: pl.DataFrame) -> None:
    ages = future.drop_nulls("rate")["age"].unique().sort()
    shown = ages.gather(np.unique((len(ages) * np.array([0.25, 0.55, 0.85])).astype(int)))
    with charts.draw(name, "year", "rate", percent=True) as axes:
        for age, colour in zip(shown, (BLUE, GREEN, ORANGE), strict=False):
            seen, ahead = past.filter(age=age), future.filter(age=age)
            axes.plot(seen["year"], seen["observed_rate"], ".", color=colour, markersize=3)
            axes.plot(seen["year"], seen["rate"], color=colour, linewidth=1, label=f"Age {age}")
            axes.plot(ahead["year"], ahead["rate"], "--", color=colour)
            axes.fill_between(
                ahead["year"], ahead["lower"], ahead["upper"], color=colour, alpha=0.18, linewidth=0
            )
        axes.set_yscale("log", nonpositive="mask")
