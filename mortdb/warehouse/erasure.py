"""Erasing lives, or a whole load. Certified tables, reports and triangles stay."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from mortdb.errors import MortdbError, listing, unknown
from mortdb.warehouse.database import Database, insert, insert_row, now, run
from mortdb.warehouse.digests import digest
from mortdb.warehouse.integrity import check_load

_SPELL_TABLES = ("raw.policies", "staging.repeated_spells", "staging.merged_spells")


@dataclass(frozen=True)
class Lives:
    """`rows` has the load_id, file_id and line of their policies; `faults`, the last two."""

    rows: pl.DataFrame
    faults: pl.DataFrame

    @classmethod
    def find(cls, db: Database, population: str, ids: Sequence[str]) -> "Lives":
        known = db.sql("select distinct name from meta.loads where kind = 'portfolio'")["name"]
        if population not in known:
            raise unknown("portfolio", population, sorted(known))
        asked = {"population": population, "ids": sorted({one.strip() for one in ids})}
        rows = run(db, "erasure/rows_of_lives", **asked)
        faults = run(db, "erasure/faults_of_lives", **asked)
        if absent := set(asked["ids"]) - {*rows["id"], *faults["id"]}:
            raise MortdbError(
                f"No load of {population!r} has the id {listing(map(repr, sorted(absent)))}. Write "
                "it as in the column id of mart.spells. Nothing was erased."
            )
        return cls(rows, pl.concat([rows.drop("load_id"), faults]).drop("id").unique())

    @property
    def counts(self) -> dict[int, int]:
        """The rows in each load."""
        return dict(self.rows.group_by("load_id").len().sort("load_id").rows())

    def erase(self, db: Database) -> None:
        usable = set(db.sql("select load_id from staging.loads")["load_id"])
        for load_id in usable.intersection(self.counts):
            check_load(db, load_id)  # What is sealed below must be sound.
        for table in _SPELL_TABLES:
            query = f"delete from {table} where (load_id, file_id, line) in (from _rows)"
            db.sql(query, _rows=self.rows.drop("id"))
        query = "update raw.faults set content = null where (file_id, line) in (from _faults)"
        db.sql(query, _faults=self.faults)
        # The triangles can no longer be counted again from the spells.
        for name in map(str, self.counts):
            for kind in ("cells", "spells"):
                db.sql("delete from meta.seals where kind = ? and name = ?", [kind, name])
                insert_row(db, "meta.seals", kind=kind, name=name, digest=digest(db, kind, name))
        _record(db, self.counts)


@dataclass(frozen=True)
class Load:
    """`counts` has its one load, and the rows that it read."""

    load_id: int
    counts: dict[int, int]

    @classmethod
    def find(cls, db: Database, load_id: int) -> "Load":
        files = db.sql("select in_use, rows_read from audit.files where load_id = ?", [load_id])
        if files.is_empty():
            raise MortdbError(f"There is no load {load_id}. 'mortdb status' lists the loads.")
        if files["in_use"].any():
            raise MortdbError(
                f"Load {load_id} is in use. Load a full extract in its place, or run 'mortdb "
                f"unload {load_id}', and then erase it."
            )
        heir = db.sql(
            "select max(load_id) from raw.policies where load_id <> $id "
            "and file_id in (select file_id from meta.files where load_id = $id)",
            {"id": load_id},
        ).item()
        if heir:
            raise MortdbError(
                f"Load {heir} was added to load {load_id}, and holds its rows too. Erase that one "
                "first."
            )
        return cls(load_id, {load_id: int(files["rows_read"].sum())})

    def erase(self, db: Database) -> None:
        for table in _SPELL_TABLES:
            db.sql(f"delete from {table} where load_id = ?", [self.load_id])
        of_files = db.sql(
            "select table_name from duckdb_columns() where database_name = current_database() "
            "and schema_name = 'raw' and column_name = 'file_id'"
        )
        for table in of_files["table_name"]:
            files = "select file_id from meta.files where load_id = ?"
            db.sql(f"delete from raw.{table} where file_id in ({files})", [self.load_id])
        # Or it would come back, empty, when the load that replaced it is taken back.
        query = "update meta.loads set unloaded_at = coalesce(unloaded_at, ?) where load_id = ?"
        db.sql(query, [now(), self.load_id])
        _record(db, self.counts)


def _record(db: Database, counts: dict[int, int]) -> None:
    rows = pl.DataFrame({"load_id": list(counts), "rows": list(counts.values())})
    insert(db, "meta.erasures", rows, erased_at=now())


def reports_on(db: Database, load_ids: Sequence[int]) -> pl.DataFrame:
    """The study, version and monitored year of each report that rests on one of the loads."""
    return run(db, "erasure/reports", load_ids=[0, *load_ids])


def last_erasure(db: Database, load_ids: Sequence[int]) -> date | None:
    query = "select max(cast(erased_at as date)) from meta.erasures where load_id in ?"
    return db.sql(query, [[0, *load_ids]]).item()
