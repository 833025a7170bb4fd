"""One sex's best-estimate table: the candidates, the choice, credibility and closure."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from mortdb.arrays import Floats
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
from mortdb.tables.reserves import AGES

_REJOINING_AGE, _YEARS_OF_ENTRANTS = 110, 40
# These rest on a few years' trend, which a shock year can make, so only the study may choose them.
_ON_REQUEST = {"brass_by_age", "poisson", "whittaker_2d"}
# These are Brass under another loss, and so never fit better than by likelihood.
_ON_REQUEST |= {"brass_logits", "brass_squares", "brass_absolute", "brass_life"}


# How far a small sex's level may be from the other's, each against its reference; or without one.
_SEXES_DIFFER, _SEXES_DIFFER_UNAIDED = 0.2, 0.7


@dataclass(frozen=True)
class Construction:
    """`ratios` are the table's force over the reference's, by age. `borrowed_variance` is what a
    sex that borrows adds to the variance of its lender's log rates.
    """

    rates: pl.DataFrame
    freedom: float
    figures: Method
    ratios: Floats
    borrowed_variance: float | None = None


def construct(
    study: Study, cells: pl.DataFrame, reference: pl.DataFrame, only: Collection[str] | None
) -> Construction:
    sample, method = _sample(cells, reference), str(study.table.method)
    methods = dict(POSITIONINGS) if study.scope.reference else {}
    for name, graduate in GRADUATIONS.items():
        if name == method or not study.scope.reference:
            methods[name] = partial(_improving, graduate, study)
    if method == "given":
        methods = {"given": lambda _: Curve({}, lambda at: at.rate, 0)}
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
    credibility = limited_fluctuation(sample.deaths.sum() ** -0.5)
    weight = credibility if study.table.credibility else 1
    figures: Method = {
        "method": method,
        "candidates": candidates,
        "credibility": credibility,
        "closure": _closure(study, method),
    }
    return _finished(study, sample, curves[method], weight, figures)


def borrow(
    study: Study, cells: pl.DataFrame, reference: pl.DataFrame, lender: Construction
) -> Construction:
    """The lender's ratio to its reference at each age, times a level that is drawn towards 1.

    The level is the mean of a gamma prior, updated by the sex's own deaths.
    """
    sample = _sample(cells, reference)
    prior = (_SEXES_DIFFER if study.scope.reference else _SEXES_DIFFER_UNAIDED) ** -2
    deaths = float(sample.deaths.sum())
    expected = float(sample.exposure @ (sample.at.rate * lender.ratios[sample.at.age]))
    level, weight = (deaths + prior) / (expected + prior), expected / (expected + prior)
    curve = Curve({"smr": level}, lambda at: level * at.rate * lender.ratios[at.age], weight)
    figures: Method = {
        "method": "borrowed",
        "candidates": [_candidate("borrowed", curve, sample)],
        "credibility": weight,
        "closure": lender.figures["closure"],
    }
    built = _finished(study, sample, curve, 1, figures)
    return replace(built, borrowed_variance=1 / (min(deaths, expected) + prior))


def _sample(cells: pl.DataFrame, reference: pl.DataFrame) -> Sample:
    names = ("age", "cohort", "reference_rate", "year", "deaths", "exposure")
    age, cohort, rate, year, deaths, exposure = (cells[name].to_numpy() for name in names)
    return Sample(Points(age, cohort, rate), year, deaths, exposure, reference)


def _improving(graduate: Callable[[Sample], Curve], study: Study, sample: Sample) -> Curve:
    """A graduation takes no rate from its reference, but does take the study's improvement."""
    if study.table.improvement is None:
        return graduate(sample)
    base = sample.reference.filter(pl.col("cohort") + pl.col("age") == study.scope.years[1])
    base = base.filter(pl.col("qx") < 1).sort("age")

    def progress(at: Points) -> Floats:
        return at.rate / np.interp(at.age, base["age"], to_force(base["qx"].to_numpy()))

    curve = graduate(replace(sample, exposure=sample.exposure * progress(sample.at)))
    return replace(curve, force=lambda at: curve.force(at) * progress(at))


def _closure(study: Study, method: str) -> str:
    if study.table.closure != "auto":
        return study.table.closure
    return "kannisto" if method in GRADUATIONS else "reference"


def _finished(
    study: Study, sample: Sample, curve: Curve, weight: float, figures: Method
) -> Construction:
    at, last_age = sample.at, sample.at.age.max()
    rates = _layout(study, figures["method"], sample.reference)
    if figures["method"] != "given":
        rates = _table(rates, curve, weight, last_age)
    fitted = sample.sums(weight * curve.force(at) + (1 - weight) * at.rate, at.age)
    ratios = np.interp(range(AGES), np.unique(at.age), fitted / sample.sums(at.rate, at.age))
    return Construction(
        _closed(rates, figures["closure"], last_age), curve.freedom, figures, ratios
    )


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
