"""The Python functions as SQL table macros.

Each macro gathers its input relation into one list, hands it to a UDF that calls the function
which polars users call, and unnests the answer. Its options and their defaults are read from that
function's signature, so the two cannot differ. The macros are temporary because DuckDB does not
save UDFs.
"""

import inspect
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import polars as pl
from duckdb.func import FunctionNullHandling, PythonUDFType

from mortdb.errors import MortdbError
from mortdb.frames import Schema, conform
from mortdb.models import breaks, capital, choice, fitting, projection, trends
from mortdb.tables import abatement, closure, hoem, values
from mortdb.warehouse.database import Warehouse, literal, quoted

_SQL_TYPES = {
    pl.String: "varchar",
    pl.Int32: "integer",
    pl.Int64: "bigint",
    pl.Float64: "double",
    pl.Boolean: "boolean",
    pl.Date: "date",
}
_SERIAL = count()
_KEYS: Schema = {"population": pl.String, "sex": pl.String}
_TABLE_KEYS: Schema = {"table_name": pl.String, **_KEYS, "cohort": pl.Int32, "year": pl.Int32}


@dataclass(frozen=True)
class TableFunction:
    """`steps` are applied in turn to the input; `table` names the attribute that is the answer."""

    steps: Sequence[Callable[..., Any]]
    columns: Schema
    table: str | None = None

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        return {name: option for step in self.steps for name, option in _options(step).items()}

    def __call__(self, frame: pl.DataFrame, given: dict[str, Any]) -> pl.DataFrame:
        result: Any = frame
        for step in self.steps:
            options = _options(step).items()
            result = step(result, **{name: _typed(o, given[name]) for name, o in options})
        return conform(getattr(result, self.table) if self.table else result, self.columns)


_FIT, _PROJECT = (fitting.fit,), (fitting.fit, fitting.Fit.project)
_SINGLE_TABLES: list[tuple[Callable[..., pl.DataFrame], Schema, Schema]] = [
    (choice.backtest, _KEYS, choice.BACKTEST),
    (choice.stability, _KEYS, choice.STABILITY),
    (choice.compare_models, _KEYS, choice.COMPARISON),
    (capital.frailty_capital, _KEYS, capital.CAPITAL),
    (trends.standardised_rates, _KEYS, trends.STANDARDISED),
    (trends.improvement_rates, _KEYS, trends.IMPROVEMENT),
    (breaks.trend_breaks, _KEYS, breaks.BREAKS),
    (hoem.hoem_rates, {**_KEYS, "cohort": pl.Int32, "year": pl.Int32}, hoem.HOEM),
    (values.life_values, _TABLE_KEYS, values.LIFE_VALUES),
    (closure.close_table, _TABLE_KEYS, closure.CLOSED),
    (closure.closure_effects, _TABLE_KEYS, closure.EFFECTS),
    (abatement.abate, _TABLE_KEYS, abatement.ABATED),
    (abatement.abatement, _KEYS, abatement.FACTORS),
]
FUNCTIONS = {
    "fit_summary": TableFunction(_FIT, {**_KEYS, **fitting.SUMMARY}, "summary"),
    "fit_parameters": TableFunction(_FIT, {**_KEYS, **fitting.PARAMETERS}, "parameters"),
    "fit_rates": TableFunction(_FIT, {**_KEYS, **fitting.RATES}, "rates"),
    **{
        f"project_{table}": TableFunction(_PROJECT, {**_KEYS, **columns}, table)
        for table, columns in projection.SCHEMAS.items()
    },
    **{
        function.__name__: TableFunction([function], {**keys, **columns})
        for function, keys, columns in _SINGLE_TABLES
    },
}


def register(db: Warehouse) -> None:
    for name, function in FUNCTIONS.items():
        fields = ", ".join(
            f"{quoted(c)} {_SQL_TYPES[kind]}" for c, kind in function.columns.items()
        )
        # Connections to one file share their UDFs' names, but a UDF dies with its connection.
        udf = f"_{name}_{next(_SERIAL)}"
        db._connection.create_function(
            udf,
            _udf(function),
            None,
            f"struct({fields})[]",
            type=PythonUDFType.ARROW,
            null_handling=FunctionNullHandling.SPECIAL,
            side_effects=True,
        )
        db.sql(_macro(name, udf, function))


def _macro(name: str, udf: str, function: TableFunction) -> str:
    options = function.options
    signature = "".join(f", {quoted(key)}{_default(option)}" for key, option in options.items())
    # The options are gathered apart from the input, whose columns may have the same names.
    given = ", ".join(f"'{key}', {quoted(key)}" for key in options)
    return f"""
        create or replace temp macro {name}(_input{signature}) as table
        with _answer as materialized (
            select {udf}(_all_rows, json_object({given})::varchar) as _rows
            from (select list(_row) as _all_rows from query_table(_input) as _row)
        )
        select unnest(_rows, recursive := true) from _answer
    """


def _udf(function: TableFunction) -> Callable[[Any, Any], Any]:
    def udf(rows: Any, options: Any) -> Any:
        (items,) = pl.Series(rows)
        frame = (pl.Series(rows).explode().clear() if items is None else items).struct.unnest()
        answer = function(frame.rename(str.lower), json.loads(options[0].as_py()))
        return answer.to_struct().implode().to_arrow()

    return udf


def _options(step: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    _, *options = inspect.signature(step).parameters.values()
    return {option.name: option for option in options if option.name != "by"}


def _default(option: inspect.Parameter) -> str:
    def as_sql(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(as_sql, value))}]"
        return literal(value) if isinstance(value, str) else json.dumps(value)

    return "" if option.default is option.empty else f" := {as_sql(option.default)}"


def _typed(option: inspect.Parameter, value: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    try:
        config = ConfigDict(arbitrary_types_allowed=True)
        return TypeAdapter(option.annotation, config=config).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].replace("Input", "It")
        given = "NULL" if value is None else repr(value)
        raise MortdbError(f"{option.name} cannot be {given}. {problem}.") from None
