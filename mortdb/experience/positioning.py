"""Positioning a portfolio on a reference table, by Poisson likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortdb.arrays import Floats
from mortdb.stats.poisson import LINKS, regress


@dataclass(frozen=True)
class Positioning:
    """`rate` turns the reference's force of mortality into the portfolio's."""

    method: str
    parameters: dict[str, float]
    rate: Callable[[Floats], Floats]
    is_usable: bool = True


def smr(deaths: Floats, exposure: Floats, reference: Floats) -> Positioning:
    """μ = SMR × μ_ref."""
    ratio = float(deaths.sum() / (exposure @ reference))
    return Positioning("smr", {"smr": ratio}, lambda rate: ratio * rate)


def brass(deaths: Floats, exposure: Floats, reference: Floats) -> Positioning:
    """logit q = a + b logit q_ref. Unusable unless b > 0, which keeps the reference's ordering."""
    link = LINKS["logit"]
    design = np.column_stack([np.ones_like(reference), link.predictor(reference)])
    start = np.array([np.log(deaths.sum() / (exposure @ reference)), 1.0])
    best = regress(design, deaths, exposure, link, start)
    a, b = map(float, best.point)
    return Positioning(
        "brass",
        {"a": a, "b": b},
        lambda rate: link.rate(a + b * link.predictor(rate)),
        is_usable=best.converged and b > 0,
    )


METHODS = {"smr": smr, "brass": brass}
