"""Annuities on two independent lives."""

from functools import cache

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.frames import Frame, Schema, collected, require_columns
from mortdb.tables.groups import refuse_open_age
from mortdb.tables.lookup import named_tables, rates_of, with_blanks
from mortdb.tables.values import check_interest, checked_rates

_LIFE: Schema = {"sex": pl.String, "age": pl.Int32, "cohort": pl.Int32}
_COUPLE: Schema = {**_LIFE, **{f"spouse_{name}": kind for name, kind in _LIFE.items()}}
TWO_LIVES: Schema = {
    **_COUPLE,
    "annuity": pl.Float64,
    "spouse_annuity": pl.Float64,
    "joint_annuity": pl.Float64,
    "last_survivor_annuity": pl.Float64,
    "reversionary_annuity": pl.Float64,
}


def two_life_annuities(
    couples: Frame, rates: Frame, *, interest: float = 0.0, reversion: float = 1.0
) -> pl.DataFrame:
    """Annuities of 1 a year in advance, for each different couple and each table of `rates`.

    `couples` has the exact whole ages age and spouse_age. It needs sex and spouse_sex if the rates
    are by sex, and cohort and spouse_cohort if they are by generation. The rates must end at q = 1.

    The lives are independent, so the joint annuity is ä(xy) = Σ vᵏ ₖp(x) ₖp(y), and the last
    survivor's is ä(x) + ä(y) − ä(xy). The reversionary annuity pays 1 to the first life, and then
    `reversion` to the surviving spouse: ä(x) + reversion × (ä(y) − ä(xy)).
    """
    check_interest(interest)
    if not 0 <= reversion <= 1:
        raise MortdbError(f"A reversion of {reversion} is not between 0 and 1. Write 0.6 for 60%.")
    given = collected(couples)
    require_columns(given, ["age", "spouse_age"])
    pairs = with_blanks(given, **_COUPLE).select(*_COUPLE).unique(maintain_order=True)

    def annuity(alive: Floats) -> float:
        return float(alive @ (1.0 + interest) ** -np.arange(len(alive)))

    def values(table: pl.DataFrame) -> list[dict[str, object]]:
        @cache
        def survival(sex: str | None, age: int | None, cohort: int | None) -> Floats:
            return _survival(table, sex, age, cohort)

        rows = []
        for pair in pairs.rows():
            first, spouse = survival(*pair[:3]), survival(*pair[3:])
            x, y = annuity(first), annuity(spouse)
            xy = annuity(first[: len(spouse)] * spouse[: len(first)])
            annuities = x, y, xy, x + y - xy, x + reversion * (y - xy)
            rows.append(dict(zip(TWO_LIVES, (*pair, *annuities), strict=True)))
        return rows

    tables = named_tables(rates := collected(rates))
    refuse_open_age(rates)
    return tables.stack(values, TWO_LIVES)


def _survival(table: pl.DataFrame, sex: str | None, age: int | None, cohort: int | None) -> Floats:
    """ₖp(age), from k = 0."""
    if age is None:
        raise MortdbError("A couple has no age or no spouse_age. Give both, or filter it out.")
    rates = rates_of(table, sex)
    if rates.is_empty():
        raise MortdbError(
            f"There are no rates for sex {sex or 'NULL'}. Give each life a sex that the table has. "
            "To join a table of men and one of women, give them one table_name."
        )
    own = rates.filter(pl.col("cohort").eq_missing(cohort))
    rates = (own if own.height else rates.filter(pl.col("cohort").is_null())).filter(
        pl.col("age") >= age
    )
    if rates.is_empty() or rates["age"][0] != age:
        raise MortdbError(
            f"There is no rate at age {age} for cohort {cohort or 'NULL'}. Check the ages, and "
            "give cohort and spouse_cohort for a table by generation."
        )
    ages, q = checked_rates(rates)
    if q.max() < 1:
        raise MortdbError(
            f"The rates stop at age {ages[-1]} with qx below 1, so later years of life would be "
            "lost. Close the table, with close_table."
        )
    return np.cumprod(np.r_[1, 1 - q])
