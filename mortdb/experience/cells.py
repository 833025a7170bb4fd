"""Lexis triangles set against tables, and summed for display."""

from dataclasses import dataclass
from typing import TypeVar

import polars as pl

from mortdb.experience.contents.rows import AgainstReference, LeftOut, Ratio, records
from mortdb.stats.poisson import ratio_interval
from mortdb.tables.conversion import to_force

AGE_BAND = (pl.col("age") // 5 * 5).alias("band")
Row = TypeVar("Row", bound=Ratio)


@dataclass(frozen=True)
class CertifiedTables:
    """Each has the columns sex, cohort, age and qx."""

    best_estimate: pl.DataFrame
    prudent: pl.DataFrame


def with_expected(cells: pl.DataFrame, rates: pl.DataFrame, name: str) -> pl.DataFrame:
    """Add the deaths that `rates` (sex, cohort, age, qx) expect, and their force `{name}_rate`.

    Expected deaths are −ln(1 − q) × central exposure, each triangle taking its own cohort's q.
    Both are NULL where the table has no rate, or where q = 1.
    """
    force = pl.when(pl.col("qx") < 1).then(to_force(pl.col("qx"))).alias(f"{name}_rate")
    by_cohort = rates.filter(pl.col("cohort").is_not_null()).select("sex", "age", "cohort", force)
    by_period = rates.filter(pl.col("cohort").is_null()).select("sex", "age", _period=force)
    rate = pl.coalesce(f"{name}_rate", "_period")
    return (
        cells.join(by_cohort, on=["sex", "age", "cohort"], how="left", maintain_order="left")
        .join(by_period, on=["sex", "age"], how="left", maintain_order="left")
        .with_columns(rate, (rate * pl.col("exposure")).alias(name))
        .drop("_period")
    )


def against(cells: pl.DataFrame, tables: CertifiedTables) -> pl.DataFrame:
    """The cells that the best estimate covers, with its deaths, `expected`, and the `prudent`."""
    cells = with_expected(cells, tables.best_estimate, "expected")
    return with_expected(cells, tables.prudent, "prudent").drop_nulls("expected")


def totals(cells: pl.DataFrame, *keys: str | pl.Expr) -> pl.DataFrame:
    """Actual deaths, exposure and each table's expected deaths, by `keys`."""
    tables = [name for name in cells.columns if f"{name}_rate" in cells]
    sums = [pl.sum("deaths").alias("actual"), pl.sum("exposure", *tables)]
    if not keys:
        return cells.select(sums)
    if any(key is AGE_BAND for key in keys):
        sums += [pl.min("age").alias("first_age"), pl.max("age").alias("last_age")]
    summed = cells.group_by(*keys).agg(*sums)
    return summed.sort(summed.columns[: len(keys)])


def with_ratios(sums: pl.DataFrame, kind: type[Row], expected: str = "expected") -> list[Row]:
    """Each row with actual over the column `expected`, and its exact 95% Poisson interval."""
    ratios = [
        (actual / count, *ratio_interval(actual, count)) if count else (None, None, None)
        for actual, count in sums.select("actual", expected).rows()
    ]
    columns = dict.fromkeys(["ratio", "lower", "upper"], pl.Float64)
    return records(sums.hstack(pl.DataFrame(ratios, columns, orient="row")), kind)


def against_reference(cells: pl.DataFrame) -> AgainstReference:
    sums = totals(cells).select("actual", "exposure", "reference")
    return with_ratios(sums, AgainstReference, "reference")[0]


def left_out(cells: pl.DataFrame, kept: pl.DataFrame) -> LeftOut:
    """The deaths and exposure of `cells` that are not in `kept`."""
    rest = cells.join(kept, on=["sex", "age", "year", "cohort"], how="anti")
    return {"deaths": float(rest["deaths"].sum()), "exposure": float(rest["exposure"].sum())}
