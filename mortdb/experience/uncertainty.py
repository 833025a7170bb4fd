"""How far deaths stray from a right table, as variances relative to the expected number."""

from collections.abc import Sequence

import polars as pl

from mortdb.experience.contents.rows import TableError


def shock_variance(yearly_deaths: Sequence[float], yearly_shock: float) -> float:
    """Each year's rates are all multiplied by an independent factor; several years average it."""
    return yearly_shock**2 * sum(count**2 for count in yearly_deaths) / sum(yearly_deaths) ** 2


def table_error(
    yearly_deaths: Sequence[float], yearly_shock: float, dispersion: float
) -> TableError:
    """The error in a table's level: its deaths were few, and its years had their own shocks."""
    return {
        "sampling_variance": dispersion / sum(yearly_deaths),
        "shock_variance": shock_variance(yearly_deaths, yearly_shock),
        "dispersion": dispersion,
    }


def duplicates_dispersion(pairs: pl.DataFrame) -> float:
    """How many times a Poisson count's variance deaths have, if one life can be several rows.

    `pairs` is studies/shared_deaths.sql. Rows that share their days of birth and of death, more
    often than chance would have it, are one life. Of P pairs, B share the first, D the second and
    S both; x are one life if S = x + (B − x)(D − x)/(P − x). The variance is then deaths + 2x.
    """
    every, birth, death, both = map(pl.col, ("pairs", "same_birth", "same_death", "same_both"))
    neither = every - birth - death + both
    twins = pl.when(neither > 0).then((both * every - birth * death) / neither).otherwise(0)
    deaths, shared, found = pairs.select(pl.sum("deaths", "same_both"), x=twins.sum()).row(0)
    # Chance comes in clumps where dates are rounded, so a small surplus proves nothing.
    if found <= max(4 * abs(shared - found) ** 0.5, 0.01 * deaths, 3):
        return 1.0
    return 1 + 2 * found / deaths
