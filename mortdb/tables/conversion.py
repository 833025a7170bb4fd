"""Between the probability of death q and the force of mortality μ, constant over the year."""

from typing import TypeVar

import numpy as np
import polars as pl

from mortdb.arrays import Floats

Rates = TypeVar("Rates", Floats, pl.Expr)


def to_force(q: Rates) -> Rates:
    """μ = −ln(1 − q). It is infinite where q = 1."""
    if isinstance(q, pl.Expr):
        return -(-q).log1p()
    with np.errstate(divide="ignore"):
        return -np.log1p(-q)


def to_probability(force: Rates) -> Rates:
    """q = 1 − exp(−μ)."""
    if isinstance(force, pl.Expr):
        return 1 - (-force).exp()
    return -np.expm1(-force)


def scale_force(q: Rates, factor: Rates | float) -> Rates:
    """The q of a force that is `factor` times as great: 1 − (1 − q)^factor."""
    return 1 - (1 - q) ** factor
