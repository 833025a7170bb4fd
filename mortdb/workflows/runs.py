"""Storing an analysis, and writing its report."""

from collections.abc import Callable
from pathlib import Path

from mortdb.reporting.charts.drawing import Charts
from mortdb.reporting.documents import Output, run_document
from mortdb.reporting.runs import Run
from mortdb.warehouse.database import Database
from mortdb.warehouse.results import store_run
from mortdb.workflows.publishing import publishing


def save(
    db: Database,
    run: Run,
    folder: Path | None,
    draw: Callable[[Charts, Run], None],
    also: Callable[[], None] | None = None,
) -> None:
    """Store the run, with whatever `also` adds, and write its report if there is a `folder`."""
    with publishing(db, Output(folder) if folder else None) as write:
        run.run_id = store_run(db, run.command, run.options, run.inputs, run.tables)
        if also:
            also()
        if folder:
            write(run_document(run, draw))
