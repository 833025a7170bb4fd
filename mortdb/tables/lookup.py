"""Tables whose rates are looked up by sex, cohort and age."""

import polars as pl

from mortdb.errors import MortdbError
from mortdb.frames import Frame, Keyed, collected, require_columns, split

BOTH_SEXES = "U"


def named_tables(rates: Frame) -> Keyed[pl.DataFrame]:
    """Each table_name's sex, cohort, age and qx. Rates that have no sex are for both."""
    rows = collected(rates)
    require_columns(rows, ["age", "qx"])
    rows = with_blanks(rows, sex=pl.String, cohort=pl.Int64)
    rows = rows.with_columns(pl.col("sex").fill_null(BOTH_SEXES))
    return split(rows, None, numbers=["qx"], usual_keys=["table_name"]).map(_checked)


def with_blanks(rows: pl.DataFrame, **kinds: type[pl.DataType] | pl.DataType) -> pl.DataFrame:
    """With columns of these types, which are NULL if `rows` lacks them."""
    return rows.with_columns(
        _typed(rows[name], kind) if name in rows else pl.lit(None, kind).alias(name)
        for name, kind in kinds.items()
    )


def _typed(column: pl.Series, kind: type[pl.DataType] | pl.DataType) -> pl.Series:
    typed = column.cast(kind, strict=False)
    if typed.null_count() > column.null_count():
        raise MortdbError(f"Column {column.name} holds {column.dtype}. Cast it to a number.")
    if kind.is_integer() and (typed != column.cast(pl.Float64)).any():
        raise MortdbError(f"Column {column.name} must hold whole numbers. Round it down.")
    return typed.fill_nan(None) if kind.is_float() else typed


def _checked(rows: pl.DataFrame) -> pl.DataFrame:
    rows = with_blanks(rows, age=pl.Int64).select("sex", "cohort", "age", "qx")
    rows = rows.drop_nulls(["age", "qx"])
    if (repeated := rows.filter(pl.struct("sex", "cohort", "age").is_duplicated())).height:
        raise MortdbError(
            f"The rates have several rows for age {repeated['age'][0]} of one sex and cohort. "
            "Filter them to one table, or give each its own table_name."
        )
    if (wrong := rows.filter(~pl.col("qx").is_between(0, 1))).height:
        raise MortdbError(f"qx is not between 0 and 1 at age {wrong['age'][0]}. Correct the rates.")
    return rows.sort("sex", "cohort", "age")


def rates_of(table: pl.DataFrame, sex: str | None) -> pl.DataFrame:
    """The table's rates for a sex: its own, or else those for both sexes."""
    own = table.filter(pl.col("sex").eq_missing(sex))
    return own if own.height else table.filter(sex=BOTH_SEXES)
