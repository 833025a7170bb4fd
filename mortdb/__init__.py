"""mortdb: a mortality warehouse, with models, certification and monitoring.

Only the names exported here are public. They load on first use, so that the command line starts
without numpy, polars or DuckDB.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mortdb._on_import import on_import
from mortdb._version import __version__
from mortdb.errors import MortdbError

if TYPE_CHECKING:
    from mortdb.models.breaks import trend_breaks
    from mortdb.models.fitting import fit
    from mortdb.tables.values import life_values
    from mortdb.warehouse.connection import connect

__all__ = ["MortdbError", "__version__", "connect", "fit", "life_values", "trend_breaks"]

_HOMES = {
    "connect": "warehouse.connection",
    "fit": "models.fitting",
    "life_values": "tables.values",
    "trend_breaks": "models.breaks",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mortdb' has no attribute {name!r}")
    return getattr(import_module(f"mortdb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


on_import("polars", lambda: import_module("mortdb._namespace"))
