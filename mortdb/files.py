"""Writing files so that a failure leaves the old ones in place."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from mortdb.errors import MortdbError
from mortdb.interrupts import start_saving, watching_ctrl_c
from mortdb.scratch import scratch_in


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once the block has succeeded."""
    with watching_ctrl_c():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with scratch_in(folder) as scratch:
                yield scratch
                start_saving()
                _move_all(scratch, folder)
        except OSError as error:
            raise MortdbError(
                f"Cannot write in the folder {folder}: {error.strerror or error}. Make room on "
                "its disk, or choose another folder. Its files are as they were."
            ) from error


def _move_all(scratch: Path, folder: Path) -> None:
    moves = [(file, folder / file.name) for file in sorted(scratch.iterdir())]
    try:
        # Windows cannot replace a file that is open elsewhere: find that out before any moves.
        for _, target in moves:
            if target.exists():
                target.open("r+b").close()
        with ExitStack() as undo:
            for file, target in moves:
                old = _kept(target, file.with_name(f"{file.name}.old"))
                file.replace(target)
                undo.callback(_restore, old, target)
            undo.pop_all()
    except OSError as error:
        raise MortdbError(
            f"Cannot replace {target}: {error.strerror}. "
            "Close the program that has it open, or choose another folder."
        ) from error


@contextmanager
def set_aside(file: Path, folder: Path) -> Iterator[None]:
    """Move `file` into `folder` under a name that is free, and back again if the block fails."""
    names = chain([file.name], (f"{file.stem} ({n}){file.suffix}" for n in count(2)))
    place = next(folder / name for name in names if not (folder / name).exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file.rename(place)
    except OSError as error:
        raise MortdbError(
            f"Cannot move {file} out of the way: {error.strerror}. "
            "Close the program that has it open, or choose another folder."
        ) from error
    try:
        yield
    except BaseException:
        _restore(place, file)
        raise


def _kept(target: Path, copy: Path) -> Path | None:
    """A second name for the old file, which thus never goes missing from its place."""
    if not target.exists():
        return None
    try:
        copy.hardlink_to(target)
    except OSError:  # Some network drives have no links.
        shutil.copy2(target, copy)
    return copy


def _restore(old: Path | None, target: Path) -> None:
    with suppress(OSError):
        if old:
            old.replace(target)
        else:
            target.unlink()
