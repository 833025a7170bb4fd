"""What every reader answers: typed rows, and the rows at fault with their line and reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import polars as pl

from mortdb.errors import MortdbError
from mortdb.readers.core.columns import no_column
from mortdb.readers.core.source import Source
from mortdb.readers.core.unused import Unused

# A rejected row is left out, an amended one is used in part, and a noted one is used as it is.
Action = Literal["rejected", "amended", "noted"]
FAULTS = {"line": pl.Int64, "reason": pl.String, "action": pl.String, "content": pl.String}


@dataclass(frozen=True)
class Reading:
    """`rows` has a `line` column. `how` tells the user how the file was understood.

    Whatever was read and is neither in `rows` nor rejected must be in `unused`.
    """

    rows: pl.DataFrame
    rows_read: int
    how: dict[str, str]
    faults: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=FAULTS))
    details: dict[str, Any] = field(default_factory=dict)
    header: Sequence[str] = ()
    unused: Unused = field(default_factory=Unused)
    warnings: Sequence[str] = ()
    # Some values of each unused column, to judge it by. They are never stored.
    samples: Mapping[str, Sequence[str | None]] = field(default_factory=dict)

    @classmethod
    def of(cls, blocks: Sequence["Reading"]) -> "Reading":
        """Consecutive blocks of one file, as one."""
        rows, faults = (pl.concat(getattr(b, name) for b in blocks) for name in ("rows", "faults"))
        last_line = max(block.details["last_line"] or 0 for block in blocks)
        details = blocks[-1].details | {"last_line": last_line}
        rows_read = sum(block.rows_read for block in blocks)
        samples = {
            name: [value for block in blocks for value in block.samples.get(name, ())]
            for name in blocks[-1].samples
        }
        unused = sum((block.unused for block in blocks), Unused())
        return replace(
            blocks[-1],
            rows=rows,
            rows_read=rows_read,
            faults=faults,
            details=details,
            unused=unused,
            samples=samples,
        )

    def lacking(self, source: Source, what: str, remedy: str) -> MortdbError:
        """The error for a column that is needed after all."""
        return source.error(no_column(what, self.header, remedy))

    def flag(self, action: Action, content: pl.Expr, **conditions: pl.Expr) -> "Reading":
        """Record the rows that meet each condition under its name.

        A rejected row is dropped, and is recorded under the first condition that it meets.
        """
        rows, faults = self.rows, [self.faults]
        for reason, condition in conditions.items():
            found = rows.filter(condition)
            faults.append(
                found.select("line", reason=pl.lit(reason), action=pl.lit(action), content=content)
            )
            if action == "rejected" and found.height:
                rows = rows.filter(~condition.fill_null(False))
        return replace(self, rows=rows, faults=pl.concat(faults))

    def with_columns(self, **columns: pl.Expr | pl.Series) -> "Reading":
        return replace(self, rows=self.rows.with_columns(**columns))

    def without_copies(
        self,
        source: Source,
        content: pl.Expr,
        keys: Sequence[str],
        values: Sequence[str],
        remedy: str,
    ) -> "Reading":
        """Reject exact repeats. Two different values for one key are not ours to choose between."""
        kept = self.flag(
            "rejected", content, duplicate_row=~pl.struct(*keys, *values).is_first_distinct()
        )
        clashes = kept.rows.filter(~pl.struct(*keys).is_first_distinct()).select("line", content)
        if clashes.height:
            line, text = clashes.row(0)
            raise source.error(
                f"An earlier row gives another figure for the same cell: {text}. The file may hold "
                f"several populations; use {remedy}.",
                line,
            )
        return kept

    def where(self, condition: pl.Expr) -> "Reading":
        """Drop rows that hold no figure. Those that do are dropped by `leave_out`."""
        return replace(self, rows=self.rows.filter(condition))

    def leave_out(self, what: str, condition: pl.Expr) -> "Reading":
        """Drop rows that are not at fault, only of no use, and say `what` they are: "totals"."""
        is_met = condition.fill_null(False)
        lines = self.rows.filter(is_met)["line"]
        return self.ignoring(Unused.of_lines(what, lines)).where(~is_met)

    def ignoring(self, unused: Unused) -> "Reading":
        return replace(self, unused=self.unused + unused)

    def warn(self, text: str) -> "Reading":
        """A doubt about the file as a whole, which the load prints under the file's name."""
        return replace(self, warnings=[*self.warnings, text])

    def select(self, *names: str, **columns: pl.Expr) -> "Reading":
        return replace(self, rows=self.rows.select("line", *names, **columns))

    def explain(self, **how: str | None) -> "Reading":
        return replace(self, how=self.how | {key: text for key, text in how.items() if text})


def joined(*columns: str) -> pl.Expr:
    """The text of a row at fault. Only these columns are kept, since others may hold names."""
    return pl.concat_str(
        (pl.col(name).cast(pl.String).fill_null("") for name in columns), separator=" | "
    )
