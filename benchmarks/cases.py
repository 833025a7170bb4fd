"""The ordeal: simulated portfolios, each with a feature that real books have.

Unless a case says otherwise: 60,000 annuitants, about 10,000 deaths in 2010-2019, lognormal
amounts, two products that are alike, and mortality at 95% of TGH05 and TGF05.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from lives import Force, Lives, extract, forces, live, on_tables

GENERATIONS, PERIOD = {"F": "TGF05", "M": "TGH05"}, {"F": "TF0002", "M": "TH0002"}
SHOCKS = {2020: 1.10, 2021: 1.06, 2022: 1.08}
Settings = dict[str, dict[str, object]]
Editor = Callable[[pl.DataFrame, np.random.Generator], pl.DataFrame]


@dataclass(frozen=True)
class Case:
    """`effects` multiply the force of mortality. `plain` is what the user's first study file adds
    to the usual one, and `advised` what the manual recommends besides `factors = "auto"`.

    `old` is the share of lives in force before the first year, whose ages then are in `old_ages`.
    """

    title: str
    effects: tuple[Force, ...] = ()
    level: float = 0.95
    size: int = 60_000
    risk: str = "annuity"
    ages: tuple[int, int] = (60, 95)
    years: tuple[int, int] = (2010, 2019)
    tables: dict[str, str] = field(default_factory=lambda: GENERATIONS)
    entry_ages: tuple[float, float] = (60, 75)
    old: float = 0.6
    old_ages: tuple[float, float] = (62, 85)
    men: float = 0.5
    new_in_b: float = 0.3
    lapses: float = 0.0
    term: int | None = None
    yearly_shock: float = 0.0
    deferred_to: int | None = None
    late_months: float = 0.0
    edit: Editor | None = None
    plain: Settings = field(default_factory=dict)
    advised: Settings = field(default_factory=dict)

    @property
    def end(self) -> int:
        return self.years[1] + 1

    def force(self, shocks: np.ndarray | None = None) -> Force:
        """`shocks` multiply each year from the first, and are no part of the future."""
        base = on_tables(self.tables["F"], self.tables["M"])

        def force(lives: Lives, time: np.ndarray) -> np.ndarray:
            rate = self.level * base(lives, time)
            for effect in self.effects:
                rate = rate * effect(lives, time)
            return rate if shocks is None else rate * shocks[time.astype(int) - self.years[0]]

        return force

    def simulate(self, rng: np.random.Generator, until: int | None = None) -> Lives:
        first, until, n = self.years[0], until or self.end, self.size
        is_old = rng.random(n) < self.old
        entry = np.where(is_old, first - rng.uniform(0, 15, n), rng.uniform(first, self.end, n))
        birth = np.where(
            is_old, first - rng.uniform(*self.old_ages, n), entry - rng.uniform(*self.entry_ages, n)
        )
        stay = rng.exponential(1 / self.lapses, n) if self.lapses else np.inf
        lives = Lives(
            is_man=rng.random(n) < self.men,
            birth=birth,
            entry=entry,
            score=rng.normal(size=n),
            in_b=rng.random(n) < np.where(is_old, 0.3, self.new_in_b),
            first_payment=birth + self.deferred_to if self.deferred_to else np.full(n, -np.inf),
            exit=np.maximum(entry, first) + stay,
            dies=np.zeros(n, bool),
        )
        shocks = np.exp(
            rng.normal(-(self.yearly_shock**2) / 2, self.yearly_shock, until - first + 1)
        )
        lives = live(lives, self.force(shocks), first, until, rng)
        if not self.late_months:
            return lives
        is_late = lives.dies & (lives.exit + rng.gamma(1.5, self.late_months / 18, n) >= until)
        return replace(
            lives, exit=np.where(is_late, np.inf, lives.exit), dies=lives.dies & ~is_late
        )

    def file(self, lives: Lives, rng: np.random.Generator, end: int | None = None) -> pl.DataFrame:
        rows = extract(lives, end or self.end)
        return self.edit(rows, rng) if self.edit else rows


def by_amount(lives: Lives, time: np.ndarray) -> np.ndarray:
    return np.exp(-0.26 * lives.score)


def by_amount_fading(lives: Lives, time: np.ndarray) -> np.ndarray:
    """In a straight line to nothing at 100, which is not the curve that mortdb tries."""
    return np.exp(-0.4 * lives.score * ((100 - time + lives.birth) / 40).clip(0, 1))


def by_product(lives: Lives, time: np.ndarray) -> np.ndarray:
    return np.where(lives.in_b, 0.6, 1.0)


def pandemic(lives: Lives, time: np.ndarray) -> np.ndarray:
    return 1 + sum((time.astype(int) == year) * (level - 1) for year, level in SHOCKS.items())


def faster_until(last: float) -> Force:
    return lambda lives, time: 0.985 ** (np.minimum(time, last) - 2010)


def selected(lives: Lives, time: np.ndarray) -> np.ndarray:
    return np.array([0.4, 0.6, 0.75, 0.85, 0.95, 1])[(time - lives.entry).astype(int).clip(0, 5)]


def bent(lives: Lives, time: np.ndarray) -> np.ndarray:
    """High in youth, low around 45, and high again."""
    return np.interp(time - lives.birth, [25, 35, 45, 55, 66], [1.5, 1.1, 0.75, 0.9, 1.2])


def contracts(*ids: str) -> Editor:
    """Four lives in ten share their amount between two to four contracts. The file has `ids`."""

    def edit(rows: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
        counts = np.where(rng.random(rows.height) < 0.4, rng.integers(2, 5, rows.height), 1)
        rows = rows[np.repeat(np.arange(rows.height), counts)]
        share = pl.Series(rng.uniform(0.5, 1.5, rows.height))
        rows = rows.with_columns(share=share, contract_id=pl.int_range(pl.len()))
        amount = pl.col("amount") * pl.col("share") / pl.sum("share").over("id")
        unknown = {"id", "contract_id"} - set(ids)
        return rows.with_columns(amount=amount.round(2)).drop("share", *unknown)

    return edit


def blanks(rows: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    in_force = pl.col("exit_date").is_null()
    return rows.with_columns(
        amount=pl.when(~in_force | (in_force.cum_sum() % 20_000 != 7)).then("amount")
    )


def country(years: range) -> pl.DataFrame:
    """Its deaths are exactly those of the period tables, falling by 1.2% a year, and the SHOCKS."""
    ages = np.arange(20, 100)
    return pl.concat(
        pl.DataFrame(
            {
                "sex": sex,
                "age": ages,
                "year": year,
                "deaths": 3e5
                * forces(name)[0, ages]
                * 0.988 ** (year - 2001)
                * SHOCKS.get(year, 1),
                "exposure": 3e5,
            }
        )
        for sex, name in PERIOD.items()
        for year in years
    )


def true_scale(sex: str) -> pl.DataFrame:
    """The yearly fall in q of the tables by generation, at each age and year."""
    ages, years = (axis.ravel() for axis in np.mgrid[55:101, 2005:2056])
    rates = forces(GENERATIONS[sex])
    before, now = (-np.expm1(-rates[years - back - ages - 1900, ages]) for back in (1, 0))
    return pl.DataFrame({"sex": sex, "age": ages, "year": years, "improvement": 1 - now / before})


_COVER = Case("", risk="death", term=1, tables=PERIOD, level=0.7, lapses=0.04)
_SHOCKED = Case("", (pandemic,), years=(2013, 2022))
_NATIONAL = {"monitoring": {"national": "country"}}
_EXCLUDED = {"study": {"exclude_years": list(SHOCKS)}}
_IMPROVED = {"table": {"improvement": "scale"}}
CASES = {
    "1": Case("No feature"),
    "1s": Case("No feature, but yearly shocks of 4.3%", yearly_shock=0.043),
    "2": Case("Mortality falls by 23% for each standard deviation of log amount", (by_amount,)),
    "2f": Case("An effect of amount that fades with age", (by_amount_fading,)),
    "3": Case("One product at 60%, with most new business", (by_product,), 1.1, new_in_b=0.85),
    "4": Case("Several contracts for a life, with both ids", edit=contracts("id", "contract_id")),
    "4c": Case("Several contracts for a life, with no life's id", edit=contracts("contract_id")),
    "4l": Case("Several contracts for a life, with no contract's id", edit=contracts("id")),
    "5": Case(
        "A period reference",
        plain={"study": {"reference": PERIOD}},
        advised={"table": {"improvement": "scale", "method": "local"}},
    ),
    "5g": Case("No reference", plain={"study": {"reference": {}}}, advised=_IMPROVED),
    "6": replace(_SHOCKED, title="Ends in three shock years, left out", advised=_EXCLUDED),
    "6a": replace(
        _SHOCKED,
        title="Ends in three shock years, adjusted",
        plain=_NATIONAL,
        advised={"study": {"adjust_years": list(SHOCKS)}},
    ),
    "7": Case("Improves 1.5% a year faster, then stops", (faster_until(2020),), 1.02),
    "7g": Case(
        "Improves 1.5% a year faster, and goes on",
        (faster_until(np.inf),),
        1.02,
        advised={"table": {"improvement": 0.015}},
    ),
    "8": Case(
        "180 deaths at 75%, with credibility",
        level=0.75,
        size=1300,
        plain={"table": {"credibility": True}},
    ),
    "8n": Case("180 deaths at 75%, without credibility", level=0.75, size=1300),
    "9": replace(
        _COVER,
        title="Term cover with five years of selection",
        effects=(selected,),
        size=120_000,
        ages=(35, 85),
        entry_ages=(35, 75),
        old=0,
        term=10,
    ),
    "10": replace(
        _COVER,
        title="Death cover; 16% of the last year's deaths not yet reported",
        late_months=1.9,
        advised={"monitoring": {"reported": "auto"}},
    ),
    "11": replace(
        _COVER,
        title="Death cover at 25 to 65, 600 deaths, an unusual shape",
        effects=(bent,),
        size=36_000,
        ages=(25, 65),
        entry_ages=(25, 55),
        old_ages=(25, 62),
    ),
    "12": Case("4,400 men's deaths and 26 women's", size=22_000, men=0.991),
    "13": Case(
        "Annuities deferred to 65",
        size=80_000,
        ages=(40, 95),
        entry_ages=(40, 64),
        old_ages=(55, 90),
        deferred_to=65,
    ),
    "14": Case("One blank amount in 20,000", edit=blanks),
    "all": replace(
        _SHOCKED,
        title="Amount, product, contracts, shock years and deferment together",
        effects=(by_amount, by_product, pandemic),
        level=1.1,
        size=90_000,
        ages=(50, 95),
        entry_ages=(50, 70),
        new_in_b=0.85,
        deferred_to=65,
        edit=contracts("id", "contract_id"),
        advised=_EXCLUDED,
    ),
}
