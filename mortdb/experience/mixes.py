"""One table in place of several: for the classes in force, and for both sexes."""

import numpy as np
import polars as pl
from scipy import optimize

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.experience.classes import ClassTable, Effect, Factor
from mortdb.experience.in_force import InForce
from mortdb.tables.conversion import scale_force
from mortdb.tables.reserves import AGES, SEXES, sex_numbers

_MIX = Factor("mix", "mix")


def scaled(rates: pl.DataFrame, factors: Floats) -> pl.DataFrame:
    """With the force of mortality times `factors`, which are by sex and age."""
    each = factors[sex_numbers(rates["sex"]), rates["age"].to_numpy().clip(0, AGES - 1)]
    return rates.with_columns(qx=scale_force(rates["qx"].to_numpy(), each))


def on_the_mix(table: ClassTable, lives: InForce) -> ClassTable:
    """The same classes, on rates that alone give each sex's lives the same reserve.

    At each age the rates take the mean effect of the money at risk, then one level for each sex
    makes the reserves agree.
    """
    if not table.effects:
        return table
    shares = lives.shares(table, [effect.factor for effect in table.effects])
    pairs = zip(shares, table.effects, strict=True)
    mix = np.prod([(share * effect.multipliers).sum(axis=1) for share, effect in pairs], axis=0)
    books = {n: lives.where(pl.col("sex") == sex) for n, sex in enumerate(SEXES)}
    books = {number: book for number, book in books.items() if book.groups["amount"].sum()}
    targets = {number: book.value(table) for number, book in books.items()}
    # A reversion depends on the other sex's table, so the two are settled in turns.
    for _ in range(4 if lives.has_spouses else 1):
        for number, book in books.items():
            mix[number] *= _level(
                book.by([]), ClassTable(scaled(table.rates, mix)), targets[number]
            )
    undo = Effect(_MIX, np.stack([1 / mix, np.ones_like(mix)], axis=1))
    return ClassTable(scaled(table.rates, mix), [*table.effects, undo])


def _level(book: InForce, table: ClassTable, target: float) -> float:
    q = book.probabilities(table)
    spouse_q = book.spouse_probabilities(table) if book.has_spouses else None

    def gap(level: float) -> float:
        return float(book.values(table, scale_force(q, level), spouse_q).sum()) - target

    return optimize.brentq(gap, 0.2, 5, xtol=1e-12) if gap(0.2) * gap(5) < 0 else 1.0


def with_unisex(table: ClassTable, men: float) -> ClassTable:
    """Add the sex U: a generation of whom the share `men` are men at its first age."""
    rates = table.rates
    if set(rates["sex"]) != {"F", "M"}:
        raise MortdbError(
            "[table] unisex needs a table for women and one for men, and no other. Remove it."
        )
    women = rates.filter(sex="F").select("cohort", "age", women="qx")
    both = rates.filter(sex="M").join(
        women, ["cohort", "age"], "full", nulls_equal=True, coalesce=True
    )
    # One sex's table may start later than the other's, or end sooner.
    has_begun = pl.all_horizontal(pl.col("qx", "women").is_not_null()).cum_max().over("cohort")
    both = (
        both.sort("cohort", "age")
        .filter(has_begun)
        .with_columns(pl.col("qx", "women").fill_null(1))
    )
    if both.is_empty():
        raise MortdbError("[table] unisex needs two references of one kind. Change one of them.")

    def alive(name: str, share: float) -> pl.Expr:
        return share * (1 - pl.col(name)).cum_prod().shift(fill_value=1).over("cohort")

    male, female = alive("qx", men), alive("women", 1 - men)
    q = ((male * pl.col("qx") + female * pl.col("women")) / (male + female)).fill_nan(1).clip(0, 1)
    mixed = both.select(pl.lit("U").alias("sex"), "cohort", "age", qx=q)
    return ClassTable(pl.concat([rates, mixed.cast(rates.schema)]), table.effects)
