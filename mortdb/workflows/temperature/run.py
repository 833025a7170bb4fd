"""The run of `mortdb temperature`."""

from dataclasses import asdict
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from mortdb.climate.risks import AT_AN_END
from mortdb.errors import MortdbError
from mortdb.readers.core.source import Source
from mortdb.readers.formats.outlines import read_outlines
from mortdb.reporting.charts import temperature as temperature_charts
from mortdb.reporting.runs import Run
from mortdb.shocks.excess import excess_deaths
from mortdb.warehouse import queries, temperatures
from mortdb.warehouse.database import Database
from mortdb.workflows.runs import save
from mortdb.workflows.temperature.persons import fit_persons
from mortdb.workflows.temperature.request import Request
from mortdb.workflows.temperature.scenarios import Outlook, add_scenarios
from mortdb.workflows.temperature.series import fit_series

_KINDS = {"deceased": "deceased", "daily": "daily-deaths", "weekly": "weekly-deaths"}
_WORST_WAVES = 5


def run_temperature(
    db: Database,
    asked: Request,
    outlook: Outlook,
    outlines: Path | None,
    language: str,
    folder: Path | None,
) -> Run:
    if not (known := temperatures.areas(db)):
        raise MortdbError("No temperature is loaded. Start with 'mortdb load temperatures'.")
    shapes = read_outlines(Source(outlines), known) if outlines else []
    kinds = [kind for name, kind in _KINDS.items() if asked.deaths in (None, name)]
    kind = queries.first_kind(db, asked.population, kinds)
    options = asdict(asked) | asdict(outlook) | {"deaths": kind}
    inputs = [queries.source(db, asked.population, [kind])]
    run = Run(
        "temperature", options, inputs, details={"skipped": [], "tables": []}, language=language
    )
    fitted = (fit_persons if kind == "deceased" else fit_series)(db, run, asked)
    is_delivered = pl.col("model") == run.details["delivered"]
    summary = run.tables["temperature_summary"].with_columns(is_delivered=is_delivered)
    run.tables["temperature_summary"] = summary
    if summary.filter(is_delivered)["note"].str.contains(AT_AN_END["text"], literal=True).any():
        run.add_note(AT_AN_END)
    _heat_waves(db, run, fitted.temperatures, fitted.days, asked.period)
    means = "select area, avg(tmean) as tmean from staging.area_days group by area order by area"
    run.details["areas"] = db.sql(means).rows() if shapes else []
    store_tables = add_scenarios(db, run, fitted.curve, outlook, asked.national or asked.population)
    run.details["warnings"] = [note["text"] for note in run.notes if note["is_warning"]]
    save(db, run, folder, partial(temperature_charts.draw, outlines=shapes), store_tables)
    return run


def _heat_waves(
    db: Database,
    run: Run,
    area: pl.DataFrame,
    fitted: pl.DataFrame,
    period: tuple[date, date] | None,
) -> None:
    """The warming, the waves, and the worst ones' excess deaths: as observed, and as modelled."""
    waves = db.sql(
        "from heat_waves('days') order by start_date", days=area.select("area", "date", "tmean")
    )
    years = area.group_by(year=pl.col("date").dt.year()).agg(pl.mean("tmean"), days=pl.len())
    years = years.filter(pl.col("days") >= 360).sort("year")
    slope = 10 * np.polyfit(years["year"], years["tmean"], 1)[0] if years.height >= 10 else None
    span = fitted.select(pl.min("date").alias("first"), pl.max("date")).row(0)
    run.details |= {"area": area["area"][0], "span": span, "heat_waves": waves.to_dicts()}
    run.details |= {"yearly_means": years.to_dicts(), "warming": slope}
    worst = waves.filter(
        pl.col("start_date").is_between(span[0] + timedelta(1100), span[1] - timedelta(60))
    )
    days = (
        worst.sort("severity", descending=True).head(_WORST_WAVES).select("start_date", "end_date")
    )
    periods = [period] if period else [(a - timedelta(1), b + timedelta(6)) for a, b in days.rows()]
    totals = fitted.group_by("model", "date", "days").agg(pl.sum("deaths", "expected", "base"))
    found = []
    for first, last in periods:
        with run.optional(f"excess from {first}"):
            actual, expected, base = (
                excess_deaths(
                    totals.with_columns(deaths=name), first, last, by="model", follow_days=0
                )
                for name in ("deaths", "expected", "base")
            )
            modelled = expected.summary["excess_deaths"] - base.summary["excess_deaths"]
            rows = actual.summary.select("model", "first_day", "last_day", observed="excess_deaths")
            held = [note for note in actual._notes.items[0] if note["key"] == "shock_in_baseline"]
            found.append(rows.with_columns(modelled=modelled, baseline_has_shock=bool(held)))
    if found:
        run.tables["temperature_excess"] = pl.concat(found)
