"""The cells that a study is fitted on, with the deaths that its reference expects."""

from dataclasses import dataclass

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.experience.cells import totals, triangles, with_expected
from mortdb.experience.classes import ClassTable
from mortdb.experience.evidence import Evidence, in_years
from mortdb.experience.graduation import gompertz_table
from mortdb.experience.references import improved
from mortdb.experience.study import Study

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


def sample(study: Study, evidence: Evidence) -> Sample:
    scope, reference = study.scope, evidence.reference
    in_ages = evidence.cells.filter(pl.col("age").is_between(*scope.ages))
    in_ages = in_years(in_years(in_ages, evidence.shocks), evidence.reported)
    is_kept = pl.col("year").is_in(scope.kept_years)
    in_scope = in_ages.filter(is_kept)
    _require_data(study, evidence.cells, in_scope)
    if reference is None:
        laws = gompertz_table(triangles(in_scope), lenders(study, in_scope))
        reference = ClassTable(improved(laws, study, evidence.scale))
    rated = with_expected(in_ages, reference, "reference").filter(pl.col("reference_rate") > 0)
    _require_rates(study, reference.rates, rated.filter(is_kept))
    return Sample(reference, rated, rated.filter(is_kept), in_scope)


def lenders(study: Study, cells: pl.DataFrame) -> dict[str, str]:
    """For each sex that borrows, the one that it borrows from."""
    if not study.table.borrow or study.table.method == "given":
        return {}
    deaths = dict(
        totals(cells, "sex").filter(pl.col("exposure") > 0).select("sex", "actual").rows()
    )
    largest = max(deaths, key=deaths.__getitem__)
    limit = min(_SMALL_SEX, deaths[largest] / _LARGER)
    return {sex: largest for sex, count in deaths.items() if count < limit}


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
