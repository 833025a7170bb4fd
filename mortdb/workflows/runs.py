"""Storing an analysis, and writing its report."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from mortdb.files import staged
from mortdb.progress import announce
from mortdb.reporting.charts.drawing import Charts
from mortdb.reporting.rendering import write_report
from mortdb.reporting.runs import Run, contents
from mortdb.reporting.wording import Wording
from mortdb.warehouse.database import Database, transaction
from mortdb.warehouse.results import store_run


def save(
    db: Database,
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
            write_report(scratch, run.command, contents(run), charts)
