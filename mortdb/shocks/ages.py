"""Breaks age by age, the drift of β, and what breaks do to a projection."""

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.frames import By, Frame, Schema
from mortdb.models.cohorts import Cohorts
from mortdb.models.futures import plan
from mortdb.models.registry import Options, resolve
from mortdb.models.surface import Surface, surfaces
from mortdb.shocks.breaks import BREAKS, Select, date_breaks, prepared
from mortdb.stats.forecast import Method
from mortdb.stats.shifts import Errors, Kind
from mortdb.tables.values import check_interest

AGE_BREAKS: Schema = {"age": pl.Int32, **BREAKS}
ROLLING: Schema = {
    **dict.fromkeys(["first_year", "year", "age"], pl.Int32),
    "beta": pl.Float64,
    "variance_explained": pl.Float64,
    "converged": pl.Boolean,
}
EFFECTS: Schema = {
    "period": pl.String,
    **dict.fromkeys(["bias", "absolute_error", "squared_error"], pl.Float64),
    "age": pl.Int32,
    **dict.fromkeys(["life_expectancy", "annuity_in_arrears", "annuity_change"], pl.Float64),
    "converged": pl.Boolean,
}
_PERIODS: tuple[Method, ...] = ("random_walk", "trend", "line", "segmented")


def breaks_by_age(
    cells: Frame,
    *,
    by: By = None,
    kind: Kind = "both",
    select: Select = "bic",
    errors: Errors = "independent",
    trim: float = 0.15,
    seed: int = 0,
) -> pl.DataFrame:
    """`trend_breaks` on each age's log rate. An age with a year of no deaths gets a note."""

    def rows(surface: Surface) -> list[dict[str, object]]:
        found = []
        for age, rates in zip(surface.ages.tolist(), surface.observed_rates, strict=True):
            if not np.all(rates > 0):
                found.append({"age": age, "note": "Not tested: a year has no death, or no rate."})
                continue
            series = prepared(
                pl.DataFrame({"year": surface.years, "value": np.log(rates)}), kind, trim
            )
            found += [
                {"age": age, **row}
                for row in date_breaks(series, kind, None, select, errors, seed=seed)
            ]
        return found

    return surfaces(cells, by).stack(rows, AGE_BREAKS)


def rolling_beta(cells: Frame, *, by: By = None, span: int = 25) -> pl.DataFrame:
    """Lee-Carter's β on each `span` years up to `year`, and each age's variance explained."""

    def rows(surface: Surface) -> pl.DataFrame:
        if not 5 <= span <= len(surface.years):
            raise MortdbError(f"span must be from 5 to {len(surface.years)} years.")
        parts = []
        for end in range(span, len(surface.years) + 1):
            part = surface.window(years=slice(end - span, end))
            estimate = resolve("lc")[1](part, Options())
            observed = np.ma.log(np.ma.masked_invalid(part.observed_rates))
            missed = (observed - np.ma.log(np.ma.masked_invalid(estimate.rates))).var(axis=1)
            columns = {
                "first_year": part.years[0],
                "year": part.years[-1],
                "age": part.ages,
                "beta": estimate.values["beta"],
                "variance_explained": (1 - missed / observed.var(axis=1)).filled(np.nan),
                "converged": estimate.converged,
            }
            parts.append(pl.DataFrame(columns))
        return pl.concat(parts)

    return surfaces(cells, by).stack(rows, ROLLING)


def break_effects(
    cells: Frame,
    model: str = "lc",
    *,
    by: By = None,
    horizon: int = 10,
    age: int = 65,
    interest: float = 0.0,
) -> pl.DataFrame:
    """Projection by segmented regression, beside the projections that ignore breaks.

    The errors are out of sample, on the last `horizon` years: (projected − observed) / projected,
    summed over the years and averaged over the ages; signed, unsigned, and as a root of squares.
    The values, at the nearest fitted age to `age`, project a fit on all the years.
    """
    check_interest(interest)
    chosen = resolve(model)[1]

    def rows(surface: Surface) -> pl.DataFrame:
        known = len(surface.years) - horizon
        if horizon < 1 or known < 10:
            raise MortdbError(f"horizon must leave ten of the {len(surface.years)} years to fit.")
        past, whole = (
            chosen(part, Options()) for part in (surface.window(years=slice(known)), surface)
        )
        x, t = np.ogrid[: len(surface.ages), known : len(surface.years)]
        valued, found = np.abs(surface.ages - age).argmin(keepdims=True), []
        for period in _PERIODS:
            tested, futures = plan(past, period), plan(whole, period)
            errors = (
                1
                - surface.observed_rates[:, known:]
                / tested.rates(tested.extend(past.values, horizon), x, t)[0]
            )
            ages = np.isfinite(errors).any(axis=1).sum()
            lives = Cohorts(futures, "kannisto", valued, np.array([len(surface.years)]))
            life, annuity = lives.values(
                np.exp(-lives.forces(futures.extend(whole.values, lives.years))), interest
            )
            found.append(
                {
                    "period": period,
                    "bias": np.nansum(errors) / ages,
                    "absolute_error": np.nansum(np.abs(errors)) / ages,
                    "squared_error": np.sqrt(np.nansum(errors**2) / ages),
                    "age": surface.ages[valued[0]],
                    "life_expectancy": life.item(),
                    "annuity_in_arrears": annuity.item(),
                    "converged": past.converged and whole.converged,
                }
            )
        value = pl.col("annuity_in_arrears")
        return pl.DataFrame(found).with_columns(annuity_change=value / value.first() - 1)

    return surfaces(cells, by).stack(rows, EFFECTS)
