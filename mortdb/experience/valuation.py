"""What the tables mean in years of life, in prices and in reserves."""

from typing import Any

import polars as pl

from mortdb.experience.study import Study
from mortdb.shocks.stresses import from_year, stress_rates, value_stresses
from mortdb.tables.values import annuities_in_arrears, life_values

Tables = dict[str, pl.DataFrame]
_AGE, _COHORT = pl.col("age"), pl.col("cohort")


def life_figures(study: Study, tables: Tables) -> list[dict[str, Any]]:
    """One sex's values at round ages, reached in the year of certification."""
    first, last = study.study.ages
    ages = list(range(-(-first // 5) * 5, last + 1, 10)) or [first]
    year, rows = study.study.certified_on.year, dict[int, dict[str, Any]]()
    for name, rates in tables.items():
        wanted = rates.filter(_COHORT.is_null() | _COHORT.is_in([year - x for x in ages]))
        if wanted.is_empty():
            continue
        values = life_values(wanted, interest=study.table.interest).filter(
            _AGE.is_in(ages), _is_in(year)
        )
        period = _period_life(rates, year)
        for row in values.fill_nan(None).to_dicts():
            rows.setdefault(row["age"], {"age": row["age"]} | dict.fromkeys(tables))[name] = {
                **{key: row[key] for key in ("life_expectancy", "median_age", "entropy")},
                "period_life_expectancy": period.get(row["age"]),
                "annuity": row["annuity_in_arrears"],
            }
    return [rows[age] for age in sorted(rows)]


def _is_in(year: int) -> pl.Expr:
    return (_COHORT + _AGE).eq(year).fill_null(True)


def _period_life(rates: pl.DataFrame, year: int) -> dict[int, float]:
    """At the rates of one year, if they run without a gap to where under 1% are left alive."""
    rows = rates.filter(_is_in(year)).select("age", "qx").sort("age")
    if rows.is_empty() or (rows["age"].diff() > 1).any() or (1 - rows["qx"]).product() > 0.01:
        return {}
    values = life_values(rows, until_age=rows["age"][-1] + 1)
    return dict(values.select("age", "life_expectancy").rows())


def price_floor(
    study: Study, prudent: pl.DataFrame, approved: pl.DataFrame
) -> list[dict[str, Any]]:
    """The price of an annuity on each table, at every sex and age of the study that both have."""
    year, keys = study.study.certified_on.year, ["sex", "age"]

    def prices(rates: pl.DataFrame, name: str) -> pl.DataFrame:
        rates = from_year(rates, year) if rates.height else rates
        found = [
            (
                sex,
                rows["age"][0],
                annuities_in_arrears(rows["qx"].to_numpy(), study.table.interest)[0],
            )
            for (sex, cohort), rows in rates.group_by("sex", "cohort")
            if rows["age"][0] + cohort == year and rows["age"][0] <= study.study.ages[1]
        ]
        return pl.DataFrame(
            found, {"sex": pl.String, "age": pl.Int32, name: pl.Float64}, orient="row"
        )

    both = prices(prudent, "own").join(prices(approved, "approved"), on=keys).sort(keys)
    return both.with_columns(is_below=pl.col("own") < pl.col("approved")).to_dicts()


def reserves(study: Study, lives: pl.DataFrame, tables: Tables) -> dict[str, Any] | None:
    """The value of the `lives` in force when the study ends, by table and under each stress."""
    scope, year = study.study, study.study.years[1] + 1
    stressed = {name: stress_rates(rates, year) for name, rates in tables.items()}
    book = lives.with_columns(age=year - _COHORT).filter(_AGE.is_between(*scope.ages))
    book = book.join(stressed["expected"], on=["sex", "cohort", "age"], how="semi")
    if book.is_empty():
        return None
    is_by_amount = not book["amount"].has_nulls() and not (book["amount"] == book["lives"]).all()
    book = book if is_by_amount else book.with_columns(amount="lives")
    term = study.table.term or (1 if scope.risk == "death" else None)
    values = {
        name: value_stresses(
            book,
            rates.join(book, on=["sex", "cohort"], how="semi", maintain_order="left"),
            year,
            risk=scope.risk,
            interest=study.table.interest,
            term=term,
        )
        for name, rates in stressed.items()
    }
    base = {name: rows.filter(stress="base")["value"].item() for name, rows in values.items()}
    return {
        "year": year,
        "term": term,
        "by_amount": is_by_amount,
        "lives": book["lives"].sum(),
        "lives_left_out": lives["lives"].sum() - book["lives"].sum(),  # type: ignore[operator]
        "tables": [
            {
                "table": name,
                "value": value,
                "relative_change": value / base["expected"] - 1 if base["expected"] else None,
            }
            for name, value in base.items()
        ],
        "stresses": values["expected"].filter(pl.col("stress") != "base").fill_nan(None).to_dicts(),
    }
