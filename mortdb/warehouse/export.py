"""A copy of the aggregates for BI tools, which must never hold the warehouse itself open."""

from pathlib import Path

from mortdb.files import staged
from mortdb.progress import announce
from mortdb.warehouse.database import Warehouse, literal

BI_FILE = "mortdb-bi.duckdb"
_INDIVIDUAL = ("mart.spells", "mart.deceased")


def export(db: Warehouse, folder: Path) -> dict[str, int]:
    """Write each relation as Parquet and into one DuckDB file; return their numbers of rows."""
    relations = db.sql(
        """
        select table_schema || '.' || table_name as name from information_schema.tables
        where table_catalog = current_database() and table_schema in ('mart', 'results')
        order by name
        """
    )["name"]
    counts = {}
    with staged(folder) as scratch:
        # BI drivers are built on DuckDB 1.x, which cannot open the newer default format.
        db.sql(f"attach {literal(scratch / BI_FILE)} as _bi (read_write, storage_version 'v1.0.0')")
        try:
            db.sql("create schema _bi.mart; create schema _bi.results")
            for name in relations.filter(~relations.is_in(_INDIVIDUAL)):
                announce(f"Exporting {name}")
                counts[name] = db.sql(f"create table _bi.{name} as from {name} order by all").item()
                file = scratch / f"{name.partition('.')[2]}.parquet"
                db.sql(f"copy _bi.{name} to {literal(file)} (format parquet)")
        finally:
            db.sql("detach _bi")
    return counts
