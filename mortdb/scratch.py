"""Scratch folders beside the user's files, which the next run clears if this one is killed."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO

_PREFIX, _LOCK, _FILES = ".mortdb-", "in-use.lock", "new"


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """An empty folder, whose files get the same rights as those written straight into `folder`.

    On Windows a folder from `tempfile` is private to its owner, and files moved out of it stay so.
    """
    for other in folder.glob(f"{_PREFIX}*"):
        if _is_abandoned(other):
            shutil.rmtree(other, ignore_errors=True)
    home = folder / f"{_PREFIX}{token_hex(4)}"
    home.mkdir()
    try:
        with (home / _LOCK).open("wb") as lock:
            with suppress(OSError):  # Some network drives have no locks, and are never cleared.
                _lock(lock)
            (home / _FILES).mkdir()
            yield home / _FILES
    finally:
        shutil.rmtree(home, ignore_errors=True)


def _is_abandoned(home: Path) -> bool:
    """The system frees a dead process's lock. The inner folder is made once the lock is held."""
    try:
        if not (home / _FILES).is_dir():
            return False
        with (home / _LOCK).open("r+b") as lock:
            _lock(lock)
    except OSError:
        return False
    return True


def _lock(file: BinaryIO) -> None:
    """Hold the file until it is closed. An OSError means that another holds it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
