"""One sex's best-estimate table: the candidates, the choice, credibility and closure."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.contents.certification import Candidate, Method
from mortdb.experience.credibility import limited_fluctuation
from mortdb.experience.graduation import GRADUATIONS
from mortdb.experience.positioning import POSITIONINGS, Curve, Points, Sample
from mortdb.experience.study import Study
from mortdb.frames import one_thread
from mortdb.stats.poisson import deviance
from mortdb.tables.closure import LAST_AGE, close_table
from mortdb.tables.conversion import to_force, to_probability

_REJOINING_AGE, _YEARS_OF_ENTRANTS = 110, 40
# These rest on a few years' trend, which a shock year can make, so only the study may choose them.
_ON_REQUEST = {"brass_by_age", "poisson", "whittaker_2d"}
# These are Brass under another loss, and so never fit better than by likelihood.
_ON_REQUEST |= {"brass_logits", "brass_squares", "brass_absolute", "brass_life"}


@dataclass(frozen=True)
class Construction:
    rates: pl.DataFrame
    freedom: float
    figures: Method


def construct(
    study: Study, cells: pl.DataFrame, reference: pl.DataFrame, only: Collection[str] | None
) -> Construction:
    names = ("age", "cohort", "reference_rate", "year", "deaths", "exposure")
    age, cohort, rate, year, deaths, exposure = (cells[name].to_numpy() for name in names)
    sample = Sample(Points(age, cohort, rate), year, deaths, exposure, reference)
    method: str = study.table.method
    methods = dict(POSITIONINGS if study.scope.reference else GRADUATIONS)
    methods |= {name: fit for name, fit in GRADUATIONS.items() if name == method}
    with np.errstate(all="ignore"), one_thread():
        curves = {name: fit(sample) for name, fit in methods.items() if not only or name in only}
        candidates = [_candidate(name, curve, sample) for name, curve in curves.items()]
    usable = {row["method"]: row["bic"] for row in candidates if row["bic"] is not None}
    if method == "auto":
        eligible = (name for name in usable if name not in _ON_REQUEST)
        method = min(eligible, key=lambda name: round(usable[name], 6), default=method)
    if method not in usable:
        raise MortdbError(
            f"The {method} method finds no sound table for sex {cells['sex'][0]}. "
            "Change [table] method or the reference, or widen the ages."
        )
    credibility = limited_fluctuation(deaths.sum() ** -0.5)
    closure: str = study.table.closure
    if closure == "auto":
        closure = "kannisto" if method in GRADUATIONS else "reference"
    weight = credibility if study.table.credibility else 1
    rows = _layout(study, method, reference)
    rates = _closed(_table(rows, curves[method], weight, age.max()), closure, age.max())
    figures: Method = {
        "method": method,
        "candidates": candidates,
        "credibility": credibility,
        "closure": closure,
    }
    return Construction(rates, curves[method].freedom, figures)


def _candidate(method: str, curve: Curve, sample: Sample) -> Candidate:
    fitted = sample.sums(sample.exposure * curve.force(sample.at), sample.at.age)
    seen = sample.sums(sample.exposure, sample.at.age) > 0
    misfit = deviance(sample.sums(sample.deaths, sample.at.age)[seen], fitted[seen])
    bic = misfit + curve.freedom * float(np.log(seen.sum()))
    is_usable = bool(curve.is_usable and np.isfinite(bic))
    return {
        "method": method,
        "usable": is_usable,
        "on_request": method in _ON_REQUEST,
        "parameters": curve.parameters if is_usable else None,
        "freedom": curve.freedom if is_usable else None,
        "deviance": misfit if is_usable else None,
        "bic": bic if is_usable else None,
    }


def _layout(study: Study, method: str, reference: pl.DataFrame) -> pl.DataFrame:
    """The reference at the table's points. A surface needs cohorts, which it may lack."""
    (first_age, last_age), (first_year, last_year) = study.scope.ages, study.scope.years
    rows = reference.filter(pl.col("age") >= first_age)
    if method == "whittaker_2d" and rows["cohort"].has_nulls():
        cohorts = range(first_year - last_age - 1, last_year + _YEARS_OF_ENTRANTS - first_age)
        return rows.with_columns(cohort=list(cohorts)).explode("cohort").sort("cohort", "age")
    return rows


def _table(rows: pl.DataFrame, curve: Curve, weight: float, last_age: int) -> pl.DataFrame:
    """The curve, blended with the reference. Past `last_age` its ratio to the reference fades to 1.

    A slope fitted on a few decades says nothing of the oldest ages, and gives absurd life
    expectancies if it is carried on.
    """
    q = rows["qx"].to_numpy()
    is_inner = (q > 0) & (q < 1)
    force = to_force(np.where(is_inner, q, 0.5))
    cohorts = None if rows["cohort"].has_nulls() else rows["cohort"].to_numpy()
    own = curve.force(Points(rows["age"].to_numpy(), cohorts, force))
    rows = rows.with_columns(force=force, ratio=weight * own / force + 1 - weight)
    age, at_edge = pl.col("age"), pl.col("ratio").filter(pl.col("age") == last_age)
    edge = pl.coalesce(at_edge.first().over("cohort"), at_edge.mean())
    fading = (1 - (age - last_age) / max(_REJOINING_AGE - last_age, 10)).clip(0)
    ratio = pl.when(age > last_age).then(edge**fading).otherwise("ratio")
    fitted = to_probability(ratio * pl.col("force"))
    return rows.select(
        "sex", "cohort", "age", qx=pl.when(pl.Series(is_inner)).then(fitted).otherwise("qx")
    )


def _closed(rates: pl.DataFrame, closure: str, last_age: int) -> pl.DataFrame:
    if closure == "reference":
        return rates
    closed = close_table(
        rates, closure, by=["sex", "cohort"], from_age=min(int(last_age) + 1, LAST_AGE)
    )
    return closed.select(rates.columns).cast(rates.schema)
