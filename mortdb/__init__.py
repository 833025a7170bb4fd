"""mortdb: a mortality warehouse, with models, certification and monitoring.

Only the names exported here are public. They load on first use, so that the command line starts
without numpy, polars or DuckDB.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mortdb._on_import import on_import
from mortdb._public import HOMES, public
from mortdb._version import __version__
from mortdb.errors import MortdbError

if TYPE_CHECKING:
    from mortdb.api import connect as connect
    from mortdb.climate.bias import correct_climate as correct_climate
    from mortdb.climate.factors import climate_factors as climate_factors
    from mortdb.climate.heat_cold import heat_and_cold as heat_and_cold
    from mortdb.climate.lags import distributed_lags as distributed_lags
    from mortdb.climate.response import temperature_response as temperature_response
    from mortdb.climate.scenarios import climate_deaths as climate_deaths
    from mortdb.climate.scenarios import climate_life as climate_life
    from mortdb.climate.scenarios import climate_rates as climate_rates
    from mortdb.climate.surface import compare_surfaces as compare_surfaces
    from mortdb.climate.surface import temperature_surface as temperature_surface
    from mortdb.excess.result import excess_mortality as excess_mortality
    from mortdb.forecasting.result import forecast as forecast
    from mortdb.models.capital import frailty_capital as frailty_capital
    from mortdb.models.choice import backtest as backtest
    from mortdb.models.choice import compare_models as compare_models
    from mortdb.models.choice import stability as stability
    from mortdb.models.fitting import fit as fit
    from mortdb.models.formula import fixed as fixed
    from mortdb.models.formula import free as free
    from mortdb.models.trends import improvement_rates as improvement_rates
    from mortdb.models.trends import standardised_rates as standardised_rates
    from mortdb.shocks.ages import break_effects as break_effects
    from mortdb.shocks.ages import breaks_by_age as breaks_by_age
    from mortdb.shocks.ages import rolling_beta as rolling_beta
    from mortdb.shocks.breaks import break_tests as break_tests
    from mortdb.shocks.breaks import trend_breaks as trend_breaks
    from mortdb.shocks.excess import excess_deaths as excess_deaths
    from mortdb.shocks.harvest import harvesting as harvesting
    from mortdb.shocks.peaks import yearly_peaks as yearly_peaks
    from mortdb.shocks.stresses import replay_rates as replay_rates
    from mortdb.shocks.stresses import stress_rates as stress_rates
    from mortdb.shocks.stresses import value_stresses as value_stresses
    from mortdb.shocks.verdicts import year_verdicts as year_verdicts
    from mortdb.tables.abatement import abate as abate
    from mortdb.tables.abatement import abatement as abatement
    from mortdb.tables.closure import close_table as close_table
    from mortdb.tables.closure import closure_effects as closure_effects
    from mortdb.tables.comparison import actual_expected as actual_expected
    from mortdb.tables.couples import two_life_annuities as two_life_annuities
    from mortdb.tables.hoem import hoem_rates as hoem_rates
    from mortdb.tables.values import life_values as life_values

__all__ = ["MortdbError", "__version__", *HOMES]


def __getattr__(name: str) -> object:
    if name not in HOMES:
        raise AttributeError(f"module 'mortdb' has no attribute {name!r}")
    return public(name)


def __dir__() -> list[str]:
    return __all__


on_import("polars", lambda: import_module("mortdb._namespace"))
