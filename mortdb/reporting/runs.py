"""What the analysis commands share: their results are stored, and can be written as a report."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from mortdb._version import __version__
from mortdb.errors import MortdbError
from mortdb.files import staged
from mortdb.progress import announce
from mortdb.reporting.charts import Charts
from mortdb.reporting.rendering import write_report
from mortdb.reporting.wording import Wording
from mortdb.warehouse.database import Warehouse, transaction
from mortdb.warehouse.results import store_run


@dataclass
class Run:
    """`tables` are stored in the schema `results`; `details` only go into the report."""

    command: str
    options: dict[str, Any]
    inputs: list[dict[str, Any]]
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    run_id: int = 0

    @property
    def simulated(self) -> bool:
        return any(source["simulated"] for source in self.inputs)

    def add(self, prefix: str, result: Any, *names: str) -> None:
        """Add the result's tables under those already there."""
        for name in names:
            parts = [self.tables.get(f"{prefix}_{name}", pl.DataFrame()), getattr(result, name)]
            self.tables[f"{prefix}_{name}"] = pl.concat(parts, how="diagonal")

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """A part that the data cannot bear is skipped, and the report says why."""
        try:
            yield
        except MortdbError as error:
            self.details["skipped"].append(f"{what}: {error}")


def save(
    db: Warehouse,
    run: Run,
    folder: Path | None,
    draw: Callable[[Charts, Run], None],
    also: Callable[[], None] | None = None,
) -> None:
    """Store the run, with whatever `also` adds, and write its report: all or nothing."""
    with ExitStack() as stack:
        scratch = stack.enter_context(staged(folder)) if folder else None
        stack.enter_context(transaction(db))
        run.run_id = store_run(db, run.command, run.options, run.inputs, run.tables)
        if also:
            also()
        if scratch:
            announce("Writing the report")
            charts = Charts(Wording("en"))
            draw(charts, run)
            write_report(scratch, run.command, _contents(run), charts)


def _contents(run: Run) -> dict[str, Any]:
    finite = pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64))
    return {
        "report": run.command,
        "mortdb_version": __version__,
        "simulated": run.simulated,
        "run_id": run.run_id,
        "options": run.options,
        "inputs": run.inputs,
        **run.details,
        **{name: rows.with_columns(finite).to_dicts() for name, rows in run.tables.items()},
    }
