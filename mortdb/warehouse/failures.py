"""DuckDB's errors in plain words. It tells most of their causes apart only in its messages."""

import re
from pathlib import Path

import duckdb

from mortdb.errors import MortdbError

_IN_USE = re.compile(
    "set lock on file|used by another process|already open|different configuration"
    "|already attached",
    re.IGNORECASE,
)
_CORRUPT, _CUT_SHORT = "Corrupt database file", "Could not read enough bytes"
_UNREADABLE = re.compile(f"{_CORRUPT}|{_CUT_SHORT}|Serialization Error|replaying WAL|Corrupt WAL")


class InUse(MortdbError):
    """Another program holds the warehouse."""


class DiskFailure(MortdbError):
    """DuckDB could not read or write a file, for the reason `cause`."""

    cause: str


def opening_failure(path: Path, error: duckdb.Error | OSError) -> MortdbError:
    cause = str(error)
    reason = cause.replace(str(path.absolute()), "")  # The path may hold any of the words below.
    if "not a valid DuckDB" in reason:
        return MortdbError(f"{path} is not a mortdb warehouse. Name another file with --db.")
    if "version number" in reason:
        return MortdbError(f"{path} was written by a newer DuckDB. Upgrade mortdb.\n{cause}")
    if _UNREADABLE.search(reason):
        return _damaged(path, cause)
    if _IN_USE.search(reason):
        return InUse(
            f"{path} is open in another program, such as a BI tool, a notebook or another mortdb. "
            "Close it there and try again. A BI tool should read the copy that "
            "'mortdb export DIR' writes, never the warehouse itself."
        )
    return MortdbError(
        f"Cannot open the warehouse {path}. Check the path, its rights, and that the disk has "
        f"room.\n{cause}"
    )


def query_failure(path: Path, error: duckdb.Error) -> MortdbError:
    cause = str(error)
    headline = cause.partition("\n")[0]  # The other lines quote the query.
    if "MortdbError: " in cause:
        return MortdbError(cause.partition("MortdbError: ")[2])
    if isinstance(error, duckdb.OutOfMemoryException):
        return MortdbError(
            f"{headline}\nRaise MORTDB_MEMORY_LIMIT, or make room on the disk "
            f"of {path}. The warehouse is as it was before this step."
        )
    if _CORRUPT in headline or (_CUT_SHORT in headline and f'{path.name}"' in headline):
        return _damaged(path, cause)
    is_disk = isinstance(error, duckdb.IOException | duckdb.FatalException)
    if is_disk or "Failed to commit" in headline:
        failure = DiskFailure(
            f"{path}: {cause}\nCheck the path, and that the disk has room. "
            "The warehouse is as it was before this step."
        )
        failure.cause = headline.rpartition(": ")[2]
        return failure
    return MortdbError(cause)


def _damaged(path: Path, cause: str) -> MortdbError:
    fault = "is cut short, as by a copy that did not end" if _CUT_SHORT in cause else "is damaged"
    return MortdbError(
        f"The warehouse {path} {fault}. Restore it from a backup, or load the files again into a "
        f"new one, named with --db.\n{cause}"
    )
