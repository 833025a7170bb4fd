"""What a computation has to say beside its figures, in a form that a report can translate."""

from collections.abc import Iterable, Sequence

from typing_extensions import TypedDict

Field = str | float | None | Sequence[int]


class Note(TypedDict):
    """`text` is in English. Another language fills its sentence `notes.KEY` with the `fields`.

    A warning casts doubt on the figures. Any other note only explains them.
    """

    key: str
    text: str
    fields: dict[str, Field]
    is_warning: bool


class RunNote(Note):
    """A note in a run, about one `sex` or `model`, or about all if that is None."""

    sex: str | None
    model: str | None


def note(key: str, text: str, /, **fields: Field) -> Note:
    return {"key": key, "text": text, "fields": fields, "is_warning": False}


def warning(key: str, text: str, /, **fields: Field) -> Note:
    return {**note(key, text, **fields), "is_warning": True}


NOT_CONVERGED = warning("not_converged", "The fit did not converge.")


def joined(notes: Iterable[Note]) -> str | None:
    """For a table's column `note`."""
    return " ".join(one["text"] for one in notes) or None


def ranges(items: Sequence[int | str]) -> str:
    """'1996–1999, 2003'."""
    runs: list[list[int | str]] = []
    for item in items:
        if runs and isinstance(item, int) and item - 1 == runs[-1][-1]:
            runs[-1].append(item)
        else:
            runs.append([item])
    return ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)
