"""What a file holds and a load does not use. Every reader accounts for it in this one way."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from mortdb.errors import listing

_FIGURE = re.compile(r"[-+−]?[\d\s.,]*\d[\d\s.,]*([eE][-+]?\d+)?\s*[%‰]?")
_MOST_NAMES, _MOST_RUNS = 200, 6


@dataclass(frozen=True)
class Unused:
    """Names, such as headers, and lines, each under what they are. They add up with +."""

    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    lines: Mapping[str, frozenset[int]] = field(default_factory=dict)

    @classmethod
    def of_names(cls, what: str, names: Iterable[str]) -> "Unused":
        return cls(names={what: list(names)})

    @classmethod
    def of_lines(cls, what: str, lines: Iterable[int]) -> "Unused":
        return cls(lines={what: frozenset(lines)})

    def __add__(self, other: "Unused") -> "Unused":
        names, lines = dict(self.names), dict(self.lines)
        for what, more in other.names.items():
            names[what] = list(dict.fromkeys([*names.get(what, ()), *more]))
        for what, others in other.lines.items():
            lines[what] = lines.get(what, frozenset()) | others
        return Unused(names, lines)

    def __str__(self) -> str:
        """'columns Name, Town; totals (lines 4-6)', or nothing."""
        named = [
            f"{what} {listing(names, _MOST_NAMES)}" for what, names in self.names.items() if names
        ]
        return "; ".join(
            [*named, *(f"{what} ({_runs(at)})" for what, at in self.lines.items() if at)]
        )


def _runs(lines: Collection[int]) -> str:
    firsts = sorted(line for line in lines if line - 1 not in lines)
    lasts = sorted(line for line in lines if line + 1 not in lines)
    runs = [f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]
    if len(runs) > _MOST_RUNS:
        return f"{len(lines):,} lines, from line {firsts[0]}"
    return f"{'lines' if len(lines) > 1 else 'line'} {', '.join(runs)}"


def is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text))


def unused_figures(
    sheet: str,
    rows: Sequence[tuple[int, Sequence[str]]],
    lines: Collection[int],
    columns: Collection[int],
) -> Unused:
    """The figures of a sheet outside the `lines` and `columns` used, the header's line included.

    A column is named by the text above its first figure.
    """
    place = f"in sheet {sheet!r}, " if sheet else ""
    other_lines = [line for line, cells in rows if line not in lines and any(map(is_figure, cells))]
    used = [cells for line, cells in rows if line in lines]
    others = [
        _heading(rows, at, min(lines))
        for at in range(max(map(len, used), default=0))
        if at not in columns and any(is_figure(cells[at]) for cells in used)
    ]
    return Unused.of_names(f"{place}columns", others) + Unused.of_lines(
        f"{place}other figures", other_lines
    )


def _heading(rows: Sequence[tuple[int, Sequence[str]]], at: int, first_line: int) -> str:
    above = [cells[at] for line, cells in rows if line <= first_line and cells[at]]
    words = [text for text in above if not is_figure(text)]
    return (words or above or [f"number {at + 1}"])[-1]
