"""Where each public function lives, so that it can be imported on first use."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from mortdb.arguments import checked

HOMES = {
    "abate": "tables.abatement",
    "abatement": "tables.abatement",
    "actual_expected": "tables.comparison",
    "backtest": "models.choice",
    "close_table": "tables.closure",
    "closure_effects": "tables.closure",
    "compare_models": "models.choice",
    "connect": "api",
    "fit": "models.fitting",
    "fixed": "models.formula",
    "forecast": "forecasting.result",
    "frailty_capital": "models.capital",
    "free": "models.formula",
    "hoem_rates": "tables.hoem",
    "improvement_rates": "models.trends",
    "life_values": "tables.values",
    "stability": "models.choice",
    "standardised_rates": "models.trends",
    "two_life_annuities": "tables.couples",
    "trend_breaks": "shocks.breaks",
    "break_tests": "shocks.breaks",
    "breaks_by_age": "shocks.ages",
    "rolling_beta": "shocks.ages",
    "break_effects": "shocks.ages",
    "harvesting": "shocks.harvest",
    "excess_deaths": "shocks.excess",
    "excess_mortality": "excess.result",
    "yearly_peaks": "shocks.peaks",
    "year_verdicts": "shocks.verdicts",
    "stress_rates": "shocks.stresses",
    "replay_rates": "shocks.stresses",
    "value_stresses": "shocks.stresses",
    "temperature_response": "climate.response",
    "heat_and_cold": "climate.heat_cold",
    "distributed_lags": "climate.lags",
    "temperature_surface": "climate.surface",
    "compare_surfaces": "climate.surface",
    "correct_climate": "climate.bias",
    "climate_factors": "climate.factors",
    "climate_rates": "climate.scenarios",
    "climate_life": "climate.scenarios",
    "climate_deaths": "climate.scenarios",
}


@cache
def public(name: str) -> Callable[..., object]:
    function = checked(getattr(import_module(f"mortdb.{HOMES[name]}"), name))
    function.__module__ = "mortdb"  # Where pickle finds it again, for another process.
    return function
