"""Lexis triangles set against tables, and summed for display."""

from typing import Any

import polars as pl

from mortdb.stats.poisson import ratio_interval

AGE_BAND = (pl.col("age") // 5 * 5).alias("band")


def with_expected(cells: pl.DataFrame, rates: pl.DataFrame, name: str) -> pl.DataFrame:
    """Add the deaths that `rates` (sex, cohort, age, qx) expect, and their force `{name}_rate`.

    Expected deaths are −ln(1 − q) × central exposure, each triangle taking its own cohort's q.
    Both are NULL where the table has no rate, or where q = 1.
    """
    force = pl.when(pl.col("qx") < 1).then(-(-pl.col("qx")).log1p()).alias(f"{name}_rate")
    by_cohort = rates.filter(pl.col("cohort").is_not_null()).select("sex", "age", "cohort", force)
    by_period = rates.filter(pl.col("cohort").is_null()).select("sex", "age", _period=force)
    rate = pl.coalesce(f"{name}_rate", "_period")
    return (
        cells.join(by_cohort, on=["sex", "age", "cohort"], how="left", maintain_order="left")
        .join(by_period, on=["sex", "age"], how="left", maintain_order="left")
        .with_columns(rate, (rate * pl.col("exposure")).alias(name))
        .drop("_period")
    )


def totals(cells: pl.DataFrame, *keys: str | pl.Expr) -> pl.DataFrame:
    """Actual deaths, exposure and each table's expected deaths, by `keys`."""
    tables = [name for name in cells.columns if f"{name}_rate" in cells]
    sums = [pl.sum("deaths").alias("actual"), pl.sum("exposure", *tables)]
    if not keys:
        return cells.select(sums)
    ages = [pl.min("age").alias("first_age"), pl.max("age").alias("last_age")]
    summed = cells.group_by(*keys).agg(
        *sums, *(ages if any(key is AGE_BAND for key in keys) else [])
    )
    return summed.sort(summed.columns[: len(keys)])


def with_ratios(sums: pl.DataFrame, table: str = "expected") -> list[dict[str, Any]]:
    """Each row with actual over expected, and its exact 95% Poisson interval."""

    def ratio(actual: float, expected: float | None) -> dict[str, float | None]:
        if not expected:
            return dict.fromkeys(["ratio", "lower", "upper"])
        lower, upper = ratio_interval(actual, expected)
        return {"ratio": actual / expected, "lower": lower, "upper": upper}

    return [row | ratio(row["actual"], row[table]) for row in sums.to_dicts()]


def left_out(cells: pl.DataFrame, kept: pl.DataFrame) -> dict[str, float]:
    """The deaths and exposure of `cells` that are not in `kept`."""
    rest = cells.join(kept, on=["sex", "age", "year", "cohort"], how="anti")
    return {name: float(rest[name].sum()) for name in ("deaths", "exposure")}


def against(cells: pl.DataFrame, **tables: pl.DataFrame) -> pl.DataFrame:
    """`with_expected` for several tables, keeping the cells for which the first has a rate."""
    for name, rates in tables.items():
        cells = with_expected(cells, rates, name)
    return cells.drop_nulls(next(iter(tables)))
