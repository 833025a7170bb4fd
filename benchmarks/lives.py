"""Simulated lives whose mortality is known, and their true reserve, life by life.

It shares no code with mortdb, and reads only the statutory tables' survivors. Time is in years.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

TABLES = Path(__file__).parents[1] / "data" / "statutory"
OLDEST, FIRST_COHORT = 120, 1900


@dataclass(frozen=True)
class Lives:
    """`score` is the log amount, in standard deviations. `exit` is a lapse or a death."""

    is_man: np.ndarray
    birth: np.ndarray
    entry: np.ndarray
    score: np.ndarray
    in_b: np.ndarray
    first_payment: np.ndarray
    exit: np.ndarray
    dies: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "Lives":
        return Lives(*(getattr(self, field.name)[which] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.birth)

    @property
    def amount(self) -> np.ndarray:
        return np.round(np.exp(8 + self.score), 2)


# The force of mortality of each life, at a time of its own.
Force = Callable[[Lives, np.ndarray], np.ndarray]


@cache
def forces(name: str) -> np.ndarray:
    """By cohort from 1900, and age. Past a table's end one life in a hundred survives a year."""
    if name.startswith("TG"):
        alive = pl.read_csv(TABLES / f"{name}.csv", infer_schema=False).cast(pl.Float64)
        alive = alive.drop("age").to_numpy().T
    else:
        alive = pl.read_csv(TABLES / "period.csv", infer_schema=False)[name].cast(pl.Float64)
        alive = np.tile(alive.to_numpy(), (106, 1))
    alive = np.pad(alive, ((0, 0), (0, 160 - alive.shape[1])))
    with np.errstate(all="ignore"):
        return np.minimum(np.nan_to_num(np.log(alive[:, :-1] / alive[:, 1:]), nan=4.6), 4.6)


def on_tables(women: str, men: str) -> Force:
    both = np.stack([forces(women), forces(men)])

    def force(lives: Lives, time: np.ndarray) -> np.ndarray:
        cohort, age = lives.birth.astype(int) - FIRST_COHORT, (time - lives.birth).astype(int)
        return both[lives.is_man.astype(int), cohort, age]

    return force


def live(lives: Lives, force: Force, start: float, end: float, rng: np.random.Generator) -> Lives:
    """Draw the deaths between two times by thinning: at a bound's pace, keeping force / bound."""
    first, last = np.maximum(lives.entry, start), np.minimum(lives.exit, end)
    bound = 2 * np.max([force(lives, first + (last - first) * s) for s in (0, 0.5, 1)], axis=0)
    clock, death, left = first.copy(), np.full(len(lives), np.inf), np.arange(len(lives))
    while len(left):
        clock[left] += rng.exponential(size=len(left)) / bound[left]
        left = left[clock[left] < last[left]]
        chance = force(lives[left], clock[left]) / bound[left]
        assert (chance <= 1).all()
        is_dead = rng.random(len(left)) < chance
        death[left[is_dead]] = clock[left[is_dead]]
        left = left[~is_dead]
    return replace(lives, exit=np.minimum(lives.exit, death), dies=np.isfinite(death))


def reserve(
    lives: Lives, force: Force, day: float, risk: str, interest: float, term: int | None
) -> np.ndarray:
    """Each life's value on `day`. Annuities are paid yearly, from `first_payment` if it is later
    than the day, and else in arrears. Death cover pays at the end of the year of death.
    """
    start = np.where(lives.first_payment > day, lives.first_payment, day + 1)
    due = day + (start - day) % 1 if risk == "annuity" else np.full(len(lives), day)
    alive, value = _surviving(lives, force, np.full(len(lives), day), due), np.zeros(len(lives))
    for _ in range(term or OLDEST):
        left = np.flatnonzero(alive > 1e-4)
        if not len(left):
            break
        discount = (1 + interest) ** (day - due)
        if risk == "annuity":
            value += alive * discount * (due > start - 0.5)
        later = np.zeros(len(lives))
        later[left] = alive[left] * _surviving(lives[left], force, due[left], due[left] + 1)
        if risk == "death":
            value += (alive - later) * discount / (1 + interest)
        alive, due = later, due + 1
    return lives.amount * value


def _surviving(lives: Lives, force: Force, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Over a year at most, cut at the birthday and at the policy's first anniversaries."""
    origins = [lives.birth, lives.entry] if (start - lives.entry < 6).any() else [lives.birth]
    marks = np.sort([np.minimum(start + (origin - start) % 1, end) for origin in origins], axis=0)
    return np.exp(
        -sum((b - a) * force(lives, (a + b) / 2) for a, b in pairwise([start, *marks, end]))
    )


def dates(times: np.ndarray) -> pl.Series:
    """The day on which each time falls; NULL for one that is infinite."""
    known = np.where(np.isfinite(times), times, 2000)
    first, following = (
        (known.astype(int) - 1970 + later).astype("datetime64[Y]").astype("datetime64[D]")
        for later in (0, 1)
    )
    days = first + (known % 1 * (following - first).astype(int)).astype(int)
    return pl.Series(np.where(np.isfinite(times), days, np.datetime64("NaT")))


def extract(lives: Lives, end: float) -> pl.DataFrame:
    """The policy file at the time `end`, with a row for each life."""
    has_left = lives.exit < end
    rows = pl.DataFrame(
        {
            "id": np.arange(len(lives)),
            "sex": np.where(lives.is_man, "M", "F"),
            "birth_date": dates(lives.birth),
            "entry_date": dates(lives.entry),
            "exit_date": dates(np.where(has_left, lives.exit, np.inf)),
            "status": np.where(has_left, np.where(lives.dies, "death", "lapse"), "in force"),
            "amount": lives.amount,
            "product": np.where(lives.in_b, "B", "A"),
        }
    )
    if np.isfinite(lives.first_payment).any():
        rows = rows.with_columns(first_payment_date=dates(lives.first_payment))
    return rows.filter(lives.entry < end)
