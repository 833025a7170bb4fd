"""The runs of `mortdb fit` and `mortdb project`."""

from pathlib import Path
from typing import Any

import polars as pl

from mortdb.errors import MortdbError
from mortdb.models.choice import compare_models
from mortdb.models.fitting import fit
from mortdb.models.registry import resolve
from mortdb.progress import announce
from mortdb.reporting.charts.models import draw
from mortdb.reporting.runs import Run
from mortdb.warehouse import queries
from mortdb.warehouse.database import Database
from mortdb.warehouse.results import store_table
from mortdb.workflows.runs import save

Options = dict[str, Any]


def run_models(
    db: Database,
    window: Options,
    models: list[str],
    fitting: Options,
    backtest: Options | None,
    projecting: Options | None,
    folder: Path | None,
    table_name: str | None = None,
) -> Run:
    """Fit each model to the `window` of a population; then compare and project them if asked."""
    if table_name is not None and len(models) > 1:
        raise MortdbError("--name is for one model. Leave it out, or project one model at a time.")
    titles = {name: resolve(name)[1].title for name in models}
    cells = queries.squares(db, **window)
    options = {**window, "models": list(titles), **fitting, **(projecting or {})}
    run = Run(
        "project" if projecting else "fit", options, [queries.source(db, window["population"])]
    )
    parts: dict[str, list[pl.DataFrame]] = {}
    closed = {}
    for name in titles:
        announce(f"Fitting {name}")
        fitted = fit(cells, name, **fitting)
        found = {
            f"fit_{table}": getattr(fitted, table) for table in ("summary", "parameters", "rates")
        }
        if projecting:
            future = fitted.project(**projecting, seed=fitting["seed"])
            found |= {
                f"project_{t}": getattr(future, t)
                for t in ("summary", "indices", "rates", "values")
            }
            if future.summary["converged"].all():
                closed[name] = future.table
        for table, rows in found.items():
            parts.setdefault(table, []).append(rows)
    run.tables = {
        table: pl.concat(rows).sort("sex", maintain_order=True) for table, rows in parts.items()
    }
    if backtest:
        shared = {key: fitting[key] for key in ("clip", "link", "loss", "seed")}
        run.tables["compare_models"] = compare_models(cells, list(titles), **backtest, **shared)
        run.options |= {"backtest_horizon": backtest["horizon"], "origins": backtest["origins"]}
    spans = {f"{name}s": [cells[name].min(), cells[name].max()] for name in ("age", "year")}
    run.details = {"titles": titles, **spans, "tables": []}
    if projecting:
        run.details["shown_age"] = min(
            run.tables["project_values"]["age"], key=lambda age: abs(age - 65)
        )

    def store_tables() -> None:
        for name, rates in closed.items():
            stored = table_name or f"{window['population']}_{name}_run{run.run_id}"
            description = f"{titles[name]} on {window['population']}, projected in run {run.run_id}"
            store_table(db, stored, rates, "projection", description, run.simulated)
            run.details["tables"].append(stored)

    save(db, run, folder, draw, store_tables)
    return run
