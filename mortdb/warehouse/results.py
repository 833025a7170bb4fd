"""Storing what is computed: runs with their tables, and mortality tables."""

from collections.abc import Mapping, Sequence

import polars as pl

from mortdb._version import __version__
from mortdb.errors import MortdbError
from mortdb.warehouse.database import Database, insert, insert_row, next_id, now
from mortdb.warehouse.digests import seal


def store_run(
    db: Database,
    command: str,
    options: Mapping[str, object],
    inputs: Sequence[Mapping[str, object]],
    tables: Mapping[str, pl.DataFrame],
) -> int:
    """Record a run, and add its rows to the tables of the schema `results`. Needs a transaction."""
    run_id = next_id(db, "meta.runs", "run_id")
    insert_row(
        db,
        "meta.runs",
        run_id=run_id,
        command=command,
        options=dict(options),
        inputs=list(inputs),
        is_simulated=any(source["simulated"] for source in inputs),
        created_at=now(),
        mortdb_version=__version__,
    )
    for name, rows in tables.items():
        insert(db, f"results.{name}", rows, run_id=run_id)
    return run_id


def store_table(
    db: Database,
    name: str,
    rates: pl.DataFrame,
    kind: str,
    description: str,
    simulated: bool,
    factors: pl.DataFrame | None = None,
) -> None:
    if db.sql("from mart.tables where table_name = ?", [name]).height:
        raise MortdbError(
            f"There is already a table {name!r}, and a stored table never changes. "
            "Choose another name."
        )
    insert_row(
        db,
        "meta.tables",
        table_name=name,
        kind=kind,
        description=description,
        is_simulated=simulated,
    )
    insert(db, "raw.table_rates", rates.select("sex", "cohort", "age", "qx"), table_name=name)
    if factors is not None:
        insert(db, "raw.table_factors", factors, table_name=name)
    seal(db)
