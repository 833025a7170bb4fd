"""What the analysis commands share: their results are stored, and can be written as a report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from mortdb._version import __version__
from mortdb.errors import MortdbError
from mortdb.frames import Keyed
from mortdb.notes import Note, RunNote


@dataclass
class Run:
    """`tables` are stored in the schema `results`; `details` only go into the report."""

    command: str
    options: dict[str, Any]
    inputs: list[dict[str, Any]]
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    run_id: int = 0
    notes: list[RunNote] = field(default_factory=list)
    language: str = "en"

    @property
    def simulated(self) -> bool:
        return any(source["simulated"] for source in self.inputs)

    def add(self, prefix: str, result: object, *names: str) -> None:
        """Add the result's tables under those already there."""
        for name in names:
            parts = [self.tables.get(f"{prefix}_{name}", pl.DataFrame()), getattr(result, name)]
            self.tables[f"{prefix}_{name}"] = pl.concat(parts, how="diagonal")

    def add_note(self, note: Note, sex: str | None = None) -> None:
        self.notes.append({**note, "sex": sex, "model": None})

    def add_notes(
        self, notes: Keyed[list[Note]], kept: pl.Expr | None = None, model: str | None = None
    ) -> None:
        """Those of the keys that are `kept`. What is said of every sex is said once."""
        if kept is not None:
            notes = notes.filter(notes.keys.select(kept).to_series().to_list())
        sexes = notes.keys["sex"] if "sex" in notes.keys else [None] * len(notes.items)
        for sex, own in zip(sexes, notes.items, strict=True):
            for note in own:
                is_shared = all(note in others for others in notes.items)
                found: RunNote = {**note, "sex": None if is_shared else sex, "model": model}
                if found not in self.notes:
                    self.notes.append(found)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """A part that the data cannot bear is skipped, and the report says why."""
        try:
            yield
        except MortdbError as error:
            self.details["skipped"].append(f"{what}: {error}")


def contents(run: Run) -> dict[str, object]:
    finite = pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64))
    return {
        "report": run.command,
        "mortdb_version": __version__,
        "simulated": run.simulated,
        "run_id": run.run_id,
        "options": run.options,
        "inputs": run.inputs,
        "notes": run.notes,
        **run.details,
        **{name: rows.with_columns(finite).to_dicts() for name, rows in run.tables.items()},
    }
