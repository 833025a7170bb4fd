"""From a portfolio's triangles to a best-estimate table, a prudent one, and a conclusion."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.errors import MortdbError
from mortdb.experience import validation
from mortdb.experience.cells import (
    AGE_BAND,
    CertifiedTables,
    against,
    against_reference,
    left_out,
    totals,
    with_expected,
    with_ratios,
)
from mortdb.experience.construction import construct
from mortdb.experience.contents.certification import (
    Assessment,
    Check,
    HistoryYear,
    Margin,
    SexFigures,
)
from mortdb.experience.contents.data import Finding
from mortdb.experience.contents.rows import ByAge, ByBand, ByYear
from mortdb.experience.graduation import gompertz_table
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import table_error
from mortdb.experience.valuation import life_figures
from mortdb.tables.conversion import scale_force


@dataclass(frozen=True)
class Assessed:
    figures: Assessment
    tables: CertifiedTables


@dataclass(frozen=True)
class _AssessedSex:
    figures: SexFigures
    checks: list[Check]
    tables: CertifiedTables


def certify(
    study: Study,
    triangles: pl.DataFrame,
    reference: pl.DataFrame | None,
    findings: list[Finding],
    methods: Collection[str] | None = None,
) -> Assessed:
    """`triangles` are all the portfolio's, and `findings` those of its data report.

    Only `methods` are tried, if they are given.
    """
    scope = study.scope
    in_ages = triangles.filter(pl.col("age").is_between(*scope.ages))
    in_years = pl.col("year").is_between(*scope.years)
    in_scope = in_ages.filter(in_years)
    if reference is None:
        _require_data(study, triangles, in_scope)
        reference = gompertz_table(in_scope)
    rated = with_expected(in_ages, reference, "reference").filter(pl.col("reference_rate") > 0)
    cells = rated.filter(in_years)
    _require_data(study, triangles, cells)
    parts = [
        _certify_sex(study, sex, rows, reference.filter(sex=sex), methods)
        for (sex,), rows in cells.sort("sex").group_by("sex", maintain_order=True)
        if rows["deaths"].sum() and rows["exposure"].sum()
    ]
    sexes = [part.figures for part in parts]
    present = set((cells if scope.reference else in_scope)["sex"])
    checks = [
        *validation.data_checks(study, cells, findings),
        *(check for part in parts for check in part.checks),
        *(
            validation.verdict("volume", 0, "fail", sex)
            for sex in sorted(present - {part["sex"] for part in sexes})
        ),
        *validation.men_against_women(sexes),
    ]
    yearly = totals(cells, "year")["actual"].to_list()
    figures: Assessment = {
        "conclusion": validation.conclusion(checks),
        "checks": checks,
        **against_reference(cells),
        "error": table_error(yearly, study.prudence.yearly_shock),
        "without_reference": left_out(in_scope, cells),
        "history": with_ratios(totals(rated, "year"), HistoryYear, "reference"),
        "sexes": sexes,
    }
    tables = CertifiedTables(
        pl.concat(part.tables.best_estimate for part in parts),
        pl.concat(part.tables.prudent for part in parts),
    )
    return Assessed(figures, tables)


def _require_data(study: Study, triangles: pl.DataFrame, cells: pl.DataFrame) -> None:
    scope = study.scope
    if not cells["exposure"].sum():
        ages, years = (f"{triangles[n].min()!s} to {triangles[n].max()!s}" for n in ("age", "year"))
        raise MortdbError(
            f"{scope.population!r} has no exposure at the study's ages and years for which the "
            f"reference has a rate. Its ages are {ages} and its years {years}. "
            "Check ages, years and reference."
        )
    if not cells["deaths"].sum():
        raise MortdbError(
            f"{scope.population!r} has no death at the study's ages and years, so no table can be "
            "built. Widen them, or check how the statuses were read."
        )


def _certify_sex(
    study: Study,
    sex: str,
    cells: pl.DataFrame,
    reference: pl.DataFrame,
    methods: Collection[str] | None,
) -> _AssessedSex:
    built = construct(study, cells, reference, methods)
    margin = _margin(study, totals(cells, "year")["actual"].to_list())
    prudent = built.rates.with_columns(qx=scale_force(pl.col("qx"), margin["factor"]))
    tables = CertifiedTables(built.rates, prudent)
    cells = against(cells, tables)
    figures: SexFigures = {
        "sex": sex,
        "reference_table": study.scope.reference_of(sex),
        **against_reference(cells),
        "expected": float(cells["expected"].sum()),
        "prudent": float(cells["prudent"].sum()),
        **built.figures,
        "margin": margin,
        "by_age": with_ratios(totals(cells, "age"), ByAge),
        "by_band": with_ratios(totals(cells, AGE_BAND), ByBand),
        "by_year": with_ratios(totals(cells, "year"), ByYear),
        "values": life_figures(study, reference, tables),
    }
    return _AssessedSex(figures, validation.table_checks(study, sex, cells, built.freedom), tables)


def _margin(study: Study, yearly_deaths: list[float]) -> Margin:
    settings, sign = study.prudence, study.scope.costly_side.sign
    variances = table_error(yearly_deaths, settings.yearly_shock)
    error = (variances["sampling_variance"] + variances["shock_variance"]) ** 0.5
    factor = float(np.exp(sign * ndtri(settings.confidence) * error))
    return {
        "sampling_error": variances["sampling_variance"] ** 0.5,
        "shock_error": variances["shock_variance"] ** 0.5,
        "level_error": error,
        "factor": factor if settings.margin is None else 1 + sign * settings.margin,
    }
