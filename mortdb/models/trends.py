"""Standardised rates and rates of improvement."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.frames import By, Frame, Schema
from mortdb.models.surface import Surface, surfaces

STANDARDISED: Schema = {"year": pl.Int32, "value": pl.Float64, "crude_rate": pl.Float64}
IMPROVEMENT: Schema = {"age": pl.Int32, "year": pl.Int32, "improvement": pl.Float64}


def standardise(surface: Surface, standard_year: int | None = None) -> Floats:
    """Each year's rate at one age structure, over the ages that every observed year has."""
    years = surface.informed("year")
    ages = surface.used[:, years].all(axis=1)
    if not (ages.any() and years.any()):
        raise MortdbError("No age has a rate in every year. Narrow the ages or the years.")
    if standard_year is not None and standard_year not in surface.years[years]:
        raise MortdbError(f"There is no data for the standard year, {standard_year}.")
    standard = years if standard_year is None else surface.years == standard_year
    structure = surface.exposure[np.ix_(ages, standard)].sum(axis=1)
    return np.where(years, structure @ surface.observed_rates[ages] / structure.sum(), np.nan)


def standardised_rates(
    cells: Frame, *, by: By = None, standard_year: int | None = None
) -> pl.DataFrame:
    """The yearly death rate at the age structure of `standard_year`, or of all years together."""

    def rows(surface: Surface) -> dict[str, object]:
        deaths, exposure = (
            surface.totals("year", grid) for grid in (surface.deaths, surface.exposure)
        )
        return {
            "year": surface.years,
            "value": standardise(surface, standard_year),
            "crude_rate": deaths / np.where(exposure > 0, exposure, np.nan),
        }

    return surfaces(cells, by).stack(rows, STANDARDISED)


def improvement_rates(cells: Frame, *, by: By = None, over: int = 1) -> pl.DataFrame:
    """Each age's mean yearly fall `over` the n years before: 1 − (m(t) / m(t − n))^(1/n)."""

    def rows(surface: Surface) -> dict[str, object]:
        if not 1 <= over < len(surface.years):
            raise MortdbError(f"over must be from 1 to {len(surface.years) - 1} years.")
        rates = surface.observed_rates
        ratio = rates[:, over:] / np.where(rates > 0, rates, np.nan)[:, :-over]
        ages, years = np.meshgrid(surface.ages, surface.years[over:], indexing="ij")
        return {
            "age": ages.ravel(),
            "year": years.ravel(),
            "improvement": 1 - ratio.ravel() ** (1 / over),
        }

    return surfaces(cells, by).stack(rows, IMPROVEMENT)
