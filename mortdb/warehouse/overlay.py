"""Reading a warehouse in today's format, or as it once was, without writing to it.

An overlay is a small scratch database whose tables are views of the warehouse's. It relies on
migrations that only add tables, and columns that may be NULL.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from mortdb.errors import MortdbError
from mortdb.interrupts import start_next_step
from mortdb.warehouse import schema
from mortdb.warehouse.database import Database, literal, quoted, transaction
from mortdb.warehouse.temperatures import STATION_TABLES, settle_stations

Relation = tuple[str, str]  # Its schema and its name.


@contextmanager
def overlaid(db: Database, load_ids: Sequence[int] | None = None) -> Iterator[None]:
    """Within the block `db` reads an overlay, in which only `load_ids` are in use if given."""
    stored, name = db.sql("select current_database()").item(), f"overlay_{uuid4().hex}"
    is_outdated = not schema.is_current(db)
    has_other_stations = load_ids is not None and _other_stations(db, load_ids)
    with TemporaryDirectory(prefix="mortdb-", ignore_cleanup_errors=True) as folder:
        file = literal(Path(folder, "overlay.duckdb"))
        db.sql(f"attach {file} as {name} (read_write); use {name}")
        try:
            with transaction(db):
                _build(db, stored, load_ids, is_outdated, is_outdated or has_other_stations)
            start_next_step()
            # Read-only from here on, or a write would succeed and then be lost.
            db.sql(f"use {quoted(stored)}; detach {name}; attach {file} as {name} (read_only)")
            db.sql(f"set search_path = {literal(f'{name}.main,{quoted(stored)}.main')}")
            yield
        finally:
            db.sql(f"use {quoted(stored)}; detach database if exists {name}")


def _other_stations(db: Database, load_ids: Sequence[int]) -> bool:
    loads = db.sql(
        "select load_id, unloaded_at is null from meta.loads where kind = 'temperatures'"
    )
    return any(is_used != (load_id in load_ids) for load_id, is_used in loads.rows())


def _build(
    db: Database, stored: str, load_ids: Sequence[int] | None, refills: bool, settles: bool
) -> None:
    schema.migrate(db, 0)
    rebuilt = {("meta", "format")}
    if refills:
        rebuilt.add(("raw", "statutory_survivors"))
        schema.fill_statutory_tables(db)
    if settles:
        rebuilt.update(("staging", table) for table in STATION_TABLES)
    theirs, ours = _relations(db, stored), _relations(db, None)
    for table in (ours.keys() & theirs.keys()) - rebuilt:
        columns = {
            column: quoted(column) if column in theirs[table] else f"cast(null as {kind})"
            for column, kind in ours[table].items()
        }
        if table == ("meta", "loads") and load_ids is not None:
            columns["unloaded_at"] = f"if(load_id in {[*map(int, load_ids)]}, null, loaded_at)"
        db.sql(f"drop table {'.'.join(table)}")
        _mirror(db, stored, table, [f"{value} as {quoted(c)}" for c, value in columns.items()])
    schema.define(db)
    if settles:
        settle_stations(db)
    for table in theirs.keys() - _relations(db, None).keys():  # The user's own.
        db.sql(f"create schema if not exists {quoted(table[0])}")
        with suppress(MortdbError):  # A view of theirs may no longer work.
            _mirror(db, stored, table, ["*"])


def _mirror(db: Database, stored: str, table: Relation, columns: list[str]) -> None:
    name = ".".join(map(quoted, table))
    db.sql(f"create view {name} as select {', '.join(columns)} from {quoted(stored)}.{name}")


def _relations(db: Database, database: str | None) -> dict[Relation, dict[str, str]]:
    """The type of each column of each table and view."""
    found: dict[Relation, dict[str, str]] = {}
    columns = db.sql(
        "select schema_name, table_name, column_name, data_type from duckdb_columns() "
        "where database_name = coalesce(?, current_database()) and not internal "
        "order by column_index",
        [database],
    )
    for home, table, column, kind in columns.rows():
        found.setdefault((home, table), {})[column] = kind
    return found
