"""The age-period-cohort family, and the logit models, as formulas."""

import numpy as np

from mortdb.arrays import Floats
from mortdb.models.formula import Formula, fixed, free

_SPLINE_KNOTS = 2


def _splines(x: Floats) -> list[Floats]:
    """Cubic B-splines in age, with evenly spaced knots."""
    from scipy.interpolate import BSpline

    inner = np.linspace(x[0], max(x[-1], x[0] + 1), _SPLINE_KNOTS + 2)
    return list(BSpline.design_matrix(x, np.pad(inner, 3, mode="edge"), 3).toarray().T)


def _spline_term(index: int) -> Formula:
    return fixed("age", lambda x: _splines(x)[index]) * free(f"kappa{index + 1}", "year")


def _time(t: Floats) -> Floats:
    return t - t[0]


def _slowing(t: Floats) -> Floats:
    return np.sqrt(t - t[0] + 1)


def _cohort(no_trend: int) -> Formula:
    return free("gamma", "cohort", total=0, no_trend=no_trend)


_LEVELS = free("alpha", "age")
_PERIOD = free("kappa", "year", total=0)
_LOADINGS = free("beta", "age", total=1)
_CENTRED = fixed("age", lambda x: x - x.mean())
_CURVED = fixed("age", lambda x: (x - x.mean()) ** 2 - x.var())
_YOUNGER = fixed("age", lambda x: x.mean() - x)
_YOUNG = fixed("age", lambda x: np.maximum(x.mean() - x, 0))

AGE_PERIOD = _LEVELS + _PERIOD
LEE_CARTER = _LEVELS + _LOADINGS * _PERIOD
APC = AGE_PERIOD + _cohort(1)
RENSHAW_HABERMAN = LEE_CARTER + _cohort(0)
HUNT_VILLEGAS = LEE_CARTER + _cohort(1)
CBD = free("kappa1", "year") + _CENTRED * free("kappa2", "year")
M6 = CBD + _cohort(1)
M7 = CBD + _CURVED * free("kappa3", "year") + _cohort(2)
PLAT_2 = (
    _LEVELS
    + free("kappa1", "year", total=0)
    + _YOUNGER * free("kappa2", "year", total=0)
    + _cohort(2)
)
PLAT = PLAT_2 + _YOUNG * free("kappa3", "year", total=0)
THREE_FACTOR = (
    free("kappa1", "year")
    + free("kappa2", "year", total=1) * free("beta", "age", total=0)
    + free("kappa3", "year", total=1) * free("delta", "cohort", total=0)
)

LINES = _LEVELS + free("beta", "age") * fixed("year", _time)
SLOWING_LINES = LINES + free("gamma", "age") * fixed("year", _slowing)
# Each age's slope is affine in its intercept, so one vector by age serves for both.
_PROFILE = free("alpha", "age", total=1)
TIED_LINES = free("slope", "all") * fixed("year", _time) + _PROFILE * free(
    "kappa", "year", span=lambda t: [np.ones_like(t), _time(t)]
)
TIED_SLOWING_LINES = free(
    "trend", "year", span=lambda t: [_time(t), _slowing(t)]
) + _PROFILE * free("kappa", "year", span=lambda t: [np.ones_like(t), _time(t), _slowing(t)])
SPLINE = sum(map(_spline_term, range(1, _SPLINE_KNOTS + 4)), start=_spline_term(0))
SPLINE_LEVEL = free("alpha", "age", span=_splines) + _PERIOD
SPLINE_TREND = free("alpha", "age", span=_splines) + free("slope", "all") * fixed("year", _time)
