"""From a portfolio's triangles to a best-estimate table, a prudent one, and a conclusion."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from mortdb.errors import MortdbError
from mortdb.experience import validation
from mortdb.experience.cells import AGE_BAND, left_out, totals, with_expected, with_ratios
from mortdb.experience.positioning import METHODS, Positioning
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import level_variance, shock_variance
from mortdb.stats.poisson import deviance
from mortdb.tables.values import life_values

_REJOINING_AGE = 110
_SHORT_YEARS = ("deaths_unrecorded", "deaths_incomplete")


@dataclass(frozen=True)
class Certification:
    """`best_estimate` and `prudent` are rates: sex, cohort, age, qx."""

    figures: dict[str, Any]
    best_estimate: pl.DataFrame
    prudent: pl.DataFrame


def certify(
    study: Study, triangles: pl.DataFrame, reference: pl.DataFrame, findings: list[dict[str, Any]]
) -> Certification:
    """`triangles` are all the portfolio's, and `findings` those of its data report."""
    scope = study.study
    in_ages = triangles.filter(pl.col("age").is_between(*scope.ages))
    rated = with_expected(in_ages, reference, "reference").filter(pl.col("reference_rate") > 0)
    in_years = pl.col("year").is_between(*scope.years)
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
            for sex in sorted(set(cells["sex"]) - set(certified))
        ),
    ]
    outcomes = {check["outcome"] for check in checks}
    conclusion = "reserved" if "reservation" in outcomes else "favourable"
    figures = {
        "conclusion": "unfavourable" if "fail" in outcomes else conclusion,
        "checks": checks,
        **with_ratios(totals(cells), "reference")[0],
        "level_variance": level_variance(
            totals(cells, "year")["actual"].to_list(), study.prudence.yearly_shock
        ),
        "without_reference": left_out(in_ages.filter(in_years), cells),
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
    short = {
        year
        for finding in findings
        if finding["finding"] in _SHORT_YEARS
        for year in range(max(first, finding["first_year"]), min(last, finding["last_year"]) + 1)
    }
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
    chosen, candidates = _position(study, cells)
    margin = _margin(study, totals(cells, "year")["actual"].to_list())
    reference = reference.filter(pl.col("age") >= study.study.ages[0])
    last_age = cells.select(pl.max("age")).item()
    tables = {
        "reference": reference,
        "expected": _transform(reference, chosen, last_age),
        "prudent": _transform(reference, chosen, last_age, margin["factor"]),
    }
    for name in ("expected", "prudent"):
        cells = with_expected(cells, tables[name], name)
    figures = {
        "sex": sex,
        "reference_table": study.study.reference[sex],  # type: ignore[index]
        **with_ratios(totals(cells), "reference")[0],
        "method": chosen.method,
        "candidates": candidates,
        "margin": margin,
        "by_age": with_ratios(totals(cells, "age")),
        "by_band": with_ratios(totals(cells, AGE_BAND)),
        "by_year": with_ratios(totals(cells, "year")),
        "values": _values(study, tables),
        "checks": [
            validation.volume(cells, study),
            *validation.fit_by_age(cells, len(chosen.parameters), study),
            *validation.stability(cells, study),
            validation.prudence(cells, study),
        ],
    }
    return Certification(figures, tables["expected"], tables["prudent"])


def _position(study: Study, cells: pl.DataFrame) -> tuple[Positioning, list[dict[str, Any]]]:
    """Every method's fit, and the study's choice, or else the lowest BIC."""
    deaths, exposure, rate = (cells[n].to_numpy() for n in ("deaths", "exposure", "reference_rate"))
    fits = {name: method(deaths, exposure, rate) for name, method in METHODS.items()}
    candidates = []
    for fit in fits.values():
        fitted = cells.with_columns(fitted=exposure * fit.rate(rate))
        by_age = fitted.group_by("age").agg(pl.sum("deaths", "fitted")).sort("age")
        by_age = by_age.filter(pl.col("fitted") > 0)
        misfit = deviance(by_age["deaths"].to_numpy(), by_age["fitted"].to_numpy())
        candidates.append(
            {
                "method": fit.method,
                "parameters": fit.parameters,
                "deviance": misfit,
                "bic": misfit + len(fit.parameters) * float(np.log(by_age.height)),
                "usable": fit.is_usable,
            }
        )
    name: str = study.table.method
    if name == "auto":
        name = min(candidates, key=lambda fit: (not fit["usable"], fit["bic"]))["method"]  # type: ignore[assignment]
    if not fits[name].is_usable:
        raise MortdbError(
            f"The {name} method finds no table that rises with the reference for sex "
            f"{cells['sex'][0]}. Set [table] method to auto, or widen the ages."
        )
    return fits[name], candidates


def _margin(study: Study, yearly_deaths: list[float]) -> dict[str, Any]:
    settings, harm = study.prudence, study.study.harm
    error = float(np.sqrt(level_variance(yearly_deaths, settings.yearly_shock)))
    factor = float(np.exp(harm * ndtri(settings.confidence) * error))
    return {
        "sampling_error": sum(yearly_deaths) ** -0.5,
        "shock_error": shock_variance(yearly_deaths, settings.yearly_shock) ** 0.5,
        "level_error": error,
        "factor": factor if settings.margin is None else 1 + harm * settings.margin,
    }


def _transform(
    reference: pl.DataFrame, positioning: Positioning, last_age: int, factor: float = 1.0
) -> pl.DataFrame:
    """The positioned table. Past `last_age` its ratio to the reference fades to 1.

    A slope fitted on a few decades says nothing of the oldest ages, and gives absurd life
    expectancies if it is carried on.
    """
    q = reference["qx"].to_numpy()
    is_inner = (q > 0) & (q < 1)
    force = -np.log1p(-np.where(is_inner, q, 0.5))
    rows = reference.with_columns(force=force, ratio=positioning.rate(force) / force)
    age, at_edge = pl.col("age"), pl.col("ratio").filter(pl.col("age") == last_age)
    edge = pl.coalesce(at_edge.first().over("cohort"), at_edge.mean())
    fading = (1 - (age - last_age) / max(_REJOINING_AGE - last_age, 10)).clip(0)
    ratio = pl.when(age > last_age).then(edge**fading).otherwise("ratio")
    positioned = 1 - (-factor * ratio * pl.col("force")).exp()
    return rows.select(
        "sex", "cohort", "age", qx=pl.when(pl.Series(is_inner)).then(positioned).otherwise("qx")
    )


def _values(study: Study, tables: dict[str, pl.DataFrame]) -> list[dict[str, Any]]:
    """Life expectancies and annuities at round ages, reached in the year of certification."""
    first, last = study.study.ages
    ages = list(range(-(-first // 5) * 5, last + 1, 10)) or [first]
    year = study.study.certified_on.year
    rows: dict[int, dict[str, Any]] = {}
    for name, rates in tables.items():
        is_wanted = pl.col("cohort").is_null() | pl.col("cohort").is_in([year - x for x in ages])
        if (wanted := rates.filter(is_wanted)).is_empty():
            continue
        values = life_values(wanted, interest=study.table.interest).filter(
            pl.col("age").is_in(ages), (pl.col("cohort") + pl.col("age") == year).fill_null(True)
        )
        for age, life, annuity in values.select(
            "age", "life_expectancy", "annuity_in_arrears"
        ).rows():
            rows.setdefault(age, {"age": age})[name] = {"life_expectancy": life, "annuity": annuity}
    return [rows[age] for age in sorted(rows)]
