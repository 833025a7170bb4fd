"""Whittaker-Henderson smoothing of Poisson rates, with penalties chosen by marginal likelihood."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortdb.arrays import Floats
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.splines import waves

_MOST_WAVES = {1: {"x": 130}, 2: {"x": 24, "t": 8}}


def whittaker(counts: Floats, exposure: Floats, penalties: Sequence[float] | None = None) -> Smooth:
    """Penalise the second differences of the log rates along each of one or two axes.

    In two dimensions only the slowest waves are kept, since the penalty removes the others anyway.
    """
    most = _MOST_WAVES[counts.ndim]
    term = {axis: waves(n, most[axis]) for axis, n in zip(most, counts.shape, strict=True)}
    data = dict(zip(most, np.indices(counts.shape).reshape(counts.ndim, -1), strict=True))
    fit = smooth({"rates": term}, data, counts.ravel(), exposure.ravel(), penalties=penalties)
    return replace(fit, log_rates=fit.log_rates.reshape(counts.shape))
