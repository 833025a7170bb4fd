"""Laws of mortality by age, with their own parameters in each year, by Poisson likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import expit, log_ndtr

from mortdb.arrays import Floats, Ints, Mask
from mortdb.models.engine import Problem, prepare
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Formula, Values, free
from mortdb.models.likelihood import as_estimate, require_enough_cells, usable_cells
from mortdb.models.losses import Likelihood
from mortdb.models.surface import Axis, Surface
from mortdb.stats.newton import Minimum
from mortdb.stats.poisson import LINKS


@dataclass(frozen=True)
class Law:
    """`force(x, **parameters)` is μ over the year of age that begins at x.

    A parameter called `background` is added to it, and cannot be negative.
    """

    force: Callable[..., Floats]
    starts: Mapping[str, float]
    shared: tuple[str, ...] = ()

    def rates(self, x: Floats, parameters: Values) -> Floats:
        others = {name: value for name, value in parameters.items() if name != "background"}
        return self.force(x, **others) + parameters.get("background", 0)


def _exponential(x: Floats, level: Floats, slope: Floats) -> Floats:
    return np.exp(level + slope * (x + 0.5))


def _logistic(x: Floats, level: Floats, slope: Floats) -> Floats:
    return expit(level + slope * (x + 0.5))


def _first_passage(x: Floats, log_drift: Floats, log_volatility: Floats) -> Floats:
    """Death comes when a vitality that starts at 1, and falls as a Brownian motion, reaches 0."""
    drift, sigma = np.exp(log_drift), np.exp(log_volatility)

    def log_survival(t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            above = log_ndtr((1 - drift * t) / (sigma * np.sqrt(t)))
            returned = 2 * drift / sigma**2 + log_ndtr(-(1 + drift * t) / (sigma * np.sqrt(t)))
        return above + np.log1p(-np.exp(returned - above))

    return np.maximum(log_survival(x) - log_survival(x + 1), np.finfo(float).tiny)


_SENESCENCE = {"level": -10.0, "slope": 0.09}
GOMPERTZ = Law(_exponential, _SENESCENCE)
MAKEHAM = Law(_exponential, _SENESCENCE | {"background": 0.0})
KANNISTO = Law(_logistic, _SENESCENCE)
THATCHER = Law(_logistic, _SENESCENCE | {"background": 0.0})
BONGAARTS = replace(THATCHER, shared=("slope",))
FIRST_PASSAGE = Law(_first_passage, {"log_drift": -4.3, "log_volatility": -3.0})


@dataclass(frozen=True)
class _LawProblem(Problem):
    law: Law
    ages: Floats

    def predictor(self, point: Floats) -> Floats:
        return self._log_rates({name: point[b.cell_places] for name, b in self.blocks.items()})

    def slopes(self, point: Floats) -> dict[str, Floats]:
        at, h = {name: point[b.cell_places] for name, b in self.blocks.items()}, 1e-6

        def slope(name: str) -> Floats:
            if name == "background":
                return np.exp(-self._log_rates(at))
            up, down = (self._log_rates(at | {name: at[name] + step}) for step in (h, -h))
            return (up - down) / (2 * h)

        return {name: slope(name) for name in at}

    def _log_rates(self, parameters: Values) -> Floats:
        return np.log(self.law.rates(self.ages, parameters))

    def solve_nearby(self, start: Floats, inverse: Floats) -> Minimum:
        return self.solve(start, most_steps=50)

    def solve(self, start: Floats, most_steps: int = 200) -> Minimum:
        """Hold at zero each background that would be negative, and free those that would rise."""
        if "background" not in self.blocks:
            return super().solve(start, most_steps)
        places, point = self.blocks["background"].places, start.copy()
        is_held: Mask = point[places] <= 0
        for _ in range(20):
            held = replace(self, constraints=np.eye(self.size)[places[is_held]])
            best = Problem.solve(held, point, most_steps)
            point = best.point.copy()
            is_negative = ~is_held & (point[places] < 0)
            would_rise = is_held & (self.derivatives(point)[0][places] < -1e-3)
            if not (is_negative.any() or would_rise.any()):
                point[places[is_held]] = 0
                return replace(best, point=point)
            point[places[is_negative]] = 0
            is_held = is_held | is_negative if is_negative.any() else is_held & ~would_rise
        return Minimum(point, self.objective(point), converged=False)


def fit_law(law: Law, surface: Surface) -> Estimate:
    loss = Likelihood(LINKS["log"])
    axes: dict[str, Axis] = {name: "all" if name in law.shared else "year" for name in law.starts}
    surface, notes = usable_cells(surface, {"year"}, loss)
    vectors = sum((free(name, axis) for name, axis in axes.items()), start=Formula(()))
    layout = prepare(vectors, surface, loss)
    require_enough_cells(surface, layout.size)
    ages = surface.ages[surface.positions("age")[surface.used]].astype(float)
    problem = _LawProblem(
        **{f.name: getattr(layout, f.name) for f in fields(layout)}, law=law, ages=ages
    )
    start = np.concatenate(
        [np.full(len(b.places), law.starts[n]) for n, b in layout.blocks.items()]
    )

    def rates_at(values: Values, x: Ints, t: Ints) -> Floats:
        at = {name: values[name][..., surface.locate(axis, x, t)] for name, axis in axes.items()}
        if "background" in at:
            at["background"] = np.maximum(at["background"], 0)
        return law.rates(surface.ages[x].astype(float), at)

    return as_estimate(problem, surface, problem.solve(start), rates_at, notes)
