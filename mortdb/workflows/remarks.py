"""What `verify` answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import polars as pl

from mortdb.workflows.comparison import Difference
from mortdb.workflows.results import Summarised

Kind = Literal["report", "page", "input", "figure", "corrected"]
_SOURCES: dict[Kind, str] = {
    "report": "the register has",
    "page": "it was written with",
    "input": "the warehouse now has",
    "figure": "today's code gives",
    "corrected": "today's code gives",
}
_MOST_LINES = 40


@dataclass(frozen=True)
class Remark:
    """A difference, or else only a `reason` that none could be sought."""

    kind: Kind
    difference: Difference | None = None
    reason: str | None = None

    def __str__(self) -> str:
        if self.difference is None:
            return str(self.reason)
        found, holder = self.difference, "it shows" if self.kind == "page" else "the report has"
        return (
            f"{found.figure}: {holder} {found.reported!s:.100}, "
            f"{_SOURCES[self.kind]} {found.found!s:.100}"
        )


@dataclass(frozen=True, repr=False)
class Verification(Summarised):
    """What `verify` found."""

    _file: Path
    _remarks: list[Remark]

    @property
    def is_registered(self) -> bool:
        """The report is the registered one, and its inputs and tables are unchanged."""
        return not self._of("report", "page", "input")

    @property
    def ok(self) -> bool:
        """That, and today's code gets its figures, but for those corrected on purpose."""
        return self.is_registered and not self._of("figure")

    @property
    def differences(self) -> pl.DataFrame:
        """kind (report, page, input, figure or corrected), figure, reported, found and reason."""
        rows = [
            (r.kind, d.figure, str(d.reported), str(d.found), r.reason)
            if (d := r.difference)
            else (r.kind, None, None, None, r.reason)
            for r in self._remarks
        ]
        columns = dict.fromkeys(["kind", "figure", "reported", "found", "reason"], pl.String)
        return pl.DataFrame(rows, columns, orient="row")

    def _of(self, *kinds: Kind) -> list[Remark]:
        return [remark for remark in self._remarks if remark.kind in kinds]

    def _lines(self) -> Iterator[str]:
        if self.ok:
            yield f"{self._file} is verified: it is the registered report, from unchanged inputs."
        else:
            count = len(self._remarks) - len(self._of("corrected"))
            yield f"{self._file} differs from the warehouse in {count:,} place(s)."
        if not self.is_registered:
            yield "It is not the registered report, or its inputs have changed:"
            yield from _listed(self._of("report", "page", "input"))
        if self._of("figure"):
            yield "Today's code does not get the registered figures:"
            yield from _listed(self._of("figure"))
        corrected = self._of("corrected")
        for reason in dict.fromkeys(remark.reason for remark in corrected):
            yield f"Corrected since it was written. {reason}"
            yield from _listed([remark for remark in corrected if remark.reason == reason])
        if self.ok:
            yield f"Today's code gets the same {'other ' if corrected else ''}figures."

    def _main_table(self) -> pl.DataFrame:
        return pl.DataFrame()


def _listed(remarks: list[Remark]) -> Iterator[str]:
    yield from (f"  {remark}" for remark in remarks[:_MOST_LINES])
    if len(remarks) > _MOST_LINES:
        yield f"  and {len(remarks) - _MOST_LINES:,} more"
