"""How much of a shock's excess the following years give back."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from mortdb.frames import Schema
from mortdb.notes import Note, note
from mortdb.tables.conversion import to_probability

REBOUND: Schema = {
    **dict.fromkeys(["year", "years_after"], pl.Int32),
    **dict.fromkeys(["excess_deaths", "cumulated_excess"], pl.Float64),
    **dict.fromkeys(["cumulated_lower", "cumulated_upper", "given_back"], pl.Float64),
}
Totals = Mapping[str, float]


def natural_deficit(by_age: pl.DataFrame) -> float:
    """The victims who would have died anyway in the last of the years, as a negative number."""
    years = by_age["year"].n_unique()
    excess, rates = (
        np.nan_to_num(by_age[name].to_numpy()).reshape(years, -1)
        for name in ("excess_deaths", "rate")
    )
    natural = 0.0
    for start in range(years - 1):
        alive = excess[start]
        for later in range(start + 1, years):
            older = np.minimum(np.arange(len(alive)) + later - start, len(alive) - 1)
            dying = alive * to_probability(rates[later, older])
            alive = alive - dying
        natural -= dying.sum()
    return natural


def intensity(shock: Sequence[Totals], following: Totals, natural: float) -> float | Note:
    """The following year's deficit and the natural one, over the excess; or why there is none.

    The excess must be beyond an ordinary year's noise, and the deficit beyond the trend's error.
    """
    if not is_clear(shock):
        return note("no_excess", "The shock shows no clear excess, so there is no intensity.")
    if following["trend_upper"] >= 0:
        text = "The following year shows no clear deficit, so there is no intensity."
        return note("no_deficit", text)
    return -(following["excess_deaths"] + natural) / sum(row["excess_deaths"] for row in shock)


def is_clear(shock: Sequence[Totals]) -> bool:
    return any(row["lower"] > 0 for row in shock) and sum(r["excess_deaths"] for r in shock) > 0


def followed(excess: float | None, later: Sequence[Totals]) -> list[dict[str, float | None]]:
    """The years' trends err together, so those errors add. Their noises add as squares."""
    cumulated = np.cumsum([row["excess_deaths"] for row in later])
    reaches = np.hypot(
        np.cumsum([row["trend_reach"] for row in later]),
        np.sqrt(np.cumsum([row["noise_reach"] ** 2 for row in later])),
    )
    return [
        {
            "year": row["year"],
            "years_after": row["year"] - later[0]["year"] + 1,
            "excess_deaths": row["excess_deaths"],
            "cumulated_excess": total,
            "cumulated_lower": total - reach,
            "cumulated_upper": total + reach,
            "given_back": -total / excess if excess and total < 0 else None,
        }
        for row, total, reach in zip(later, cumulated, reaches, strict=True)
    ]
