"""From the evidence to a best-estimate table and a prudent one."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.arrays import Floats
from mortdb.errors import MortdbError, listing
from mortdb.experience.cells import CertifiedTables, totals, triangles, with_expected
from mortdb.experience.classes import ClassTable, cell_multipliers
from mortdb.experience.construction import Construction, borrow, construct
from mortdb.experience.contents.rows import TableError, YearEffect
from mortdb.experience.evidence import Evidence, in_years
from mortdb.experience.factors import Factors, fit_factors
from mortdb.experience.graduation import gompertz_table
from mortdb.experience.in_force import InForce, stand_ins
from mortdb.experience.margins import Doubt, doubts, level_doubt
from mortdb.experience.mixes import on_the_mix, scaled, with_unisex
from mortdb.experience.references import improved, with_trend
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import table_error
from mortdb.experience.valuation import in_force
from mortdb.frames import one_thread
from mortdb.tables.reserves import AGES, SEXES

# A sex borrows if it has fewer deaths than this, and the other has this many times as many.
_SMALL_SEX, _LARGER = 300, 3


@dataclass(frozen=True)
class Sample:
    """`rated` are the cells at the study's ages that the `reference` covers, with its deaths.

    `cells` are those of the study's years, and `in_scope` the same before any lacked a rate.
    """

    reference: ClassTable
    rated: pl.DataFrame
    cells: pl.DataFrame
    in_scope: pl.DataFrame


@dataclass(frozen=True)
class Built:
    """`cells` are the sample's, with any drift. `loadings` are the margin, by sex and age."""

    tables: CertifiedTables
    cells: pl.DataFrame
    sexes: dict[str, Construction]
    errors: dict[str, TableError]
    loadings: Floats
    factors: Factors
    years: list[YearEffect]
    lives: InForce


def sample(study: Study, evidence: Evidence) -> Sample:
    scope, reference = study.scope, evidence.reference
    in_ages = evidence.cells.filter(pl.col("age").is_between(*scope.ages))
    in_ages = in_years(in_years(in_ages, evidence.shocks), evidence.reported)
    is_kept = pl.col("year").is_in(scope.kept_years)
    if reference is None:
        _require_data(study, evidence.cells, in_ages.filter(is_kept))
        laws = gompertz_table(
            triangles(in_ages.filter(is_kept)), _lenders(study, in_ages.filter(is_kept))
        )
        reference = ClassTable(improved(laws, study, evidence.scale))
    rated = with_expected(in_ages, reference, "reference").filter(pl.col("reference_rate") > 0)
    _require_data(study, evidence.cells, in_ages.filter(is_kept))
    _require_rates(study, reference.rates, rated.filter(is_kept))
    return Sample(reference, rated, rated.filter(is_kept), in_ages.filter(is_kept))


def build(
    study: Study, evidence: Evidence, data: Sample, methods: Collection[str] | None = None
) -> Built:
    """Only `methods` are tried, if they are given."""
    lenders, dispersion = _lenders(study, data.cells), evidence.dispersion
    with one_thread():
        own = data.cells.filter(~pl.col("sex").is_in(list(lenders)))
        factors = fit_factors(study, own, dispersion, evidence.end)
        years = _year_effects(study, evidence, factors)
        drifts = {row["year"]: row["drift"] for row in years}
        cells, effects = in_years(data.cells, drifts), [*data.reference.effects, *factors.effects]
        exposure = pl.col("exposure") * pl.col("year_effect") * cell_multipliers(effects, cells)
        alike = triangles(
            cells.with_columns(pl.col("deaths") / dispersion, exposure=exposure / dispersion)
        )
        sexes = _construct(study, alike, data.reference.rates, lenders, methods)
        best = ClassTable(pl.concat(part.rates for part in sexes.values()), effects)
        lives = _lives(study, evidence, cells, best)
        expected = with_expected(cells, best, "expected").drop_nulls("expected")
        errors = {sex: _error(study, expected, lenders.get(sex, sex), dispersion) for sex in sexes}
        found = (
            {}
            if study.prudence.margin is not None
            else doubts(study, factors, best, expected, lives)
        )
    loadings = np.ones((len(SEXES), AGES))
    for sex in sorted(sexes, key=lenders.__contains__):
        doubt = found.get(sex) or _doubt(
            sex, expected, dispersion, found.get(lenders.get(sex, "")), sexes[sex]
        )
        loadings[SEXES.index(sex)] = _loadings(study, doubt, errors[sex])
    prudent = with_trend(scaled(best.rates, loadings), study, study.prudence.trend, evidence.end)
    tables = [best, replace(best, rates=prudent)]
    if factors.effects:
        tables = [on_the_mix(table, lives) for table in tables]
    if study.table.unisex is not None:
        tables = [with_unisex(table, study.table.unisex) for table in tables]
    return Built(CertifiedTables(*tables), cells, sexes, errors, loadings, factors, years, lives)


def _require_data(study: Study, every: pl.DataFrame, cells: pl.DataFrame) -> None:
    scope = study.scope
    if not cells["exposure"].sum():
        ages, years = (f"{every[n].min()!s} to {every[n].max()!s}" for n in ("age", "year"))
        raise MortdbError(
            f"{scope.population!r} has no exposure at the study's ages and years. "
            f"Its ages are {ages} and its years {years}. Check ages and years."
        )
    if not cells["deaths"].sum():
        raise MortdbError(
            f"{scope.population!r} has no death at the study's ages and years, so no table can be "
            "built. Widen them, or check how the statuses were read."
        )


def _require_rates(study: Study, rates: pl.DataFrame, cells: pl.DataFrame) -> None:
    if cells["deaths"].sum() and cells["exposure"].sum():
        return
    ages, years = rates["age"], (rates["cohort"] + rates["age"]).drop_nulls()
    span = f", from the year {years.min()!s} on" if len(years) else ""
    raise MortdbError(
        f"The reference {listing(dict.fromkeys(study.scope.reference.values()))} has no rate for "
        f"the study's deaths. It covers sex {listing(rates['sex'].unique().sort())} at ages "
        f"{ages.min()!s} to {ages.max()!s}{span}. Name a reference that covers the study, such as "
        'the period tables { M = "TH0002", F = "TF0002" }; or remove it, to graduate the rates.'
    )


def _lenders(study: Study, cells: pl.DataFrame) -> dict[str, str]:
    """For each sex that borrows, the one that it borrows from."""
    if not study.table.borrow or study.table.method == "given":
        return {}
    deaths = dict(
        totals(cells, "sex").filter(pl.col("exposure") > 0).select("sex", "actual").rows()
    )
    largest = max(deaths, key=deaths.__getitem__)
    limit = min(_SMALL_SEX, deaths[largest] / _LARGER)
    return {sex: largest for sex, count in deaths.items() if count < limit}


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
    lenders: dict[str, str],
    methods: Collection[str] | None,
) -> dict[str, Construction]:
    by_sex = {str(sex): rows for (sex,), rows in cells.group_by("sex", maintain_order=True)}
    built = {
        sex: construct(study, rows, reference.filter(sex=sex), methods)
        for sex, rows in by_sex.items()
        if sex not in lenders and rows["deaths"].sum() and rows["exposure"].sum()
    }
    for sex, lender in lenders.items():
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
    sex: str, cells: pl.DataFrame, dispersion: float, lenders: Doubt | None, built: Construction
) -> Doubt:
    """Of a sex that was not in the regression."""
    if built.borrowed_variance is not None:
        known = lenders or Doubt(np.zeros(AGES), np.zeros(AGES))
        return Doubt(known.gap, known.variance + built.borrowed_variance)
    deaths, expected = totals(cells.filter(sex=sex)).select("actual", "expected").row(0)
    return level_doubt(deaths, expected, dispersion)


def _loadings(study: Study, doubt: Doubt, error: TableError) -> Floats:
    settings = study.prudence
    if settings.margin is not None:
        return np.full(AGES, 1 + study.scope.costly_side.sign * settings.margin)
    level = ndtri(settings.confidence) * np.sqrt(
        error["sampling_variance"] + error["shock_variance"]
    )
    return doubt.loadings(
        study, 0 if study.table.method == "given" else level, error["shock_variance"]
    )
