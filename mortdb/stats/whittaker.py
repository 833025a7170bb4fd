"""Whittaker-Henderson smoothing of Poisson rates, with penalties chosen by marginal likelihood."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.splines import waves

# Numbers of coefficients. The time of a fit goes with their cube: 600 take half a second.
_FIRST_SIZE, _LARGEST_SIZE = 600, 4000
# Waves do not matter if they would lower the deviance by less than this share of the freedom.
_NEGLIGIBLE = 0.1


def whittaker(counts: Floats, exposure: Floats, penalties: Sequence[float] | None = None) -> Smooth:
    """Penalise the second differences of the log rates along each of one or two axes.

    Up to 600 cells the fit is exact. A larger surface starts from its slowest waves, since the
    penalty removes most of the others, and takes more for as long as they matter, up to 4,000.
    """
    shape = np.array(counts.shape)
    kept = _within(shape, _FIRST_SIZE) if counts.ndim > 1 else shape
    while True:
        fit = _fit(counts, exposure, kept, penalties)
        if np.array_equal(kept, shape):
            return fit
        # Each fit is dear, so an axis grows at once by as much as it seems to need.
        excess = _gains(counts, exposure, fit, kept) / (_NEGLIGIBLE * fit.freedom)
        wanted = np.where(excess > 1, np.ceil(1.2 * kept * np.sqrt(excess)), kept)
        more = _within(np.minimum(wanted, shape).astype(int), _LARGEST_SIZE)
        if more.prod() <= kept.prod():
            return fit
        kept = more


def _within(kept: Ints, size: int) -> Ints:
    """With waves taken off the longer axis until there are `size` coefficients at most."""
    kept = kept.copy()
    while kept.prod() > size:
        kept[kept.argmax()] -= 1
    return kept


def _fit(counts: Floats, exposure: Floats, kept: Ints, penalties: Sequence[float] | None) -> Smooth:
    axes = "xt"[: counts.ndim]
    term = {axis: waves(n, most) for axis, n, most in zip(axes, counts.shape, kept, strict=True)}
    data = dict(zip(axes, np.indices(counts.shape).reshape(counts.ndim, -1), strict=True))
    fit = smooth({"rates": term}, data, counts.ravel(), exposure.ravel(), penalties=penalties)
    return replace(fit, log_rates=fit.log_rates.reshape(counts.shape))


def _gains(counts: Floats, exposure: Floats, fit: Smooth, kept: Ints) -> Floats:
    """For each axis, about how far its other waves would lower the penalised deviance.

    Each wave is taken alone, and gains its score squared over its information and its penalty.
    """
    x, t = (waves(size, size) for size in counts.shape)
    X, T = (np.asarray(basis.columns(np.arange(len(basis.roughness)))) for basis in (x, t))
    fitted = exposure * np.exp(fit.log_rates)
    # An axis of one or two values has no penalty.
    ridge = np.add.outer(fit.penalties[0] * x.roughness, fit.penalties[-1] * t.roughness)
    gains = (X.T @ (counts - fitted) @ T) ** 2 / ((X**2).T @ fitted @ T**2 + ridge)
    return np.array([gains[kept[0] :].sum(), gains[:, kept[1] :].sum()])
