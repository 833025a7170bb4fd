"""The run of `mortdb forecast`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from mortdb.errors import MortdbError
from mortdb.forecasting.checks import backtest_errors
from mortdb.forecasting.peers import life_by_year
from mortdb.forecasting.result import SCHEMAS, forecast
from mortdb.progress import announce
from mortdb.reporting.charts.forecasts import draw
from mortdb.reporting.runs import Run
from mortdb.warehouse import queries
from mortdb.warehouse.database import Database
from mortdb.warehouse.results import store_table, store_warnings
from mortdb.workflows.models import Options, group_cells, is_asked, shown_age
from mortdb.workflows.runs import save


def run_forecast(
    db: Database,
    window: Options,
    others: Sequence[str],
    settings: Options,
    compared: Sequence[str],
    table_name: str | None,
    language: str,
    folder: Path | None,
) -> Run:
    """The `others` populations inform the forecast, and the tables `compared` stand beside it."""
    population = window["population"]
    sources = [queries.source(db, name) for name in dict.fromkeys([population, *others])]
    run = Run(
        "forecast", {**window, "with": [*others] or None, **settings}, sources, language=language
    )
    announce("Forecasting")
    result = forecast(group_cells(db, window, others), **settings)
    own = {name: getattr(result, name).filter(is_asked(window)) for name in SCHEMAS}
    rates = own.pop("table")
    run.tables = {f"forecast_{name}": rows for name, rows in own.items()}
    run.add_notes(result._notes, is_asked(window))
    age, year = shown_age(own["values"]), own["values"]["year"][0]
    run.details = {"shown_age": age, "tables": []}
    run.details["backtest_errors"] = backtest_errors(own["backtest"]).to_dicts()
    until = own["values"]["until_age"][0]
    peers = _peers(db, run, compared, rates, age, until)
    run.details["compared"] = peers.filter(year=year).to_dicts()

    def store() -> None:
        if own["summary"]["converged"].all():
            name = table_name or f"{population}_forecast_run{run.run_id}"
            description = f"Forecast of {population}, in run {run.run_id}"
            store_table(db, name, rates, "projection", description, run.simulated)
            store_warnings(db, name, run.notes)
            run.details["tables"].append(name)

    charts = partial(
        draw,
        surface=result._surface.filter(is_asked(window)),
        lives=pl.concat(
            [life_by_year(rates, age, until).with_columns(table=None), peers],
            how="vertical_relaxed",
        ),
    )
    save(db, run, folder, charts, store)
    return run


def _peers(
    db: Database, run: Run, named: Sequence[str], ours: pl.DataFrame, age: int, until: int | None
) -> pl.DataFrame:
    """The life expectancies of the tables named, or else of every loaded table by generation."""
    loaded = db.sql(
        "select distinct table_name from staging.loaded_rates "
        "where kind = 'rate' and cohort is not null order by all"
    )
    parts = [life_by_year(ours.clear(), age, until).with_columns(table=pl.lit(None, pl.String))]
    for name in dict.fromkeys(named or loaded["table_name"]):
        rates = queries.table(db, name).filter(pl.col("sex").is_in(set(ours["sex"])))
        lives = life_by_year(rates, age, until)
        if named and run.tables["forecast_values"]["year"][0] not in lives["year"]:
            raise MortdbError(
                f"The table {name!r} has no generation aged {age} in the first year of the "
                "forecast, of the same sex. Leave it out of --table."
            )
        label = f"{name} (simulated)" if queries.any_simulated(db, [name]) else name
        parts.append(lives.with_columns(table=pl.lit(label)))
    return pl.concat(parts)
