"""Stressed tables, and what they cost on a portfolio."""

from typing import Literal

import numpy as np
import polars as pl

from mortdb.errors import MortdbError, listing, require_choice
from mortdb.frames import Frame, Schema, collected, conform, require_columns, split
from mortdb.tables.conversion import scale_force
from mortdb.tables.values import (
    annuities_in_arrears,
    check_interest,
    checked_rates,
    discounted_sums,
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
_CORRELATIONS = np.array([[1, -0.25, 0.25], [-0.25, 1, 0], [0.25, 0, 1]])
_Q, _YEAR = pl.col("qx"), pl.col("cohort") + pl.col("age")


def stress_rates(rates: Frame, year: int) -> pl.DataFrame:
    """One table's `rates` (sex, cohort, age, qx) from `year` on: as given, and under Solvency II.

    Mortality is q × 1.15, longevity q × 0.8, and catastrophe q + 0.0015 in `year` alone.
    """
    stresses = {
        "mortality": 1.15 * _Q,
        "longevity": 0.8 * _Q,
        "catastrophe": _Q + 0.0015 * (year == _YEAR),
    }
    return _stressed(from_year(rates, year), stresses)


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
    """The value of `lives` (sex, cohort, amount) in `year` under each stress of `rates`.

    A life's age is `year` less its cohort. An annuity pays its amount yearly in arrears, and death
    cover at the end of the year of death, for `term` years or for life. `capital` counts only the
    lives whose value rises; the row solvency_ii combines the three with their correlations.
    """
    check_interest(interest)
    require_choice("risk", risk, ("annuity", "death"))
    book = collected(lives)
    require_columns(book, ["sex", "cohort", "amount"])
    if book.is_empty() or book["amount"].has_nulls() or (term is not None and term < 1):
        raise MortdbError("Give lives, each with an amount, and a term of at least one year.")
    book = book.group_by("sex", pl.col("cohort").cast(pl.Int64)).agg(
        pl.sum("amount").cast(pl.Float64)
    )

    def unit_value(rows: pl.DataFrame) -> list[dict[str, float]]:
        ages, q = checked_rates(rows)
        if ages[0] + rows["cohort"][0] != year or (q[-1] < 1 and len(q) < (term or np.inf)):
            return []
        q = q[:term]
        values = (
            annuities_in_arrears(q, interest)
            if risk == "annuity"
            else discounted_sums(q / (1 + interest), q, interest)
        )
        return [{"unit": values[0]}]

    table = collected(rates)
    units = split(table, ["stress", "sex", "cohort"], whole=["age"], numbers=["qx"]).stack(
        unit_value, {"unit": pl.Float64}
    )
    base = units.filter(stress="base").select("sex", "cohort", base="unit")
    if (unrated := book.join(base, on=["sex", "cohort"], how="anti").sort("sex", "cohort")).height:
        cohorts = listing(
            f"{sex} {cohort}" for sex, cohort in unrated.select("sex", "cohort").rows()
        )
        raise MortdbError(
            f"The table has no whole set of rates from {year} for the lives {cohorts}. Leave them "
            "out, or use another table."
        )
    amount, gap = pl.col("amount"), pl.col("unit") - pl.col("base")
    totals = (
        book.join(base, on=["sex", "cohort"])
        .join(units, on=["sex", "cohort"])
        .group_by("stress")
        .agg(
            value=(amount * pl.col("unit")).sum(),
            change=(amount * gap).sum(),
            capital=(amount * gap.clip(0)).sum(),
        )
    )
    totals = (
        table.select("stress")
        .unique(maintain_order=True)
        .join(totals, on="stress", maintain_order="left")
    )
    rows = totals.with_columns(
        relative_change=pl.col("change") / (pl.col("value") - pl.col("change"))
    ).to_dicts()
    capitals = {row["stress"]: row["capital"] for row in rows}
    if capitals.keys() >= set(_SOLVENCY):
        charges = np.array([capitals[name] for name in _SOLVENCY])
        rows.append(
            {"stress": "solvency_ii", "capital": float(np.sqrt(charges @ _CORRELATIONS @ charges))}
        )
    return conform(rows, VALUES)
