"""From the evidence to a best-estimate table and a prudent one."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.arrays import Floats
from mortdb.experience.cells import CertifiedTables, totals, triangles, with_expected
from mortdb.experience.classes import ClassTable, cell_multipliers
from mortdb.experience.construction import Construction, borrow, construct
from mortdb.experience.contents.rows import TableError, YearEffect
from mortdb.experience.evidence import Evidence, in_years
from mortdb.experience.factors import Factors, fit_factors
from mortdb.experience.in_force import InForce, stand_ins
from mortdb.experience.margins import Doubt, doubts, level_doubt
from mortdb.experience.mixes import on_the_mix, scaled, with_unisex
from mortdb.experience.references import with_trend
from mortdb.experience.samples import Sample, lenders
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import table_error
from mortdb.experience.valuation import in_force
from mortdb.frames import one_thread
from mortdb.tables.reserves import AGES, SEXES


@dataclass(frozen=True)
class Fitted:
    """`table` is the best estimate by class. `cells` are the sample's, with any drift."""

    table: ClassTable
    cells: pl.DataFrame
    sexes: dict[str, Construction]
    factors: Factors
    years: list[YearEffect]


@dataclass(frozen=True)
class Built(Fitted):
    """With the `tables` that are delivered. `loadings` are the margin, by sex and age."""

    tables: CertifiedTables
    errors: dict[str, TableError]
    loadings: Floats
    lives: InForce


def fit(study: Study, evidence: Evidence, data: Sample, methods: Collection[str] | None) -> Fitted:
    """Only `methods` are tried, if they are given."""
    borrowers, dispersion = lenders(study, data.cells), evidence.dispersion
    own = data.cells.filter(~pl.col("sex").is_in(list(borrowers)))
    with one_thread():
        factors = fit_factors(study, own, dispersion, evidence.end)
    years = _year_effects(study, evidence, factors)
    cells = in_years(data.cells, {row["year"]: row["drift"] for row in years})
    effects = [*data.reference.effects, *factors.effects]
    # With every effect in the exposure, what is left to fit is one curve by age.
    exposure = pl.col("exposure") * pl.col("year_effect") * cell_multipliers(effects, cells)
    alike = cells.with_columns(pl.col("deaths") / dispersion, exposure=exposure / dispersion)
    sexes = _construct(study, triangles(alike), data.reference.rates, borrowers, methods)
    table = ClassTable(pl.concat(part.rates for part in sexes.values()), effects)
    return Fitted(table, cells, sexes, factors, years)


def build(
    study: Study, evidence: Evidence, data: Sample, methods: Collection[str] | None = None
) -> Built:
    found, borrowers = fit(study, evidence, data, methods), lenders(study, data.cells)
    best, factors, dispersion = found.table, found.factors, evidence.dispersion
    lives = _lives(study, evidence, found.cells, best)
    cells = with_expected(found.cells, best, "expected").drop_nulls("expected")
    with one_thread():
        known = doubts(study, factors, best, cells, lives)
    errors, loadings = {}, np.ones((len(SEXES), AGES))
    for sex, part in found.sexes.items():
        source = borrowers.get(sex, sex)
        errors[sex] = _error(study, cells, source, dispersion)
        doubt = _doubt(part, known.get(source), cells.filter(sex=sex), dispersion)
        loadings[SEXES.index(sex)] = _loadings(study, doubt, errors[sex])
    prudent = with_trend(scaled(best.rates, loadings), study, study.prudence.trend, evidence.end)
    tables = [best, replace(best, rates=prudent)]
    if factors.effects:
        tables = [on_the_mix(table, lives) for table in tables]
    if study.table.unisex is not None:
        tables = [with_unisex(table, study.table.unisex) for table in tables]
    return Built(
        best,
        found.cells,
        found.sexes,
        factors,
        found.years,
        CertifiedTables(*tables),
        errors,
        loadings,
        lives,
    )


def _year_effects(study: Study, evidence: Evidence, factors: Factors) -> list[YearEffect]:
    years = range(study.scope.years[0], study.scope.years[1] + 1)
    return [
        {
            "year": year,
            "shock": evidence.shocks.get(year, 1.0),
            "reported": evidence.reported.get(year, 1.0),
            "drift": float(drift),
        }
        for year, drift in zip(years, factors.year_effects(np.array(years)), strict=True)
    ]


def _construct(
    study: Study,
    cells: pl.DataFrame,
    reference: pl.DataFrame,
    borrowers: dict[str, str],
    methods: Collection[str] | None,
) -> dict[str, Construction]:
    by_sex = {str(sex): rows for (sex,), rows in cells.group_by("sex", maintain_order=True)}
    built = {
        sex: construct(study, rows, reference.filter(sex=sex), methods)
        for sex, rows in by_sex.items()
        if sex not in borrowers and rows["deaths"].sum() and rows["exposure"].sum()
    }
    for sex, lender in borrowers.items():
        built[sex] = borrow(study, by_sex[sex], reference.filter(sex=sex), built[lender])
    return dict(sorted(built.items()))


def _lives(study: Study, evidence: Evidence, cells: pl.DataFrame, table: ClassTable) -> InForce:
    if evidence.lives is not None:
        lives = in_force(study, evidence.lives, evidence.end, table)
        if lives.groups.height:
            return lives
    return replace(in_force(study, stand_ins(cells), evidence.end, table), are_stand_ins=True)


def _error(study: Study, cells: pl.DataFrame, sex: str, dispersion: float) -> TableError:
    yearly = totals(cells.filter(sex=sex), "year")["actual"].to_list()
    return table_error(yearly, study.prudence.yearly_shock, dispersion)


def _doubt(
    built: Construction, known: Doubt | None, cells: pl.DataFrame, dispersion: float
) -> Doubt:
    """`known` is the regression's, for the sex or for the one that it borrows from."""
    if built.borrowed_variance is not None:
        lent = known or Doubt(np.zeros(AGES), np.zeros(AGES))
        return Doubt(lent.gap, lent.variance + built.borrowed_variance)
    deaths, expected = totals(cells).select("actual", "expected").row(0)
    return known or level_doubt(deaths, expected, dispersion)


def _loadings(study: Study, doubt: Doubt, error: TableError) -> Floats:
    settings, shocks = study.prudence, error["shock_variance"]
    if settings.margin is not None:
        return np.full(AGES, 1 + study.scope.costly_side.sign * settings.margin)
    level = ndtri(settings.confidence) * np.sqrt(error["sampling_variance"] + shocks)
    # A given table may be prudent enough as it is.
    return doubt.loadings(study, 0 if study.table.method == "given" else level, shocks)
