"""The lives in force on a day, valued at their exact ages on a table by class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints
from mortdb.experience.classes import ClassTable, Factor, multipliers
from mortdb.tables.conversion import to_probability
from mortdb.tables.reserves import (
    AGES,
    CERTAIN,
    SEXES,
    Basis,
    sex_numbers,
    straddled,
    survival,
    unit_values,
)

_KEYS = ("sex", "cohort", "age", "wait_years", "spouse_sex", "spouse_cohort", "spouse_age")
_MEANS = ("fraction", "duration_fraction", "wait", "reversion", "spouse_fraction")
_OLDEST, _SMOOTHING_YEARS = 131, 5


@dataclass(frozen=True)
class InForce:
    """`groups` are lives alike in sex, age, class and terms, as studies/in_force.sql gives them.

    A value is so nearly linear over a year of age that a group can take its mean exact age.
    `day` is the day of valuation, in years. `stand_ins` weigh a table, but have no reserve to show.
    """

    groups: pl.DataFrame
    basis: Basis
    day: float
    are_stand_ins: bool = False

    def where(self, *conditions: pl.Expr | pl.Series) -> Self:
        return replace(self, groups=self.groups.filter(*conditions))

    def by(self, factors: Sequence[Factor]) -> Self:
        """With fewer groups, for a table that has only these factors."""
        amount, keys = pl.col("amount"), {*_KEYS, *(f.column for f in factors)}
        weight = amount.clip(1e-9)
        means = ((pl.col(name) * weight).sum() / weight.sum() for name in _MEANS)
        groups = self.groups.group_by(sorted(keys), maintain_order=True)
        return replace(self, groups=groups.agg(pl.sum("lives", "amount"), *means))

    def value(self, table: ClassTable) -> float:
        """NaN if the table lacks a rate that some life needs."""
        if self.groups.is_empty():
            return 0.0
        book = self.by([effect.factor for effect in table.effects])
        return float(book.values(table, book.probabilities(table)).sum())

    def values(self, table: ClassTable, q: Floats, spouse_q: Floats | None = None) -> Floats:
        """Each group's, if its lives have the `q`. Spouses have the table's, or `spouse_q`."""
        reverting = None
        if self.has_spouses:
            alive = survival(self.spouse_probabilities(table) if spouse_q is None else spouse_q)
            reverting = np.nan_to_num(self.groups["reversion"].to_numpy()[:, None] * alive)
        units = unit_values(q, self.basis, self.groups["wait"].to_numpy(), reverting)
        return self.groups["amount"].to_numpy() * units

    @property
    def has_spouses(self) -> bool:
        return self.basis.risk == "annuity" and bool(self.groups["reversion"].sum())

    def probabilities(self, table: ClassTable) -> Floats:
        """Each group's q in each coming year."""
        ages = self._coming(self.groups["age"])
        forces = self._forces(table, self.groups, ages)
        yearly = straddled(forces, self.groups["fraction"].to_numpy())
        for effect in table.effects:
            if effect.factor.kind == "duration":
                levels = effect.factor.bands(self._coming(self.groups["duration"].cast(pl.Float64)))
                sexes = sex_numbers(self.groups["sex"])[:, None]
                select = effect.multipliers[sexes, levels, ages.clip(0, AGES - 1)]
                yearly *= straddled(select, self.groups["duration_fraction"].to_numpy())
        return to_probability(yearly)

    def spouse_probabilities(self, table: ClassTable) -> Floats:
        """A spouse is in the same class, past any selection, and has the table's first rate until
        its first age. NaN for one whose sex or generation the table lacks, and for no spouse.
        """
        spouses = self.groups.with_columns(
            sex=pl.col("spouse_sex").fill_null("U"), cohort=pl.col("spouse_cohort").fill_null(0)
        )
        ages = self._coming(self.groups["spouse_age"].fill_null(AGES))
        forces = self._forces(table, spouses, np.maximum(ages, table.rates["age"].to_numpy().min()))
        return to_probability(straddled(forces, spouses["spouse_fraction"].to_numpy()))

    def shares(self, table: ClassTable, factors: Sequence[Factor]) -> list[Floats]:
        """For each factor, by sex, level and age: its share of the money that will be at risk.

        They are smoothed along age, so that one large amount leaves no mark on a table.
        """
        book = self.by([*factors, *(effect.factor for effect in table.effects)])
        groups, alive = book.groups, survival(book.probabilities(table))
        money = groups["amount"].to_numpy()[:, None] * alive
        money = np.nan_to_num(money * self.basis.discounts(alive.shape[1] - 1))[:, :-1]
        sexes = sex_numbers(groups["sex"])[:, None]
        ages = book._coming(groups["age"])[:, :-1].clip(0, AGES - 1)
        distances = np.subtract.outer(np.arange(AGES), np.arange(AGES)) / _SMOOTHING_YEARS
        kernel, found = np.exp(-(distances**2) / 2), []
        for factor in factors:
            if factor.kind == "duration":
                levels = factor.bands(book._coming(groups["duration"].cast(pl.Float64)))[:, :-1]
            else:
                levels = factor.levels(groups)[:, None]
            shape = (len(SEXES), factor.size + 1, AGES)
            places = np.ravel_multi_index(np.broadcast_arrays(sexes, levels, ages), shape)
            sums = np.bincount(places.ravel(), money.ravel(), np.prod(shape)).reshape(shape)
            smoothed: Floats = sums @ kernel
            smoothed[:, -1] += 1e-300  # A sex with no life in force has no level.
            found.append(smoothed / smoothed.sum(axis=1, keepdims=True))
        return found

    def _coming(self, now: pl.Series) -> Ints:
        """Ages or durations in 0, 1, ... years, for as long as anything can be paid."""
        youngest = self.groups.select(pl.min_horizontal("age", "spouse_age").min()).item()
        years = max(_OLDEST - (youngest or 0), 1)
        return now.to_numpy()[:, None] + np.arange(min(self.basis.term or years, years) + 1)

    def _forces(self, table: ClassTable, lives: pl.DataFrame, ages: Ints) -> Floats:
        forces = table.forces.at(sex_numbers(lives["sex"]), lives["cohort"].to_numpy(), ages)
        lasting = [effect for effect in table.effects if effect.factor.kind != "duration"]
        return np.where(forces == CERTAIN, forces, forces * multipliers(lasting, lives, ages))


def stand_ins(cells: pl.DataFrame) -> pl.DataFrame:
    """Groups for a portfolio that has no lives: the exposure of its last year, a year older."""
    last = cells.filter(pl.col("exposure") > 0).filter(pl.col("year") == pl.max("year"))
    money = "insured" if last["insured"].sum() else "exposure"
    return last.with_columns(
        age=pl.col("year") - pl.col("cohort"),
        lives="exposure",
        amount=money,
        fraction=0.5,
        duration_fraction=0.5,
        is_deferred=False,
        wait=1.0,
        wait_years=1,
        reversion=0.0,
        spouse_sex=pl.lit(None, pl.String),
        spouse_cohort=pl.lit(None, pl.Int32),
        spouse_age=pl.lit(None, pl.Int32),
        spouse_fraction=0.0,
    )
