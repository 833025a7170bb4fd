"""Which risk factors a table has, and their effects."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError, unknown
from mortdb.experience import components
from mortdb.experience.classes import SEGMENT, Effect, cell_multipliers, segment_names
from mortdb.experience.contents.certification import FactorOutcome
from mortdb.experience.drift import Drift, drift
from mortdb.experience.regression import Component, Regression
from mortdb.experience.study import Study
from mortdb.tables.reserves import AGES, SEXES, sex_numbers

# A sex with fewer deaths takes no part in the regression, and has the other's effects.
FEWEST_DEATHS = 30
# To be kept, a factor must lower the deviance by this much, and by this for each parameter. One
# that has no effect does so about once in a hundred.
_ENTRY_PRICE, _PARAMETER_PRICE = 6.0, 2.5
_FADINGS, _FADING_PRICE, _DRIFT_CHANCE = (0.7, 1.0), 3.84, 0.04


@dataclass(frozen=True)
class Trial:
    """What a factor did for the fit: the `gain` in deviance, for that much `freedom`."""

    name: str
    outcome: FactorOutcome
    component: Component | None = None
    gain: float | None = None
    freedom: float | None = None


@dataclass(frozen=True)
class Factors:
    """`model` has the factors that were kept; None if no sex has enough deaths."""

    model: Regression | None
    trials: list[Trial] = field(default_factory=list)
    drift: Drift | None = None
    has_drift: bool = False

    @cached_property
    def effects(self) -> list[Effect]:
        return [self.model.effect(part) for part in self.model.components] if self.model else []

    @property
    def dropped(self) -> list[Component]:
        return [t.component for t in self.trials if t.component and t.outcome == "dropped"]

    def by_age(self) -> Floats:
        """The fit for the average class, by sex and age. It is level beyond the ages fitted."""
        levels = np.ones((len(SEXES), AGES))
        if model := self.model:
            for sex in model.sexes:
                own = model.cells.filter(pl.col("deaths") > 0, sex=SEXES[sex])["age"].to_numpy()
                points = {
                    "sex": np.full(AGES, sex),
                    "age": np.arange(AGES).clip(own.min(), own.max()),
                }
                levels[sex] = np.exp(model.fit.predict(points, model.age_terms))
        return levels

    def year_effects(self, years: Floats) -> Floats:
        return self.drift.effects(years) if self.drift and self.has_drift else np.ones(len(years))


def fit_factors(study: Study, cells: pl.DataFrame, dispersion: float, end: float) -> Factors:
    """`cells` have the reference's deaths. A drift gives the table the level of the day `end`."""
    names, is_auto = _wanted(study, cells), study.table.factors == "auto"
    cells = cells.with_columns(pl.col("deaths", "reference") / dispersion).filter(
        pl.sum("deaths").over("sex") >= FEWEST_DEATHS
    )
    classes = [name for name in names if name != "year"]
    if cells.is_empty():
        return Factors(None, [Trial(name, "too_few") for name in names])
    model, trials = _select(Regression(_by_class(cells)), classes, is_auto)
    if "year" not in names:
        return Factors(model, trials)
    found = _drift(model, cells, end)
    if found is None:
        return Factors(model, [*trials, Trial("year", "too_few")])
    # A drift to the safe side would free reserves, and a shock in the last years makes one.
    if is_auto and found.chance(study.scope.costly_side.sign) > _DRIFT_CHANCE:
        return Factors(model, [*trials, Trial("year", "dropped")], found)
    # New business can make a drift look like a factor, and the reverse: so both are fitted again.
    model, trials = _select(Regression(_by_class(cells, found)), classes, is_auto)
    found = _drift(model, cells, end) or found
    model = Regression(_by_class(cells, found), model.components)
    return Factors(model, [*trials, Trial("year", "kept")], found, True)


def _by_class(cells: pl.DataFrame, drift: Drift | None = None) -> pl.DataFrame:
    """Summed over the years, each at the level that the drift gives it."""
    if drift:
        cells = cells.with_columns(pl.col("reference") * drift.effects(cells["year"].to_numpy()))
    keys = ["sex", "age", "amount_band", "duration", *(SEGMENT + n for n in segment_names(cells))]
    return cells.group_by(keys, maintain_order=True).agg(pl.sum("deaths", "reference"))


def _wanted(study: Study, cells: pl.DataFrame) -> list[str]:
    known = list(dict.fromkeys(["amount", *segment_names(cells), "duration", "year"]))
    if study.table.factors == "auto":
        return [] if study.table.method == "given" else known
    for name in study.table.factors:
        if name not in known:
            error = unknown("[table] factor", name, known)
            raise MortdbError(f"{error} A segment must be loaded with --segment.")
    return list(dict.fromkeys(study.table.factors))


def _select(
    model: Regression, names: Sequence[str], is_auto: bool
) -> tuple[Regression, list[Trial]]:
    """Add the most useful factor, until none is left that earns its place."""
    trials: dict[str, Trial] = {}
    left = list(names)
    while left:
        tried = {name: _try(model, name) for name in left}
        trials |= {name: trial for name, (trial, _) in tried.items()}
        left = [name for name in left if trials[name].outcome == "dropped"]
        best = max(left, key=lambda name: _surplus(trials[name]), default=None)
        if best is None or (is_auto and _surplus(trials[best]) < 0):
            break
        model = _faded(tried[best][1])
        trials[best] = replace(trials[best], outcome="kept", component=model.components[-1])
        left.remove(best)
    return model, [trials[name] for name in names]


def _try(model: Regression, name: str) -> tuple[Trial, Regression]:
    cells = model.cells
    if name in segment_names(cells) and name not in ("amount", "duration"):
        part = components.segment(cells, name)
    elif name == "amount":
        part = components.amount(cells)
    else:
        part = components.duration(cells, _fitted(model, cells))
        if part:  # The curve in age had taken some of the selection, as new lives are young.
            part = components.duration(cells, _fitted(model.with_(part), cells, but=part))
    if part is None:
        return Trial(name, "too_few"), model
    if components.is_set_by_death(part.factor, cells):
        return Trial(name, "set_by_death"), model
    wider = model.with_(part)
    gain, freedom = model.fit.deviance - wider.fit.deviance, wider.fit.freedom - model.fit.freedom
    # An effect that has no finite estimate, as where no select life has died, makes no table.
    if not wider.fit.converged and np.abs(wider.fit.coefficients).max() > 10:
        return Trial(name, "too_few"), model
    return Trial(name, "dropped", part, gain, freedom), wider


def _surplus(trial: Trial) -> float:
    return (trial.gain or 0) - _ENTRY_PRICE - _PARAMETER_PRICE * max(trial.freedom or 0, 1)


def _faded(model: Regression) -> Regression:
    """Its last effect fades with age only if that fits better. Else fading would under-reserve."""
    part = model.components[-1]
    if part.factor.kind == "duration":
        return model
    faded = [model.with_(replace(part, fading=share)) for share in _FADINGS]
    best = min(faded, key=lambda other: other.fit.deviance)
    return best if best.fit.deviance < model.fit.deviance - _FADING_PRICE else model


def _fitted(model: Regression, cells: pl.DataFrame, but: Component | None = None) -> Floats:
    points = {"sex": sex_numbers(cells["sex"]), "age": cells["age"].to_numpy()}
    by_age = np.exp(model.fit.predict(points, model.age_terms))
    by_class = cell_multipliers((model.effect(p) for p in model.components if p is not but), cells)
    return cells["reference"].to_numpy() * by_age * by_class


def _drift(model: Regression, cells: pl.DataFrame, end: float) -> Drift | None:
    years = cells.with_columns(fitted=_fitted(model, cells)).group_by("year")
    sums = years.agg(pl.sum("deaths", "fitted")).filter(pl.col("fitted") > 0).sort("year")
    year, deaths, fitted = (column.to_numpy() for column in sums)
    return drift(year, deaths, fitted, end)
