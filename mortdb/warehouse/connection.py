"""Opening a warehouse."""

import os
import re
from pathlib import Path
from typing import TypeVar

import duckdb

from mortdb.errors import MortdbError
from mortdb.warehouse import schema
from mortdb.warehouse.database import Database, hold, literal
from mortdb.warehouse.overlay import overlaid

# Nothing may reach the network behind the user's back.
OFFLINE: dict[str, str | bool | int | float | list[str]] = {"autoinstall_known_extensions": False}
D = TypeVar("D", bound=Database)
_SCHEMAS = ("meta", "raw", "staging", "mart", "audit", "results", "bi")
_IN_USE = re.compile(
    "lock|used by another process|already open|different configuration|already attached", re.I
)


def locate(path: str | os.PathLike[str] | None) -> Path:
    return Path(path or os.environ.get("MORTDB_DB") or "mortdb.duckdb").expanduser()


def open_warehouse(path: Path, kind: type[D], *, read_only: bool = False) -> D:
    """Open and, if it is new or older, upgrade; or, if `read_only`, read it through an overlay."""
    db = _open(path, kind, read_only)
    try:
        if schema.is_current(db):
            return db
        if read_only:
            hold(db, overlaid(db))
        else:
            schema.upgrade(db)
        return db
    except BaseException:
        db.close()
        raise


def require_existing(path: Path) -> Path:
    if not path.exists():
        raise MortdbError(
            f"There is no warehouse at {path}. Name one with --db, or start one with 'mortdb load'."
        )
    return path


def _open(path: Path, kind: type[D], read_only: bool) -> D:
    if read_only:
        require_existing(path)
    if path.name.partition(".")[0].lower() in _SCHEMAS:
        raise MortdbError(
            f"A warehouse cannot be called {path.name}: SQL would confuse the file with the schema "
            "of that name. Choose another name."
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # The prefix stops DuckDB from opening a CSV or Parquet file as a database in memory.
        # It would also get into the name of the folder to spill to, so that is given.
        config = OFFLINE | {"temp_directory": f"{path.resolve()}.tmp"}
        connection = duckdb.connect(f"duckdb:{path.absolute()}", read_only=read_only, config=config)
    except (duckdb.Error, OSError) as error:
        raise _refusal(path, str(error)) from None
    db = kind(connection, path)
    if limit := os.environ.get("MORTDB_MEMORY_LIMIT"):
        limit_memory(db, limit)
    return db


def limit_memory(db: Database, limit: str) -> None:
    try:
        db.sql(f"set memory_limit = {literal(limit)}")
    except MortdbError:
        db.close()
        raise MortdbError(
            f"The memory limit cannot be {limit!r}. Write it as 4GB or 500MB."
        ) from None


def _refusal(path: Path, cause: str) -> MortdbError:
    reason = cause.replace(str(path.absolute()), "")
    if "not a valid DuckDB" in reason:
        return MortdbError(f"{path} is not a mortdb warehouse. Name another file with --db.")
    if "version number" in reason:
        return MortdbError(f"{path} was written by a newer DuckDB. Upgrade mortdb.\n{cause}")
    if _IN_USE.search(reason):
        return MortdbError(
            f"{path} is open in another program, such as a BI tool, a notebook or another mortdb. "
            "Close it there and try again. A BI tool should read the copy that "
            "'mortdb export DIR' writes, never the warehouse itself."
        )
    return MortdbError(f"Cannot open the warehouse {path}. Check the path and its rights.\n{cause}")


def only_reads(query: str) -> bool:
    """Whether the query can run on a warehouse that others are reading too."""
    try:
        statements = duckdb.extract_statements(query)
    except duckdb.Error:
        return True
    return all(statement.type == duckdb.StatementType.SELECT for statement in statements)
