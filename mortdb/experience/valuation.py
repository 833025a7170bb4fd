"""The reserves of the lives in force, on each table and under each stress."""

import numpy as np
import polars as pl

from mortdb.experience.cells import CertifiedTables
from mortdb.experience.classes import ClassTable
from mortdb.experience.contents.certification import Reserve, Reserves, Stress, TrendCost
from mortdb.experience.contents.rows import records
from mortdb.experience.drift import Drift
from mortdb.experience.evidence import Evidence
from mortdb.experience.in_force import InForce
from mortdb.experience.references import with_trend
from mortdb.experience.study import Study
from mortdb.shocks.stresses import solvency_stresses, summarise
from mortdb.tables.reserves import Basis

_USUAL_TREND = 0.01


def basis(study: Study) -> Basis:
    table, risk = study.table, study.scope.risk
    term = table.term or (1 if risk == "death" else None)
    return Basis(risk, table.yield_curve or (table.interest,), table.revaluation, term)


def is_by_amount(groups: pl.DataFrame) -> bool:
    return bool(groups["amount"].sum()) and not (groups["amount"] == groups["lives"]).all()


def in_force(
    study: Study, groups: pl.DataFrame, day: float, table: ClassTable, *, any_older: bool = False
) -> InForce:
    """Those of the `groups` that are at the study's ages, and for whom the table has rates."""
    first, last = study.scope.ages
    if not is_by_amount(groups):
        groups = groups.with_columns(amount=pl.col("lives").cast(pl.Float64))
    lives = InForce(groups, basis(study), day).where(
        pl.col("age") >= first, pl.lit(any_older) | (pl.col("age") <= last)
    )
    plain = lives.by([])
    is_rated = np.isfinite(plain.probabilities(ClassTable(table.rates)).sum(axis=1))
    rated = plain.groups.filter(pl.Series(is_rated))
    return InForce(lives.groups.join(rated, ["sex", "cohort", "age"], "semi"), lives.basis, day)


def reserves(
    study: Study, evidence: Evidence, lives: InForce, tables: CertifiedTables, drift: Drift | None
) -> Reserves | None:
    """`lives` are those of the evidence that are valued. None if there is none."""
    every, groups, best = evidence.lives, lives.groups, tables.best_estimate
    if every is None or lives.are_stand_ins:
        return None
    named = {"reference": evidence.reference, "expected": best, "prudent": tables.prudent}
    values = {name: lives.value(table) for name, table in named.items() if table}
    by_amount, unisex = is_by_amount(every), {}
    if study.table.unisex is not None:
        alike = groups.with_columns(pl.col("sex", "spouse_sex").str.replace(".", "U"))
        as_one = InForce(alike, lives.basis, lives.day)
        unisex["expected"] = as_one.value(ClassTable(best.rates))
        unisex["prudent"] = as_one.value(ClassTable(tables.prudent.rates))
    return {
        "year": int(evidence.end),
        "term": lives.basis.term,
        "by_amount": by_amount,
        "lives": int(groups["lives"].sum()),
        "lives_left_out": int(every["lives"].sum()) - int(groups["lives"].sum()),
        "amount": float(groups["amount"].sum()) if by_amount else None,
        "amount_left_out": _amount_left_out(every, groups) if by_amount else None,
        "blank_amounts": _contracts(groups, pl.col("is_blank")) if by_amount else 0,
        "deferred": _contracts(groups, pl.col("is_deferred"))
        if lives.basis.risk == "annuity"
        else 0,
        "reversionary": _contracts(groups, pl.col("reversion") > 0) if lives.has_spouses else 0,
        "reversions_left_out": _reversions_left_out(lives, best),
        "tables": _rows(values, values["expected"]),
        "unisex": _rows(unisex, values["expected"]),
        "stresses": _stresses(lives, best),
        "trend": _trend_cost(study, lives, best, drift),
    }


def _contracts(groups: pl.DataFrame, condition: pl.Expr) -> int:
    return int(groups.filter(condition)["contracts"].sum())


def _amount_left_out(every: pl.DataFrame, valued: pl.DataFrame) -> float:
    return float(every.join(valued, ["sex", "cohort", "age"], "anti")["amount"].sum())


def _reversions_left_out(lives: InForce, table: ClassTable) -> int:
    if not lives.has_spouses:
        return 0
    lacks_rates = np.isnan(lives.spouse_probabilities(ClassTable(table.rates)).sum(axis=1))
    return _contracts(lives.groups.filter(pl.Series(lacks_rates)), pl.col("reversion") > 0)


def _rows(values: dict[str, float], best: float) -> list[Reserve]:
    return [
        {"table": name, "value": value, "relative_change": value / best - 1 if best else None}
        for name, value in values.items()
        if np.isfinite(value)
    ]


def _stresses(lives: InForce, table: ClassTable) -> list[Stress]:
    book = lives.by([effect.factor for effect in table.effects])
    own = solvency_stresses(book.probabilities(table))
    spouses = solvency_stresses(book.spouse_probabilities(table)) if book.has_spouses else {}
    rows = summarise({name: book.values(table, q, spouses.get(name)) for name, q in own.items()})
    return records(rows.filter(pl.col("stress") != "base"), Stress)


def _trend_cost(study: Study, lives: InForce, table: ClassTable, drift: Drift | None) -> TrendCost:
    """Of the trend that the prudent table has; else of any costly drift, or of 1% a year."""
    seen = study.scope.costly_side.sign * float(np.expm1(drift.slope)) if drift else 0
    pace = study.prudence.trend or max(round(seen, 3), _USUAL_TREND)
    faster = ClassTable(with_trend(table.rates, study, pace, lives.day), table.effects)
    best, value = lives.value(table), lives.value(faster)
    return {"yearly": pace, "value": value, "relative_change": value / best - 1 if best else None}
