"""Seeded, simulated input files, drawn from the statutory tables."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mortdb.demo import country, portfolio, weather
from mortdb.files import staged
from mortdb.resources import resource_text
from mortdb.warehouse.connection import open_warehouse
from mortdb.warehouse.database import Database
from mortdb.warehouse.queries import tables_by_sex

SEED = 1


def write_inputs(folder: Path) -> None:
    with TemporaryDirectory() as scratch, open_warehouse(Path(scratch, "t.duckdb"), Database) as db:
        national = tables_by_sex(db, {"F": "TF0002", "M": "TH0002"})
        annuitants = tables_by_sex(db, {"F": "TGF05", "M": "TGH05"})
    rng = np.random.default_rng(SEED)
    shocks = country.yearly_shocks(rng)
    policies = portfolio.simulate(annuitants, shocks, rng)
    with staged(folder / "inputs") as inputs:
        for name, text in country.hmd_files(national, shocks, rng).items():
            (inputs / name).write_text(text, encoding="utf-8", newline="\n")
        tmean = weather.observed(rng)
        weather.station_days(tmean, rng).write_csv(inputs / "stations.csv", separator=";")
        weather.climate_path(rng).write_csv(inputs / "climate.csv")
        deaths = country.daily_deaths(weather.DAYS, weather.relative_risks(tmean), rng)
        deaths.write_csv(inputs / "daily-deaths.csv")
        for year in (2019, 2020):
            portfolio.extract(policies, year).write_csv(inputs / f"policies-{year}.csv")
    if not (study := folder / "study.toml").exists():
        study.write_text(resource_text("data/studies/demo.toml"), encoding="utf-8")
