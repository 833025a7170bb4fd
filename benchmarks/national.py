"""The whole path by département, from simulated station files and records to a known curve.

It needs 8 GB of free disk. Each measure is a fresh process, timed from start to exit.
"""

import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import mortdb

from common import measure, show, show_machine

CODES = [f"{n:02}" for n in range(1, 96) if n != 20] + ["2A", "2B"]
AGES, WINDOW = np.arange(100), 10
LOADS = [
    "load temperatures stations.parquet --simulated",
    "load deceased deces.txt --population persons --simulated",
    "load counts national.csv --population country --simulated",
    "load population residents.csv --population country --simulated",
]
FIT = "temperature --population persons --national country --out report"


def log_risk(age: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The truth. It is no spline, and heat and cold do not grow with age alike."""
    cold, heat = 3 * np.logaddexp(0, (15 - mean) / 3), 2 * np.logaddexp(0, (mean - 23) / 2)
    return 0.016 * cold * (age / 90) ** 2 + 0.06 * heat * (0.3 + (age / 90) ** 4)


def simulate(folder: Path, departments: int, years: int, people: float) -> int:
    """Write the files, and return the number of records. One death in fifty has none."""
    rng = np.random.default_rng(0)
    days = pl.date_range(date(2022 - years, 11, 1), date(2022, 12, 31), eager=True)
    year, angle = days.dt.year().to_numpy(), 2 * np.pi * days.dt.ordinal_day().to_numpy() / 365.25
    length = 365 + days.dt.is_leap_year().to_numpy()
    base = np.log(5e-5 + 2e-5 * np.exp(0.097 * AGES)) - 0.015 * (year[:, None] - 2005.0)
    base += 0.04 * np.cos(angle)[:, None] + rng.normal(0, 0.01, years + 1)[year - year[0], None]
    pyramid = np.exp(-((AGES / 84) ** 8))
    pyramid *= people / 2 / departments / pyramid.sum()

    def weather(size: float) -> np.ndarray:
        return np.convolve(rng.normal(0, size, len(days)), 0.8 ** np.arange(30))[: len(days)]

    shared, stations, residents, national, records = weather(1.6), [], [], [], 0
    with (folder / "deces.txt").open("wb") as file:
        for number, code in enumerate(CODES[-departments:]):
            tmean = rng.uniform(10, 15) - 7.5 * np.cos(angle - 0.3) + shared + weather(0.8)
            stations += _stations(code, number, days, tmean, rng)
            mean = np.convolve(tmean, np.full(WINDOW, 1 / WINDOW))[: len(days)]
            for sex, level in (("M", 0.2), ("F", -0.2)):
                alive = pyramid * rng.uniform(0.5, 1.5) * np.repeat(rng.uniform(0.8, 1.2, 20), 5)
                rates = np.exp(level + base + log_risk(AGES, mean[:, None]))
                deaths = rng.poisson(alive * rates / length[:, None]) * (year > year[0])[:, None]
                for t in range(year[0] + 1, year[-1] + 1):
                    cells = {"sex": sex, "age": AGES, "year": t, "exposure": alive}
                    national.append(pl.DataFrame(cells | {"deaths": deaths[year == t].sum(axis=0)}))
                residents.append(
                    national[-1].select("sex", "age", area=pl.lit(code), value="exposure")
                )
                lines = _records(code, sex, days, rng.binomial(deaths, 0.98), records, rng)
                lines.write_csv(file, include_header=False)
                records += lines.height
    pl.concat(stations).write_parquet(folder / "stations.parquet")
    totals = pl.concat(national).group_by("sex", "age", "year", maintain_order=True).sum()
    totals.write_csv(folder / "national.csv")
    group = pl.format("{}-{}", pl.col("age") // 5 * 5, pl.col("age") // 5 * 5 + 4).alias("age")
    groups = (
        pl.concat(residents)
        .group_by("area", "sex", group, maintain_order=True)
        .agg(pl.sum("value"))
    )
    groups.join(totals.select("year").unique().sort("year"), how="cross").write_csv(
        folder / "residents.csv"
    )
    return records


def _stations(
    code: str, number: int, days: pl.Series, tmean: np.ndarray, rng: np.random.Generator
) -> list[pl.DataFrame]:
    """One that lasts, a cold one that closes, and a warm one that opens; all with gaps."""
    early, parts = np.arange(len(days)) < len(days) / 2, []
    for at, (offset, is_open) in enumerate([(0, True), (-2, early), (2, ~early)]):
        mean = np.round(tmean + offset + rng.normal(0, 0.3, len(days)), 1)
        place = {"LAT": 43 + number // 10 * 0.7 + at / 10, "LON": number % 10 * 0.9}
        if corsica := {"2A": 41.5, "2B": 42.6}.get(code):
            place = {"LAT": corsica + at / 10, "LON": 9.0}
        rows = {"NUM_POSTE": f"{'20' if corsica else code}{number:03}00{at}", "AAAAMMJJ": days}
        frame = pl.DataFrame(rows | place | {"TN": mean - 4, "TX": mean + 4, "TM": mean})
        parts.append(frame.filter(is_open & (rng.random(len(days)) > 0.005)))
    return parts


def _records(
    code: str, sex: str, days: pl.Series, deaths: np.ndarray, first: int, rng: np.random.Generator
) -> pl.DataFrame:
    day, age = (np.repeat(index, deaths[deaths > 0]) for index in np.nonzero(deaths))
    rows = pl.DataFrame({"death": days[day], "age": age, "more": rng.integers(2, 360, len(day))})
    birth = pl.col("death").dt.offset_by(pl.format("-{}y{}d", "age", "more"))
    return rows.with_row_index("id", first).select(
        pl.concat_str(
            pl.format("SIMULATED{}*RECORD/", "id").str.pad_end(80),
            pl.lit("1" if sex == "M" else "2"),
            birth.dt.strftime("%Y%m%d"),
            pl.lit(f"{code}001COMMUNE".ljust(65)),
            pl.col("death").dt.strftime("%Y%m%d"),
            pl.lit(f"{code}001"),
            (pl.col("id") % 9999).cast(pl.String).str.pad_end(31),
        )
    )


def recovery(path: Path) -> dict[str, float]:
    """The last run's surface against the truth, at ages from 40 and from 0 to 28 °C."""
    with mortdb.connect(path) as db:
        curve = db.sql(
            "from results.temperature_curve where model = 'surface' and age >= 40 and "
            "temperature between 0 and 28 and run_id = (select max(run_id) from mart.runs)"
        )
    age, mean, least = (curve[name].to_numpy() for name in ("age", "temperature", "optimum"))
    truth = np.exp(log_risk(age, mean) - log_risk(age, least))
    is_inside = (curve["lower"].to_numpy() <= truth) & (truth <= curve["upper"].to_numpy())
    errors = np.abs(curve["relative_risk"].to_numpy() / truth - 1)
    return {
        "window": curve["window_days"][0],
        "inside": is_inside.mean(),
        "mean": errors.mean(),
        "worst": errors.max(),
    }


if __name__ == "__main__":
    show_machine()
    with TemporaryDirectory() as scratch:
        folder = sys.argv[1] if sys.argv[1:] else scratch
        print(f"{simulate(Path(folder), 96, 33, 60e6):,} simulated records\n")
        steps = {" ".join(c.split()[: 1 + c.startswith("load")]): c.split() for c in [*LOADS, FIT]}
        show(
            ["Command", "Time", "Peak memory"],
            (
                [
                    f"`{name}`",
                    *"{:.0f} s|{:.1f} GB".format(*measure(folder, "-m", "mortdb", *words)).split(
                        "|"
                    ),
                ]
                for name, words in steps.items()
            ),
        )
        found = recovery(Path(folder, "mortdb.duckdb"))
    show(
        ["Window found", "Truth inside the 95% interval", "Mean error", "Largest error"],
        [
            [
                f"{found['window']} days",
                f"{found['inside']:.0%}",
                f"{found['mean']:.2%}",
                f"{found['worst']:.1%}",
            ]
        ],
    )
