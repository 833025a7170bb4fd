"""A later year against a certified table."""

from collections.abc import Mapping

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.breakdowns import breakdowns
from mortdb.experience.cells import (
    AGE_BAND,
    CertifiedTables,
    against,
    left_out,
    totals,
    with_ratios,
)
from mortdb.experience.contents.monitoring import Comparison, Details, National, TestedYear
from mortdb.experience.contents.rows import ByBand, BySex, TableError
from mortdb.experience.national import Year, national_levels, national_verdict, split_gap
from mortdb.experience.signals import detectable, gap_test, yearly_tests
from mortdb.experience.study import Study


def monitor(
    study: Study,
    year: int,
    every: pl.DataFrame,
    tables: CertifiedTables,
    error: TableError,
    national: pl.DataFrame | None = None,
    reported: Mapping[int, float] | None = None,
) -> Comparison:
    """`every` cell of the portfolio; the certification's `error`; the country's deaths and
    exposure; and the share of some years' deaths that is `reported`.
    """
    scope, t, dispersion = study.scope, pl.col("year"), error.get("dispersion", 1.0)
    book = every.filter(pl.col("age").is_between(*scope.ages), t.is_between(scope.years[0], year))
    share = t.replace_strict(reported or {0: 1.0}, default=1.0, return_dtype=pl.Float64)
    book = book.with_columns(pl.col("exposure", "insured", "squares") * share)
    cells = against(book, tables)
    if not cells.filter(year=year)["expected"].sum():
        years = every["year"]
        raise MortdbError(
            f"{scope.population!r} has no exposure in {year} at the certified ages; its data runs "
            f"from {years.min()!s} to {years.max()!s}. Load an extract that covers the year."
        )
    levels = {} if national is None else national_levels(study, cells, national)
    yearly = [
        Year(**row, national=levels.get(row["year"]))
        for row in totals(cells, "year").to_dicts()
        if row["expected"]
    ]
    tests = yearly_tests(study, [row for row in yearly if row.year > scope.years[1]], error)
    country: National | None = None
    if national is not None and year in levels:
        since, verdict = tests["since"], national_verdict(study, national, year)
        is_lasting = since["signal"] and since["first_year"] < year
        own_trend = since["actual"] / since["centre"] - 1 if is_lasting else 0.0
        split = split_gap(yearly, own_trend, verdict)
        country = {"level": levels[year].ratio, "verdict": verdict, "split": split}

    def details(period: pl.Expr) -> Details:
        return {
            "by_sex": with_ratios(totals(cells.filter(period), "sex"), BySex, dispersion),
            "by_band": with_ratios(totals(cells.filter(period), AGE_BAND), ByBand, dispersion),
            **breakdowns(cells.filter(period), dispersion),
        }

    return {
        "actual": tests["year"]["actual"],
        "expected": tests["year"]["expected"],
        "expected_prudent": tests["year"]["prudent"],
        "tests": tests,
        "detectable": detectable(study, yearly[-1], error),
        "national": country,
        "without_table": left_out(book.filter(year=year), cells),
        **details(t == year),
        "since": details(t > scope.years[1]),
        "by_year": [_tested(study, row, error) for row in yearly],
    }


def _tested(study: Study, year: Year, error: TableError) -> TestedYear:
    test, level = gap_test(study, [year], error), year.national
    return {
        "year": year.year,
        "national": level.ratio if level else None,
        "national_variance": level.variance if level else None,
        "exposure": year.exposure,
        **test,
    }
