"""Abating a table: μ = factor × μ_ref, that is 1 − q = (1 − q_ref)^factor."""

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.frames import By, Frame, Schema, collected, split
from mortdb.tables.conversion import scale_force, to_force
from mortdb.tables.values import checked_rates, tables

FACTORS: Schema = {"method": pl.String, "factor": pl.Float64, "standard_error": pl.Float64}
ABATED: Schema = {"age": pl.Int32, "qx": pl.Float64, "qx_exposed": pl.Float64}


def abatement(cells: Frame, *, by: By = None) -> pl.DataFrame:
    """The factor that takes the `qx` of `cells` (age, deaths, exposure, qx) to their deaths.

    One row for each estimator: the SMR, least squares on the rates weighted by exposure, and
    minimum chi-square. The last is biased upwards where ages have few deaths.
    """

    def factors(rows: pl.DataFrame) -> dict[str, object]:
        rows = rows.drop_nulls(["deaths", "exposure", "qx"]).filter(pl.col("qx") < 1)
        force = to_force(pl.col("qx"))
        ages = rows.group_by("age").agg(
            pl.sum("deaths", "exposure"), expected=(force * pl.col("exposure")).sum()
        )
        ages = ages.filter(pl.col("expected") > 0).sort("age")
        if ages.is_empty():
            raise MortdbError("No age has both exposure and a qx between 0 and 1.")
        d, e, f = (ages[name].to_numpy() for name in ("deaths", "exposure", "expected"))
        smr, squares = d.sum() / f.sum(), (f / e) / np.sum(f * f / e)
        return {
            "method": ["smr", "least_squares", "chi_square"],
            "factor": [smr, squares @ d, np.sqrt(np.sum(d * d / f) / f.sum())],
            "standard_error": np.sqrt(smr * np.array([1 / f.sum(), squares**2 @ f, 1 / f.sum()])),
        }

    frame = collected(cells)
    times = [name for name in ("year", "cohort") if name in frame and not frame[name].has_nulls()]
    groups = split(frame, by, whole=["age", *times], numbers=["deaths", "exposure", "qx"])
    return groups.stack(factors, FACTORS)


def abate(
    rates: Frame,
    factor: float | None = None,
    *,
    by: By = None,
    prevalence: float | None = None,
    attributable_share: float | None = None,
) -> pl.DataFrame:
    """Multiply the force of `rates` (age, qx) by `factor`, or split it by a risk factor.

    If the share π of lives has the risk factor and the share θ of deaths is due to it, those
    without it (`qx`) have 1 − θ of the table's force, and those with it (`qx_exposed`) θ/π more.
    """
    if factor is not None and factor > 0 and prevalence is attributable_share is None:
        factors = {"qx": factor}
    elif factor is None and 0 < (prevalence or 0) <= 1 and 0 < (attributable_share or 0) < 1:
        share, exposed = float(attributable_share or 0), float(prevalence or 1)
        factors = {"qx": 1 - share, "qx_exposed": 1 - share + share / exposed}
    else:
        raise MortdbError(
            "Give a positive factor, or both prevalence and attributable_share, between 0 and 1."
        )

    def abated(rows: pl.DataFrame) -> dict[str, object]:
        ages, q = checked_rates(rows)
        return {"age": ages} | {name: scale_force(q, power) for name, power in factors.items()}

    return tables(rates, by).stack(abated, ABATED)
