"""A study's tables, the figures that describe them, and its conclusion."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from mortdb.experience import validation
from mortdb.experience.breakdowns import breakdowns
from mortdb.experience.building import Built, build
from mortdb.experience.cells import (
    AGE_BAND,
    CertifiedTables,
    against,
    against_reference,
    left_out,
    totals,
    triangles,
    with_ratios,
)
from mortdb.experience.contents.certification import (
    Assessment,
    Check,
    HistoryYear,
    Margin,
    SexFigures,
)
from mortdb.experience.contents.rows import ByAge, ByBand, ByYear, TableError
from mortdb.experience.doubts import load_checks, reference_checks
from mortdb.experience.evidence import Evidence
from mortdb.experience.factor_figures import drift_figures, factor_figures
from mortdb.experience.holdout import holdout
from mortdb.experience.in_force import InForce
from mortdb.experience.life_figures import life_figures
from mortdb.experience.samples import Sample, sample
from mortdb.experience.study import Study
from mortdb.experience.sufficiency import sufficiency
from mortdb.experience.table_checks import men_against_women, table_checks
from mortdb.experience.uncertainty import table_error
from mortdb.experience.valuation import reserves
from mortdb.experience.yardstick import yardstick
from mortdb.tables.reserves import SEXES


@dataclass(frozen=True)
class Assessed:
    figures: Assessment
    tables: CertifiedTables
    lives: InForce


def certify(study: Study, evidence: Evidence, methods: Collection[str] | None = None) -> Assessed:
    """Only `methods` are tried, if they are given."""
    data, dispersion = sample(study, evidence), evidence.dispersion
    built = build(study, evidence, data, methods)
    classes = against(built.cells, built.tables).filter(pl.col("sex").is_in(list(built.sexes)))
    cells = triangles(classes)
    present = set((data.cells if study.scope.reference else data.in_scope)["sex"].unique())
    found = yardstick(study, evidence, built, classes)
    money, checks = sufficiency(study, evidence, data, built, classes, found)
    checks += validation.data_checks(study, data.cells, evidence, found.elasticity)
    checks += load_checks(
        evidence.findings, float(evidence.cells["deaths"].sum()), study.scope.years[1]
    )
    checks += reference_checks(evidence.reference_warnings, built.sexes)
    for sex, part in built.sexes.items():
        own, reference = cells.filter(sex=sex), data.reference.rates.filter(sex=sex)
        checks += table_checks(study, sex, own, part, reference, dispersion)
    checks += [validation.verdict("volume", 0, "fail", s) for s in sorted(present - {*built.sexes})]
    _advise_borrowing(study, checks)
    chosen = {part.figures["method"] for part in built.sexes.values()}
    kept = [trial.name for trial in built.factors.trials if trial.outcome == "kept"]
    checks.append(holdout(study, evidence, data.cells, chosen, kept))
    sexes = [_sex(study, s, cells.filter(sex=s), data, built, dispersion) for s in built.sexes]
    checks += men_against_women(study, sexes)
    for figures_of_sex in sexes:
        figures_of_sex["conclusion"] = validation.conclusion(checks, figures_of_sex["sex"])
    figures: Assessment = {
        "conclusion": validation.conclusion(checks),
        "checks": checks,
        **against_reference(data.cells, dispersion),
        "error": _error(study, data, built, dispersion),
        "without_reference": left_out(data.in_scope, data.cells),
        "history": with_ratios(totals(data.rated, "year"), HistoryYear, dispersion, "reference"),
        "sexes": sexes,
        "factors": factor_figures(built.factors, classes),
        "drift": drift_figures(built.factors),
        "year_effects": built.years,
        "sufficiency": money,
        "without_table": sorted(set(data.in_scope["sex"].unique()) - set(built.sexes)),
        **breakdowns(classes, dispersion),
        "reserves": reserves(study, evidence, built.lives, built.tables, built.factors.drift),
    }
    return Assessed(figures, built.tables, built.lives)


def _advise_borrowing(study: Study, checks: list[Check]) -> None:
    volumes = [check for check in checks if check["test"] == "volume"]
    if not study.table.borrow and any(check["outcome"] == "pass" for check in volumes):
        for check in volumes:
            if check["outcome"] == "fail":
                check["remedy"] = ["[table] borrow = true"]


def _sex(
    study: Study, sex: str, cells: pl.DataFrame, data: Sample, built: Built, dispersion: float
) -> SexFigures:
    tables = [t.rates.filter(sex=sex) for t in (built.tables.best_estimate, built.tables.prudent)]
    return {
        "sex": sex,
        "conclusion": "unfavourable",  # Until every check is in.
        "reference_table": study.scope.reference_of(sex),
        **against_reference(cells, dispersion),
        "expected": float(cells["expected"].sum()),
        "prudent": float(cells["prudent"].sum()),
        **built.sexes[sex].figures,
        "margin": _margin(study, sex, cells, built),
        "by_age": with_ratios(totals(cells, "age"), ByAge, dispersion),
        "by_band": with_ratios(totals(cells, AGE_BAND), ByBand, dispersion),
        "by_year": with_ratios(totals(cells, "year"), ByYear, dispersion),
        "values": life_figures(study, data.reference.rates.filter(sex=sex), *tables),
    }


def _margin(study: Study, sex: str, cells: pl.DataFrame, built: Built) -> Margin:
    error, loadings = built.errors[sex], built.loadings[SEXES.index(sex)]
    mean = np.average(loadings[cells["age"].to_numpy()], weights=cells["expected"].to_numpy())
    return {
        "sampling_error": error["sampling_variance"] ** 0.5,
        "shock_error": error["shock_variance"] ** 0.5,
        "level_error": (error["sampling_variance"] + error["shock_variance"]) ** 0.5,
        "factor": float(mean),
        "by_age": [
            {"age": age, "factor": float(loadings[age])} for age in sorted(set(cells["age"]))
        ],
    }


def _error(study: Study, data: Sample, built: Built, dispersion: float) -> TableError:
    yearly = totals(data.cells, "year")["actual"].to_list()
    error = table_error(yearly, study.prudence.yearly_shock, dispersion)
    if built.factors.has_drift and (drift := built.factors.drift):
        error["sampling_variance"] += (drift.error * drift.reach) ** 2
    return error
