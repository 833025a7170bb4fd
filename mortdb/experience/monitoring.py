"""A later year against a certified table."""

from collections.abc import Collection, Mapping

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.baseline import Baseline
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
from mortdb.experience.evidence import by_year
from mortdb.experience.national import Year, national_levels, national_verdict, split_gap
from mortdb.experience.parts import part_tests
from mortdb.experience.signals import detectable, gap_test, yearly_tests
from mortdb.experience.study import Study


def monitor(
    study: Study,
    year: int,
    every: pl.DataFrame,
    tables: CertifiedTables,
    built: Baseline,
    national: pl.DataFrame | None = None,
    reported: Mapping[int, float] | None = None,
    short: Collection[int] = (),
) -> Comparison:
    """`every` cell of the portfolio, and the country's deaths and exposure.

    Of some years only a known share of the deaths is `reported`; others are `short` of deaths.
    """
    scope, t, error = study.scope, pl.col("year"), built.error
    dispersion = error.get("dispersion", 1.0)
    book = every.filter(pl.col("age").is_between(*scope.ages), t.is_between(scope.years[0], year))
    book = book.with_columns(pl.col("exposure", "insured", "squares") * by_year(reported or {}))
    cells = against(book, tables)
    if not cells.filter(year=year)["expected"].sum():
        years = every["year"]
        raise MortdbError(
            f"{scope.population!r} has no exposure in {year} at the certified ages; its data runs "
            f"from {years.min()!s} to {years.max()!s}. Load an extract that covers the year."
        )
    levels = {}
    if national is not None:
        levels = national_levels(
            study, cells.filter(year=year), national, tables.best_estimate, built
        )
    yearly = [
        Year(**row, national=levels.get(row["year"]))
        for row in totals(cells, "year").to_dicts()
        if row["expected"]
    ]
    tests = yearly_tests(study, [row for row in yearly if row.year > scope.years[1]], error, short)
    since, is_whole = tests["since"], (t > scope.years[1]) & ~t.is_in(list(short))
    country: National | None = None
    if national is not None and year in levels:
        verdict, level = national_verdict(study, national, year), levels[year]
        is_lasting = since["signal"] and since["first_year"] < year and year not in short
        own_trend = since["actual"] / since["centre"] - 1 if is_lasting else 0.0
        country = {
            "level": level.ratio,
            "share": level.share,
            "felt": level.felt,
            "verdict": verdict,
            "split": split_gap(yearly[-1], levels, own_trend, verdict),
        }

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
        "parts": part_tests(
            study, cells.filter(is_whole), error, since["centre"] / since["expected"]
        ),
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
