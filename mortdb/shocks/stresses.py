"""Stressed tables, and what they cost on a portfolio."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError, listing, require_choice
from mortdb.frames import Frame, Schema, collected, conform, require_columns, split
from mortdb.tables.conversion import scale_force
from mortdb.tables.reserves import Basis, unit_values
from mortdb.tables.values import (
    check_interest,
    checked_rates,
)

STRESSED: Schema = {
    "stress": pl.String,
    "sex": pl.String,
    "cohort": pl.Int32,
    "age": pl.Int32,
    "qx": pl.Float64,
}
VALUES: Schema = {
    "stress": pl.String,
    **dict.fromkeys(["value", "change", "relative_change", "capital"], pl.Float64),
}
_SOLVENCY = ("mortality", "longevity", "catastrophe")
_MORTALITY, _LONGEVITY, _CATASTROPHE = 1.15, 0.8, 0.0015
_CORRELATIONS = np.array([[1, -0.25, 0.25], [-0.25, 1, 0], [0.25, 0, 1]])
_Q, _YEAR = pl.col("qx"), pl.col("cohort") + pl.col("age")


def stress_rates(rates: Frame, year: int) -> pl.DataFrame:
    """One table's `rates` (sex, cohort, age, qx) from `year` on: as given, and under Solvency II.

    Mortality is q × 1.15, longevity q × 0.8, and catastrophe q + 0.0015 in `year` alone.
    """
    stresses = {
        "mortality": _MORTALITY * _Q,
        "longevity": _LONGEVITY * _Q,
        "catastrophe": _Q + _CATASTROPHE * (year == _YEAR),
    }
    return _stressed(from_year(rates, year), stresses)


def solvency_stresses(q: Floats) -> dict[str, Floats]:
    """The same stresses, on the q of each life in each coming year."""
    is_first = np.arange(q.shape[1]) == 0
    stressed = {
        "mortality": _MORTALITY * q,
        "longevity": _LONGEVITY * q,
        "catastrophe": q + _CATASTROPHE * is_first,
    }
    return {"base": q} | {name: np.where(q < 1, v.clip(0, 1), q) for name, v in stressed.items()}


def replay_rates(rates: Frame, shock: Frame, year: int) -> pl.DataFrame:
    """The `rates` from `year` on, with a past `shock` starting then: alone, and with its rebound.

    `shock` is harvesting's table by age. Its ratios multiply the force of mortality. Older ages
    take the oldest age's ratio, and younger ones are left alone.
    """
    ratios = collected(shock)
    require_columns(ratios, ["sex", "year", "age", "phase", "ratio"])
    base = from_year(rates, year)
    if ratios.select("sex", "year", "age").is_duplicated().any():
        raise MortdbError(
            "The shock has several rows for a sex, year and age. Keep one population."
        )
    if absent := set(base["sex"]) - set(ratios["sex"]):
        raise MortdbError(f"The shock has no ratios for sex {listing(sorted(absent))}.")
    keys = {"_age": pl.col("age").clip(upper_bound=ratios["age"].max()), "_after": _YEAR - year}  # type: ignore[arg-type]
    ratios = ratios.select(
        "sex",
        "phase",
        "ratio",
        _age=pl.col("age").cast(pl.Int64),
        _after=(pl.col("year") - pl.min("year")).cast(pl.Int64),
    )
    base = base.with_columns(**keys).join(
        ratios, on=["sex", "_age", "_after"], how="left", maintain_order="left"
    )
    replayed = scale_force(_Q, pl.col("ratio").fill_null(1))
    stresses = {"replay": pl.when(phase="shock").then(replayed).otherwise(_Q)}
    return _stressed(
        base,
        stresses | ({"replay_with_rebound": replayed} if "following" in ratios["phase"] else {}),
    )


def from_year(rates: Frame, year: int) -> pl.DataFrame:
    """The rates by cohort for `year` and later; a period table serves every cohort alive then."""
    table = collected(rates)
    table = table if "cohort" in table else table.with_columns(cohort=None)
    split(table, ["sex", "cohort"], whole=["age"], numbers=["qx"])
    table = table.select("sex", pl.col("cohort", "age").cast(pl.Int64), _Q.cast(pl.Float64))
    every = pl.int_ranges(year - pl.col("age"), year - pl.min("age") + 1)
    cohorts = pl.when(pl.col("cohort").is_null()).then(every).otherwise(pl.concat_list("cohort"))
    return (
        table.with_columns(cohort=cohorts)
        .explode("cohort")
        .filter(year <= _YEAR)
        .sort("sex", "cohort", "age")
    )


def _stressed(base: pl.DataFrame, stresses: dict[str, pl.Expr]) -> pl.DataFrame:
    # A table still ends where it did.
    return pl.concat(
        conform(
            base.with_columns(
                stress=pl.lit(name), qx=pl.when(_Q < 1).then(q.clip(0, 1)).otherwise(_Q)
            ),
            STRESSED,
        )
        for name, q in ({"base": _Q} | stresses).items()
    )


def value_stresses(
    lives: Frame,
    rates: Frame,
    year: int,
    *,
    risk: Literal["annuity", "death"] = "annuity",
    interest: float = 0.0,
    term: int | None = None,
) -> pl.DataFrame:
    """The value of `lives` (sex, amount, and cohort or birth_date) on 1 January of `year`, under
    each stress of `rates`.

    A life with a birth_date is valued between the two whole ages around its exact one. With only a
    cohort its age is `year` less that, which is half a year too old on average. An annuity pays its
    amount yearly in arrears, and death cover at the end of the year of death, for `term` years or
    for life. `capital` counts only the lives whose value rises; the row solvency_ii combines the
    three with their correlations.
    """
    check_interest(interest)
    require_choice("risk", risk, ("annuity", "death"))
    book, table, basis = collected(lives), collected(rates), Basis(risk, (interest,))
    is_exact = "birth_date" in book
    require_columns(book, ["sex", "birth_date" if is_exact else "cohort", "amount"])
    if book.is_empty() or book["amount"].has_nulls() or (term is not None and term < 1):
        raise MortdbError("Give lives, each with an amount, and a term of at least one year.")

    def unit_value(rows: pl.DataFrame) -> list[dict[str, float]]:
        ages, q = checked_rates(rows)
        if ages[0] + rows["cohort"][0] != year or (q[-1] < 1 and len(q) < (term or np.inf)):
            return []
        return [{"unit": unit_values(q[None, :term], basis)[0]}]

    units = split(table, ["stress", "sex", "cohort"], whole=["age"], numbers=["qx"]).stack(
        unit_value, {"unit": pl.Float64}
    )
    if is_exact:
        book = _between_cohorts(book, units.filter(stress="base"))
    book = book.group_by("sex", pl.col("cohort").cast(pl.Int64)).agg(pl.sum("amount"))
    values = {}
    for stress in dict.fromkeys([*table["stress"].unique(maintain_order=True), "base"]):
        rated = book.join(units.filter(stress=stress), ["sex", "cohort"], "left").sort(
            "sex", "cohort"
        )
        if unrated := rated.filter(pl.col("unit").is_null()).select("sex", "cohort").rows():
            raise MortdbError(
                f"The table has no whole set of {stress} rates from {year} for the lives "
                f"{listing(f'{sex} {cohort}' for sex, cohort in unrated)}. Leave them out, or use "
                "another table."
            )
        values[stress] = (rated["amount"].cast(pl.Float64) * rated["unit"]).to_numpy()
    return summarise(values)


def _between_cohorts(lives: pl.DataFrame, rated: pl.DataFrame) -> pl.DataFrame:
    """A life born in July is half of its own cohort and half of the next, if that has rates."""
    if not lives["birth_date"].dtype.is_temporal() or lives["birth_date"].has_nulls():
        raise MortdbError("birth_date must hold dates, none of them missing. Cast it to a date.")
    born = pl.col("birth_date").dt
    later = (born.ordinal_day() - 1) / (365 + born.is_leap_year().cast(pl.Int32))
    lives = lives.select("sex", "amount", cohort=born.year().cast(pl.Int64), later=later)
    following = rated.select("sex", cohort=pl.col("cohort").cast(pl.Int64) - 1, has_next=True)
    lives = lives.join(following, ["sex", "cohort"], "left")
    moved = pl.when("has_next").then(pl.col("amount") * pl.col("later")).otherwise(0)
    own = lives.select("sex", "cohort", amount=pl.col("amount") - moved)
    return pl.concat(
        [own, lives.filter("has_next").select("sex", pl.col("cohort") + 1, amount=moved)]
    )


def summarise(values: Mapping[str, Floats]) -> pl.DataFrame:
    """From each life's value under each stress, of which one is the base."""
    base = values["base"]
    rows: list[dict[str, object]] = [
        {
            "stress": stress,
            "value": each.sum(),
            "change": (each - base).sum(),
            "relative_change": (each - base).sum() / base.sum() if base.sum() else None,
            "capital": (each - base).clip(0).sum(),
        }
        for stress, each in values.items()
    ]
    if values.keys() >= set(_SOLVENCY):
        charges = np.array([(values[name] - base).clip(0).sum() for name in _SOLVENCY])
        rows.append(
            {"stress": "solvency_ii", "capital": np.sqrt(charges @ _CORRELATIONS @ charges)}
        )
    return conform(rows, VALUES)
