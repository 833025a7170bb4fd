"""What the tables mean in years of life, in prices and in reserves."""

from dataclasses import dataclass
from math import ceil

import polars as pl

from mortdb.experience.cells import CertifiedTables
from mortdb.experience.contents.certification import (
    LifeValues,
    Price,
    Reserves,
    Stress,
    ValuesAtAge,
)
from mortdb.experience.contents.rows import records
from mortdb.experience.study import Study
from mortdb.shocks.stresses import from_year, stress_rates, value_stresses
from mortdb.tables.values import annuities_in_arrears, life_values

_AGE, _COHORT = pl.col("age"), pl.col("cohort")


def life_figures(
    study: Study, reference: pl.DataFrame, tables: CertifiedTables
) -> list[ValuesAtAge]:
    """One sex's values at round ages, reached in the year of certification."""
    usual = _at_round_ages(study, reference.filter(study.scope.ages[0] <= _AGE))
    best, prudent = (_at_round_ages(study, r) for r in (tables.best_estimate, tables.prudent))
    return [
        {
            "age": age,
            "reference": usual.get(age),
            "expected": best.get(age),
            "prudent": prudent.get(age),
        }
        for age in sorted({*usual, *best, *prudent})
    ]


def _at_round_ages(study: Study, rates: pl.DataFrame) -> dict[int, LifeValues]:
    (first, last), year = study.scope.ages, study.scope.certified_on.year
    ages = list(range(5 * ceil(first / 5), last + 1, 10)) or [first]
    wanted = rates.filter(_COHORT.is_null() | _COHORT.is_in([year - age for age in ages]))
    if wanted.is_empty():
        return {}
    values = life_values(wanted, interest=study.table.interest).fill_nan(None)
    period = _period_life(rates, year)
    return {
        row["age"]: {
            "life_expectancy": row["life_expectancy"],
            "median_age": row["median_age"],
            "entropy": row["entropy"],
            "period_life_expectancy": period.get(row["age"]),
            "annuity": row["annuity_in_arrears"],
        }
        for row in values.filter(_AGE.is_in(ages), _is_in(year)).to_dicts()
    }


def _is_in(year: int) -> pl.Expr:
    return (_COHORT + _AGE).eq(year).fill_null(True)


def _period_life(rates: pl.DataFrame, year: int) -> dict[int, float]:
    """At the rates of one year, if they run without a gap to where under 1% are left alive."""
    rows = rates.filter(_is_in(year)).select("age", "qx").sort("age")
    if rows.is_empty() or (rows["age"].diff() > 1).any() or (1 - rows["qx"]).product() > 0.01:
        return {}
    values = life_values(rows, until_age=rows["age"][-1] + 1)
    return dict(values.select("age", "life_expectancy").rows())


def price_floor(study: Study, prudent: pl.DataFrame, approved: pl.DataFrame) -> list[Price]:
    """The price of an annuity on each table, at every sex and age of the study that both have."""
    year, keys = study.scope.certified_on.year, ["sex", "age"]

    def prices(rates: pl.DataFrame, name: str) -> pl.DataFrame:
        rates = from_year(rates, year) if rates.height else rates
        found = [
            (
                sex,
                rows["age"][0],
                annuities_in_arrears(rows["qx"].to_numpy(), study.table.interest)[0],
            )
            for (sex, cohort), rows in rates.group_by("sex", "cohort")
            if rows["age"][0] + cohort == year and rows["age"][0] <= study.scope.ages[1]
        ]
        return pl.DataFrame(
            found, {"sex": pl.String, "age": pl.Int32, name: pl.Float64}, orient="row"
        )

    both = prices(prudent, "own").join(prices(approved, "approved"), on=keys).sort(keys)
    return records(both.with_columns(is_below=pl.col("own") < pl.col("approved")), Price)


@dataclass(frozen=True)
class InForce:
    """The `lives` (sex, cohort, lives, amount) in force at the start of `year`."""

    study: Study
    lives: pl.DataFrame
    year: int

    @property
    def term(self) -> int | None:
        return self.study.table.term or (1 if self.study.scope.risk == "death" else None)

    @property
    def is_by_amount(self) -> bool:
        amounts = self.lives["amount"]
        return not amounts.has_nulls() and not (amounts == self.lives["lives"]).all()

    def stresses(self, rates: pl.DataFrame) -> pl.DataFrame:
        """Their value on a table: as it is, in the row base, and under each Solvency II stress."""
        book = self.lives if self.is_by_amount else self.lives.with_columns(amount="lives")
        stressed = stress_rates(rates, self.year)
        return value_stresses(
            book,
            stressed.join(book, on=["sex", "cohort"], how="semi", maintain_order="left"),
            self.year,
            risk=self.study.scope.risk,
            interest=self.study.table.interest,
            term=self.term,
        )

    def value(self, rates: pl.DataFrame) -> float:
        return self.stresses(rates).filter(stress="base")["value"].item()


def reserves(
    study: Study, lives: pl.DataFrame, reference: pl.DataFrame | None, tables: CertifiedTables
) -> Reserves | None:
    """The value of the `lives` in force when the study ends, by table and under each stress."""
    year = study.scope.years[1] + 1
    book = lives.with_columns(age=year - _COHORT).filter(_AGE.is_between(*study.scope.ages))
    book = book.join(from_year(tables.best_estimate, year), on=["sex", "cohort", "age"], how="semi")
    if book.is_empty():
        return None
    in_force = InForce(study, book, year)
    named = {"reference": reference, "expected": tables.best_estimate, "prudent": tables.prudent}
    values = {name: in_force.value(rates) for name, rates in named.items() if rates is not None}
    stresses = in_force.stresses(tables.best_estimate).filter(pl.col("stress") != "base")
    best = values["expected"]
    return {
        "year": year,
        "term": in_force.term,
        "by_amount": in_force.is_by_amount,
        "lives": int(book["lives"].sum()),
        "lives_left_out": int(lives["lives"].sum()) - int(book["lives"].sum()),
        "tables": [
            {"table": name, "value": value, "relative_change": value / best - 1 if best else None}
            for name, value in values.items()
        ],
        "stresses": records(stresses.fill_nan(None), Stress),
    }
