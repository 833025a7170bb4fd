"""How far deaths stray from a right table, as variances relative to the expected number."""

from collections.abc import Sequence

from mortdb.experience.contents.rows import TableError


def shock_variance(yearly_deaths: Sequence[float], yearly_shock: float) -> float:
    """Each year's rates are all multiplied by an independent factor; several years average it."""
    return yearly_shock**2 * sum(count**2 for count in yearly_deaths) / sum(yearly_deaths) ** 2


def table_error(yearly_deaths: Sequence[float], yearly_shock: float) -> TableError:
    """The error in a table's level: its deaths were few, and its years had their own shocks."""
    return {
        "sampling_variance": 1 / sum(yearly_deaths),
        "shock_variance": shock_variance(yearly_deaths, yearly_shock),
    }
