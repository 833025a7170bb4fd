"""What every load shares: one transaction, a record of its files, and nothing done twice."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from mortdb._version import __version__
from mortdb.errors import MortdbError, listing
from mortdb.loading.storing import Job, store
from mortdb.progress import announce
from mortdb.readers.core.source import Source
from mortdb.warehouse.connection import sparing_memory
from mortdb.warehouse.database import (
    Database,
    as_json,
    insert_row,
    next_id,
    now,
    transaction,
)
from mortdb.warehouse.digests import seal

# A name holds one of these kinds at most, or its people would be counted twice.
_RIVALS = ({"hmd", "portfolio", "counts"}, {"hmd", "population"})
# The one option for which 0 is not the same as nothing.
_NO_GRACE = ("grace_days", 0)


@dataclass(frozen=True)
class Outcome:
    """`load_id` is None if nothing was new. `repeats` has each skipped file's earlier load."""

    load_id: int | None
    repeats: dict[str, int]


@contextmanager
def loading(
    db: Database,
    job: Job,
    sources: Sequence[Source],
    simulated: bool = False,
    dry_run: bool = False,
) -> Iterator[Outcome]:
    """Load, and let the block see the result before it is committed or, in a dry run, undone."""
    _check_name(db, job)
    if not sources:
        raise MortdbError("Name at least one file.")
    sources = [job.gather(db, sources)] if job.gather else sources
    announce("Checking the files")
    files = {source.sha256(): source for source in sources}
    reading = {
        key: getattr(sources[0], key) for key in ("encoding", "sheet", "date_format", "decimal")
    }
    given = job.options | reading | {"simulated": simulated}
    said = {key: value for key, value in given.items() if value or (key, value) == _NO_GRACE}
    options = json.loads(as_json(said))
    earlier = _earlier_loads(db, job, options, set(files))
    repeats = {files[digest].name: load_id for digest, load_id in earlier.items()}
    if len(earlier) == len(files):
        yield Outcome(None, repeats)
        return
    memory = sparing_memory(db) if job.table == "raw.policies" else nullcontext()
    with memory, transaction(db, commit=not dry_run):
        load_id = next_id(db, "meta.loads", "load_id")
        insert_row(
            db,
            "meta.loads",
            load_id=load_id,
            kind=job.kind,
            name=job.name,
            options=options,
            is_simulated=simulated,
            loaded_at=now(),
            mortdb_version=__version__,
        )
        for digest, source in files.items():
            if digest not in earlier:
                store(db, job, load_id, source, digest)
        details = job.finish(db, load_id) if job.finish else {}
        db.sql("update meta.loads set details = ? where load_id = ?", [as_json(details), load_id])
        seal(db)
        yield Outcome(load_id, repeats)
        announce("Saving")


def _check_name(db: Database, job: Job) -> None:
    if job.name is not None and not job.name.strip():
        raise MortdbError("The name is empty. Give one, such as --population france.")
    kinds = set(
        db.sql("select distinct kind from staging.loads where name = ?", [job.name])["kind"]
    )
    for rivals in _RIVALS:
        if job.kind in rivals and (others := kinds & rivals - {job.kind}):
            raise MortdbError(
                f"Population {job.name!r} already holds {listing(others)} data. "
                "Choose another name with --population."
            )


def _earlier_loads(
    db: Database, job: Job, options: dict[str, object], digests: set[str]
) -> dict[str, int]:
    loads = db.sql(
        """
        select load_id, options, list(sha256)
        from staging.loads as loads join meta.files using (load_id)
        where kind = ? and loads.name is not distinct from ?
        group by all order by load_id
        """,
        [job.kind, job.name],
    )
    return {
        digest: load_id
        for load_id, earlier_options, earlier in loads.rows()
        if json.loads(earlier_options) == options and (set(earlier) == digests or not job.is_whole)
        for digest in digests.intersection(earlier)
    }
