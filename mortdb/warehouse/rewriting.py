"""Writing a warehouse's file afresh. DuckDB leaves the bytes of deleted rows where they were."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mortdb.files import staged
from mortdb.progress import announce
from mortdb.warehouse.connection import open_warehouse
from mortdb.warehouse.database import Database, literal, quoted


@contextmanager
def rewritten(db: Database) -> Iterator[Database]:
    """Yield a copy to change. Then close `db`, and replace its file by what the copy still has."""
    file = db.path.resolve()
    with staged(file.parent) as scratch:
        announce("Copying the warehouse")
        draft = scratch / "draft" / file.name
        draft.parent.mkdir()
        _copy(db, draft)
        with open_warehouse(draft, Database) as copy:
            yield copy
            announce("Writing the warehouse afresh")
            _copy(copy, scratch / file.name)
        shutil.rmtree(draft.parent)
        shutil.copymode(file, scratch / file.name)
        db.sql("checkpoint")  # Its log must not outlive it.
        db.close()


def _copy(db: Database, target: Path) -> None:
    name = quoted(db.sql("select current_database()").item())
    db.sql(f"attach {literal(f'duckdb:{target}')} as _fresh")
    try:
        db.sql(f"copy from database {name} to _fresh")
    finally:
        db.sql("detach _fresh")
