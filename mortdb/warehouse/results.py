"""Storing what is computed: runs with their tables, and mortality tables."""

import json
from collections.abc import Mapping, Sequence

import polars as pl

from mortdb._version import __version__
from mortdb.errors import MortdbError
from mortdb.notes import Note, RunNote, warning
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


def store_warnings(db: Database, table: str, notes: Sequence[RunNote]) -> None:
    """Keep those of the notes that are warnings, for the studies that will use the table."""
    for note in notes:
        if note["is_warning"]:
            kept = warning(note["key"], note["text"], **note["fields"])
            insert_row(db, "meta.table_warnings", table_name=table, sex=note["sex"], note=kept)


def stored_warnings(db: Database, table: str, sex: str) -> list[Note]:
    """Those that bear on that sex. A table of one sex serves any."""
    found = db.sql(
        "select note from meta.table_warnings where table_name = $table and (sex is null or "
        "sex = $sex or $sex not in (select sex from raw.table_rates where table_name = $table)) "
        "order by note ->> 'text'",
        {"table": table, "sex": sex},
    )
    return [json.loads(note) for note in found["note"]]
