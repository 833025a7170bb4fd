"""The regression of deaths on age and risk factors, with the reference's deaths as the offset.

ln(μ / μ_ref) = a smooth curve in age for each sex + Σ effect(level) × fading(age)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.experience.classes import Effect, Factor
from mortdb.stats.design import Design, Term, roughness
from mortdb.stats.penalised import Smooth, smooth
from mortdb.stats.splines import Basis, given, levels, p_spline
from mortdb.tables.reserves import AGES, SEXES, sex_numbers

_FADING_AGES, _AGE_KNOTS = (50, 110), 8
# A penalty of this weight still lets each coefficient that it holds stray by about 10%.
_LIGHT_PENALTY = 100.0


@dataclass(frozen=True, eq=False)
class Component:
    """A factor in the regression.

    `columns` has a row for each level, and a last one for none; `roughness` penalises them. The
    share `fading` of the effect dies away with age. If there is a `slope`, each sex may have more
    or less of it, and so may each age of a `tilt`.
    """

    factor: Factor
    columns: Floats
    roughness: Floats
    slope: Floats | None = None
    fading: float = 0.0
    tilt: Floats | None = None

    @property
    def key(self) -> str:
        return self.factor.column

    def terms(self, sexes: Floats) -> dict[str, Term]:
        by_level = Basis(lambda level: self.columns[level], self.roughness)
        by_age = {"age": given(self._left()[:, None])} if self.fading else {}
        terms: dict[str, Term] = {f"effect {self.key}": {self.key: by_level, **by_age}}
        if self.slope is not None and len(sexes) > 1:
            by_sex = {self.key: given(self.slope[:, None]), "sex": levels(sexes, random=True)}
            terms[f"by sex {self.key}"] = by_sex | by_age
        if self.tilt is not None:
            decades = (np.arange(AGES)[:, None] - 75) / 10
            terms[f"tilt {self.key}"] = {self.key: given(self.tilt[:, None]), "age": given(decades)}
        return terms

    def _left(self) -> Floats:
        """What is left of the effect at each age, on Hermite's curve from 1 to 0."""
        u = np.interp(np.arange(AGES), _FADING_AGES, (0, 1))
        return 1 - self.fading * u**2 * (3 - 2 * u)


@dataclass(frozen=True)
class Regression:
    """`cells` have deaths and the `reference`'s, both divided by any dispersion."""

    cells: pl.DataFrame
    components: Sequence[Component] = ()
    penalties: Sequence[float] | None = None

    @cached_property
    def sexes(self) -> Floats:
        return np.unique(sex_numbers(self.cells["sex"]))

    @cached_property
    def age_terms(self) -> dict[str, Term]:
        ages = self.cells["age"].unique().to_numpy()
        by_sex = given(np.eye(len(SEXES))[:, self.sexes])
        terms: dict[str, Term] = {"level": {"sex": by_sex}}
        if len(ages) >= 4:
            terms["shape"] = {"age": p_spline(ages, _AGE_KNOTS), "sex": by_sex}
        return terms

    @cached_property
    def terms(self) -> dict[str, Term]:
        own = (component.terms(self.sexes) for component in self.components)
        return self.age_terms | {name: term for terms in own for name, term in terms.items()}

    @cached_property
    def fit(self) -> Smooth:
        keys = {"sex": sex_numbers(self.cells["sex"]), "age": self.cells["age"].to_numpy()}
        keys |= {part.key: part.factor.levels(self.cells) for part in self.components}
        rows = self.cells.select("deaths", "reference", **keys)
        sums = rows.group_by(*keys).agg(pl.sum("deaths", "reference")).sort(*keys)
        data = {name: sums[name].to_numpy() for name in keys}
        deaths, expected = sums["deaths"].to_numpy(), sums["reference"].to_numpy()
        fit = smooth(self.terms, data, deaths, expected, penalties=self.penalties)
        # Cells are summed differently for each set of factors, and only −2 ln L can be compared.
        misfit = 2 * (expected @ np.exp(fit.log_rates) - deaths @ fit.log_rates)
        return replace(fit, deviance=float(misfit))

    def with_(self, component: Component) -> "Regression":
        """With that component, in place of any for the same factor."""
        others = [part for part in self.components if part.key != component.key]
        return Regression(self.cells, [*others, component])

    def loosened(self, others: Sequence[Component]) -> "Regression":
        """With the `others` too, and with room for what the data is too thin to show.

        Smoothing removes a bend or an effect that it cannot prove, and its uncertainty with it.
        """
        sizes = [len(roughness({name: term})) for name, term in self.terms.items()]
        found = dict(zip(self.terms, np.split(self.fit.penalties, np.cumsum(sizes)), strict=False))
        parts = [replace(part, tilt=self._tilt(part)) for part in self.components]
        wider = Regression(self.cells, [*parts, *others])
        penalties = [
            min(weight, _LIGHT_PENALTY)
            for name, term in wider.terms.items()
            for weight in found.get(name, [np.inf] * len(roughness({name: term})))
        ]
        return replace(wider, penalties=penalties)

    def _tilt(self, part: Component) -> Floats | None:
        if part.factor.kind == "duration" or "shape" not in self.terms:
            return None
        effect = np.log(self.effect(part).multipliers[self.sexes, :, 0]).mean(axis=0)
        return effect / np.ptp(effect) if np.ptp(effect) > 0.1 else None

    def effect(self, part: Component) -> Effect:
        """Outside the ages fitted, an effect goes on fading as it did."""
        grid, names = self._grid(part), list(part.terms(self.sexes))
        shape = (len(SEXES), part.factor.size + 1, AGES)
        return Effect(part.factor, np.exp(self.fit.predict(grid, names)).reshape(shape))

    def mean_rows(self, shares: Sequence[Floats], sex: int, ages: Floats) -> Floats:
        """The design's row at each age, for lives spread over each factor's levels by `shares`."""
        points = {"sex": np.full(len(ages), sex), "age": ages}
        blocks = [_matrix(self.age_terms, points)]
        for part, share in zip(self.components, shares, strict=True):
            size = part.factor.size + 1
            grid = {name: np.tile(values, size) for name, values in points.items()}
            grid[part.key] = np.repeat(np.arange(size), len(ages))
            rows = _matrix(part.terms(self.sexes), grid).reshape(size, len(ages), -1)
            blocks.append(np.einsum("la,lac->ac", share[sex][:, ages], rows))
        return np.hstack(blocks)

    def _grid(self, part: Component) -> dict[str, Floats]:
        indices = np.indices((len(SEXES), part.factor.size + 1, AGES)).reshape(3, -1)
        return dict(zip(["sex", part.key, "age"], indices, strict=True))


def _matrix(terms: dict[str, Term], data: dict[str, Floats]) -> Floats:
    design = Design(terms, data)
    return design.times(np.eye(design.width))
