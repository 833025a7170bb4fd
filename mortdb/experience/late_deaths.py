"""The share of recent deaths that an extract already has. Delays are in whole months."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.stats.poisson import LINKS, deviance, regress

_LONGEST_DELAY, _MONTHS_FITTED, _FEWEST_DEATHS = 24, 72, 100
_MEAN_DELAYS, _SHAPES = np.geomspace(0.15, 8, 24), (0.7, 1.0, 1.5)
_PROOF = 9.0  # The fall in deviance that shows a delay, about once in 300 if there is none.


@dataclass(frozen=True)
class Delays:
    """`shares` of the deaths that are known, from the extract's last month backwards."""

    method: str
    shares: Floats
    last_day: date

    def reported(self, year: int) -> float:
        """Of the year's deaths, up to the extract's last day."""
        delays = _month(self.last_day) - 12 * year - np.arange(12)
        delays = delays[delays >= 0]
        if not len(delays):
            return 1.0
        lengths = np.where(delays == 0, _part_of_month(self.last_day), 1)
        shares = np.r_[self.shares, 1][delays.clip(0, len(self.shares))]
        return float(np.average(shares, weights=lengths))


def delays(months: pl.DataFrame) -> Delays | None:
    """From studies/months.sql: by successive extracts if they show any, else by the last months."""
    if months.is_empty():
        return None
    extracts = months.partition_by("last_day")
    last_day = extracts[-1]["last_day"][0]
    known = {_month(rows["last_day"][0]): _by_delay(rows, "deaths") for rows in extracts}
    if (
        len(known) > 1
        and (shares := chain_ladder(known)) is not None
        and shares[:12].mean() < 0.995
    ):
        return Delays("extracts", shares, last_day)
    shares = _last_months(extracts[-1], last_day)
    return None if shares is None else Delays("last_months", shares, last_day)


def chain_ladder(known: dict[int, Floats]) -> Floats | None:
    """`known` has, for the last month of each extract, its deaths by delay.

    The share known at a delay is what extracts had then, over what the next ones had of the same
    months, itself completed. None if the extracts share too few deaths, or not the same lives.
    """
    ends, shares = sorted(known), np.ones(_LONGEST_DELAY)
    pairs = [(known[a], known[b][b - a :], b - a) for a, b in pairwise(ends)]
    pairs = [(then, now, gap) for then, now, gap in pairs if _are_comparable(then, now)]
    if sum(now[:12].sum() for _, now, _ in pairs) < _FEWEST_DEATHS:
        return None
    for delay in reversed(range(_LONGEST_DELAY)):
        seen = [pair for pair in pairs if delay < min(len(pair[0]), len(pair[1]))]
        early = sum(then[delay] for then, _, _ in seen)
        whole = sum(now[delay] / max(_at(shares, delay + gap), 0.01) for _, now, gap in seen)
        shares[delay] = min(early / whole, 1) if whole else _at(shares, delay + 1)
    return shares


def _are_comparable(then: Floats, now: Floats) -> bool:
    """Not if the later extract starts too late, or differs on months that were long complete."""
    size = min(len(then), len(now))
    early, late = then[_LONGEST_DELAY:size].sum(), now[_LONGEST_DELAY:size].sum()
    return size >= 6 and abs(early - late) <= 0.03 * late + 2


def _at(shares: Floats, delay: int) -> float:
    return float(shares[delay]) if delay < len(shares) else 1.0


def _last_months(months: pl.DataFrame, last_day: date) -> Floats | None:
    """The share known after s months is 1 − exp(−(s/λ)ᵏ), beside a trend, seasons and a level for
    the last twelve months. None unless that explains the deaths better than no delay does.
    """
    deaths, change = (_by_delay(months, name) for name in ("deaths", "change"))
    lives = np.cumsum(change[::-1])[::-1] - change / 2
    lives[0] *= _part_of_month(last_day)
    delay = np.flatnonzero(lives[:_MONTHS_FITTED] > 1e-6)
    deaths, lives = deaths[delay], lives[delay]
    if len(delay) < 12 or deaths.sum() < _FEWEST_DEATHS:
        return None
    design = np.c_[np.ones(len(delay)), delay / 12]
    if len(delay) >= 30:
        angles = 2 * np.pi * delay / 12
        design = np.c_[design, np.cos(angles), np.sin(angles), delay < 12]
    waits = np.r_[
        _part_of_month(last_day) / 2, np.arange(_MONTHS_FITTED) + 0.5 + _part_of_month(last_day)
    ]
    start = np.r_[np.log(deaths.sum() / lives.sum()), np.zeros(design.shape[1] - 1)]

    def misfit(shares: Floats) -> float:
        exposure = lives * shares[delay]
        best = regress(design, deaths, exposure, LINKS["log"], start)
        return deviance(deaths, exposure * np.exp(design @ best.point))

    def curves(shapes: tuple[float, ...]) -> list[Floats]:
        return [-np.expm1(-((waits / mean) ** k)) for mean in _MEAN_DELAYS for k in shapes]

    none, best = misfit(np.ones(len(waits))), min(map(misfit, curves((1.0,))[::3]))
    if none - best < _PROOF * max(best / (len(delay) - design.shape[1] - 1), 1):
        return None
    # Recording may also have stopped outright, in the last month that has a death.
    stopped = np.interp(np.arange(len(waits)) - delay[deaths > 0][0], [-1, 0, 1], [1e-3, 0.5, 1])
    return min([*curves(_SHAPES), stopped], key=misfit)


def _by_delay(months: pl.DataFrame, name: str) -> Floats:
    delay = _month(months["last_day"][0]) - months["month"].to_numpy()
    return np.bincount(delay, months[name].to_numpy())


def _month(day: date) -> int:
    return 12 * day.year + day.month - 1


def _part_of_month(day: date) -> float:
    return day.day / monthrange(day.year, day.month)[1]
