"""One verdict for each year: ordinary, shock, rebound, trend change, or too early to tell."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError
from mortdb.frames import By, Frame, Schema, split
from mortdb.stats.interventions import evidence

# Scores that ordinary simulated series exceed in 1% of years (spike, peak), 5% of years (rebound)
# and 5% of series (lasting). benchmarks/verdicts.py derives them.
THRESHOLDS = {"spike": 3.1, "rebound": 1.8, "lasting": 3.6, "peak": 7.9}
LONGEST_SHOCK, _FEWEST_YEARS = 3, 20
VERDICTS: Schema = {
    "year": pl.Int32,
    "verdict": pl.String,
    "deviation": pl.Float64,
    "score": pl.Float64,
    "peak_score": pl.Float64,
    "evidence": pl.String,
}


@dataclass(frozen=True)
class Event:
    """A spike lasts `length` years. A step in level and a bend in slope last for good."""

    shape: Literal["spike", "step", "bend"]
    year: int
    length: int = 1

    def column(self, years: Floats) -> Floats:
        since = years - self.year + 1.0
        if self.shape == "bend":
            return since.clip(0)
        return (since > 0) * ((since <= self.length) | (self.shape == "step")) * 1.0

    @property
    def years(self) -> range:
        return range(self.year, self.year + self.length)


@dataclass(frozen=True)
class History:
    y: Floats
    years: Floats

    def weigh(self, known: list[Event], candidates: list[Event]) -> tuple[Floats, Floats]:
        # Once a spike is known, each of its years has its own size.
        single = [Event(event.shape, year) for event in known for year in event.years]
        columns = [
            np.array([e.column(self.years) for e in events]).reshape(-1, len(self.y)).T
            for events in (single, candidates)
        ]
        return evidence(self.y, self.years, *columns)

    def candidates(self) -> list[Event]:
        """A change can only be called lasting once it has outlived the longest shock."""
        years = self.years.tolist()
        spikes = [
            Event("spike", y, n)
            for y in years[1:]
            for n in range(1, LONGEST_SHOCK + 1)
            if y + n - 1 in years
        ]
        inner = years[LONGEST_SHOCK + 1 : -LONGEST_SHOCK]
        return spikes + [Event(shape, year) for shape in ("step", "bend") for year in inner]


def year_verdicts(series: Frame, *, by: By = None) -> pl.DataFrame:
    """Judge each year of `series` (year, value), a death rate at a fixed age structure.

    An optional column `peak_score`, from `yearly_peaks`, brings in daily or weekly evidence.
    `deviation` is the year's relative gap, or for a change of slope the change each year.
    """
    return split(series, by, whole=["year"], numbers=["value"]).stack(_verdicts, VERDICTS)


def _verdicts(rows: pl.DataFrame) -> list[dict[str, object]]:
    rows = rows.drop_nulls("value")
    if rows.height < _FEWEST_YEARS or (rows["value"] <= 0).any():
        raise MortdbError(
            f"Verdicts need {_FEWEST_YEARS} years of positive rates, such as standardised_rates "
            "gives."
        )
    history = History(np.log(rows["value"].to_numpy()), rows["year"].to_numpy())
    peaks = (
        dict(rows.select("year", "peak_score").drop_nulls().rows()) if "peak_score" in rows else {}
    )
    peaked = [year for year, score in peaks.items() if score > THRESHOLDS["peak"]]
    events = _search(history, [Event("spike", year) for year in peaked][: rows.height // 3])
    spikes = {year: event for event in events if event.shape == "spike" for year in event.years}
    lasting = {event.year: event for event in events if event.shape != "spike"}
    found: list[dict[str, object]] = []
    for year in history.years.tolist():
        event = lasting.get(year, Event("spike", year))
        others = [
            Event(e.shape, y)
            for e in events
            for y in e.years
            if (e.shape, y) != (event.shape, year)
        ]
        (score,), (size,) = history.weigh(others, [event])
        is_open = year in spikes and all(
            later in spikes for later in history.years[history.years > year]
        )
        after_shock = (
            bool(found) and found[-1]["verdict"] == "shock" and found[-1]["year"] == year - 1
        )
        if year in peaked:
            verdict, why = "shock", "Three weeks of this year are far outside their season's range."
        elif after_shock and score < -THRESHOLDS["rebound"]:
            verdict, why = "rebound", "Deaths fell below the trend just after a shock."
            if year in lasting:
                why += " They stayed lower."
        elif year in lasting:
            what = (
                "The yearly change in the rates"
                if event.shape == "bend"
                else "The level of the rates"
            )
            verdict, why = (
                "trend change",
                f"{what} has been {'higher' if size > 0 else 'lower'} since about this year.",
            )
        elif is_open:
            verdict, why = (
                "too early to tell",
                "Far from the trend, and not yet back: a shock or a lasting change.",
            )
        elif year in spikes and size > 0:
            verdict, why = "shock", "Far above the trend, to which deaths then returned."
        else:
            verdict, why = (
                "ordinary",
                "An unusually mild year." if year in spikes else "Within the usual range.",
            )
        figures = {"deviation": np.expm1(size), "score": score, "peak_score": peaks.get(year)}
        found.append({"year": year, "verdict": verdict, **figures, "evidence": why})
    return found


def _search(history: History, events: list[Event]) -> list[Event]:
    """Add the strongest event beyond its threshold, until there is none."""
    candidates = history.candidates()
    while sum(event.length for event in events) < len(history.y) // 3:
        spiked = {year for event in events if event.shape == "spike" for year in event.years}
        candidates = [c for c in candidates if c.shape != "spike" or spiked.isdisjoint(c.years)]
        bars = np.array(
            [THRESHOLDS["spike" if c.shape == "spike" else "lasting"] for c in candidates]
        )
        scores = np.nan_to_num(np.abs(history.weigh(events, candidates)[0]))
        if not np.any(scores > bars):
            break
        at = np.argmax(scores * (scores > bars))
        events = [*events, *_or_rebound(history, events, candidates[at], scores[at])]
    return events


def _or_rebound(history: History, known: list[Event], best: Event, score: float) -> list[Event]:
    """A shock and its rebound make one large fall, so a step down outscores either alone.

    The pair replaces the step if it is the likelier, after paying for its second year.
    """
    if best.shape != "step":
        return [best]
    shock, rebound = Event("spike", best.year - 1), Event("spike", best.year)
    (up,), _ = history.weigh(known, [shock])
    if not up > 0:
        return [best]
    (down,), _ = history.weigh([*known, shock], [rebound])
    is_likelier = down < 0 and up**2 + down**2 - THRESHOLDS["rebound"] ** 2 > score**2
    return [shock, rebound] if is_likelier else [best]
