"""The warehouse as Python users meet it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from mortdb.export.copies import export
from mortdb.frames import as_list
from mortdb.loading.jobs import load_inputs, unload
from mortdb.udfs.macros import register
from mortdb.warehouse.connection import limit_memory, locate, open_warehouse
from mortdb.warehouse.database import Database


class Warehouse(Database):
    """An open warehouse. Get one from `mortdb.connect`."""

    def load(self, kind: str, /, *inputs: Any, **options: Any) -> pl.DataFrame:
        """Load files, or polars, pandas or Arrow frames, as `mortdb load KIND` does.

        The options are the command's, such as `population="france"`. The answer has a row for each
        input, with its rows read and rejected.
        """
        return load_inputs(self, kind, inputs, options)

    def unload(self, load_id: int) -> None:
        """Take back a load, as `mortdb unload` does."""
        unload(self, load_id)

    def export(
        self,
        folder: str | os.PathLike[str] | None = None,
        *,
        formats: Sequence[str] = (),
        language: str = "en",
        postgres: str | None = None,
        schema: str = "mortdb",
        relations: Sequence[str] = (),
        min_lives: int = 0,
    ) -> pl.DataFrame:
        """Export as `mortdb export` does. The answer has each table's number of rows."""
        place = None if folder is None else Path(folder)
        return export(
            self, place, as_list(formats), language, postgres, schema, as_list(relations), min_lives
        ).tables


def connect(
    path: str | os.PathLike[str] | None = None,
    *,
    read_only: bool = False,
    memory_limit: str | None = None,
) -> Warehouse:
    """Open a warehouse, creating it if need be, with the models ready in SQL.

    `path` defaults to the environment variable MORTDB_DB, then to mortdb.duckdb. Several programs
    can have a warehouse open at once only if all of them are `read_only`. Past `memory_limit`,
    such as "4GB" (by default MORTDB_MEMORY_LIMIT, then most of the machine's), SQL spills to disk.
    """
    opened = open_warehouse(locate(path), read_only=read_only)
    db = Warehouse(opened._connection, opened.path)
    if memory_limit:
        limit_memory(db, memory_limit)
    register(db)
    return db
