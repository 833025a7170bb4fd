"""From a portfolio's triangles to a best-estimate table, a prudent one, and a conclusion."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.errors import MortdbError
from mortdb.experience import validation
from mortdb.experience.cells import AGE_BAND, against, left_out, totals, with_expected, with_ratios
from mortdb.experience.completeness import short_years
from mortdb.experience.construction import construct
from mortdb.experience.graduation import gompertz_table
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import table_error
from mortdb.experience.valuation import life_figures


@dataclass(frozen=True)
class Certification:
    """`best_estimate` and `prudent` are rates: sex, cohort, age, qx."""

    figures: dict[str, Any]
    best_estimate: pl.DataFrame
    prudent: pl.DataFrame


def certify(
    study: Study,
    triangles: pl.DataFrame,
    reference: pl.DataFrame | None,
    findings: list[dict[str, Any]],
) -> Certification:
    """`triangles` are all the portfolio's, and `findings` those of its data report."""
    scope = study.study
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
        _certify_sex(study, sex, rows, reference.filter(sex=sex))
        for (sex,), rows in cells.sort("sex").group_by("sex", maintain_order=True)
        if rows["deaths"].sum() and rows["exposure"].sum()
    ]
    certified = [part.figures["sex"] for part in parts]
    checks = [
        *_data_checks(study, cells, findings),
        *(c | {"sex": part.figures["sex"]} for part in parts for c in part.figures.pop("checks")),
        *(
            validation.verdict("volume", 0, "fail") | {"sex": sex}
            for sex in sorted(set((cells if scope.reference else in_scope)["sex"]) - set(certified))
        ),
        *validation.men_against_women([part.figures for part in parts]),
    ]
    yearly = totals(cells, "year")["actual"].to_list()
    outcomes = {check["outcome"] for check in checks}
    conclusion = "reserved" if "reservation" in outcomes else "favourable"
    figures = {
        "conclusion": "unfavourable" if "fail" in outcomes else conclusion,
        "checks": checks,
        **with_ratios(totals(cells), "reference")[0],
        "error": table_error(yearly, study.prudence.yearly_shock),
        "without_reference": left_out(in_scope, cells),
        "history": with_ratios(totals(rated, "year"), "reference"),
        "sexes": [part.figures for part in parts],
    }
    best_estimate = pl.concat(part.best_estimate for part in parts)
    return Certification(figures, best_estimate, pl.concat(part.prudent for part in parts))


def _require_data(study: Study, triangles: pl.DataFrame, cells: pl.DataFrame) -> None:
    scope = study.study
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


def _data_checks(
    study: Study, cells: pl.DataFrame, findings: list[dict[str, Any]]
) -> list[validation.Check]:
    first, last = study.study.years
    short = {year for year in short_years(findings) if first <= year <= last}
    absent = set(range(first, last + 1)) - set(cells["year"])
    is_cut = any(finding["finding"] == "excel_limit" for finding in findings)
    return [
        validation.verdict(test, len(years), outcome if years else "pass")
        | {"sex": None, "years": sorted(years)}
        for test, years, outcome in [
            ("completeness", short, "fail"),
            ("coverage", absent, "reservation"),
        ]
    ] + [
        validation.verdict("whole_file", is_cut, "reservation" if is_cut else "pass")
        | {"sex": None}
    ]


def _certify_sex(
    study: Study, sex: str, cells: pl.DataFrame, reference: pl.DataFrame
) -> Certification:
    built = construct(study, cells, reference)
    margin = _margin(study, totals(cells, "year")["actual"].to_list())
    tables = {
        "expected": built.rates,
        "prudent": built.rates.with_columns(qx=1 - (1 - pl.col("qx")) ** margin["factor"]),
    }
    cells = against(cells, **tables)
    compared = {"reference": reference.filter(pl.col("age") >= study.study.ages[0])} | tables
    figures = {
        "sex": sex,
        "reference_table": study.study.reference.get(sex),  # type: ignore[call-overload]
        **with_ratios(totals(cells), "reference")[0],
        **built.figures,
        "margin": margin,
        "by_age": with_ratios(totals(cells, "age")),
        "by_band": with_ratios(totals(cells, AGE_BAND)),
        "by_year": with_ratios(totals(cells, "year")),
        "values": life_figures(study, compared),
        "checks": [
            validation.volume(cells, study),
            *validation.fit_by_age(cells, built.freedom, study),
            *validation.shape(cells),
            *validation.stability(cells, study),
            validation.prudence(cells, study),
        ],
    }
    return Certification(figures, tables["expected"], tables["prudent"])


def _margin(study: Study, yearly_deaths: list[float]) -> dict[str, Any]:
    settings, harm = study.prudence, study.study.harm
    variances = table_error(yearly_deaths, settings.yearly_shock)
    error = sum(variances.values()) ** 0.5
    factor = float(np.exp(harm * ndtri(settings.confidence) * error))
    return {
        "sampling_error": variances["sampling_variance"] ** 0.5,
        "shock_error": variances["shock_variance"] ** 0.5,
        "level_error": error,
        "factor": factor if settings.margin is None else 1 + harm * settings.margin,
    }
