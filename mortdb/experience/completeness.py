"""Years in which a portfolio has too few deaths for them all to have been recorded."""

from collections.abc import Iterable
from itertools import groupby
from statistics import median

import polars as pl

from mortdb.experience.contents.data import Finding
from mortdb.stats.poisson import tails

_INCOMPLETE, _UNRECORDED, _CHANCE = 0.75, 0.25, 0.001
_ROUNDS = 8


def missing_deaths(cells: pl.DataFrame, has_deaths: bool) -> list[Finding]:
    """What a load says of its deaths. Certification and monitoring read it by `short_years`."""
    findings: list[Finding] = [] if has_deaths else [{"finding": "no_deaths"}]
    return findings + years_short_of_deaths(cells)


def years_short_of_deaths(cells: pl.DataFrame) -> list[Finding]:
    """Runs of years with under three quarters of the usual deaths, beyond chance.

    Years are compared at equal ages and sexes, and durations if the cells have them. Starting from
    the three consecutive years with the most deaths, each is set against the three nearest sound
    ones, so a slow trend raises no flag.
    """
    yearly = (
        _usual_deaths(cells)
        .group_by("year")
        .agg(pl.sum("deaths", "base"))
        .filter(pl.col("base") > 0)
        .sort("year")
    )
    if yearly.height < 2:
        return []
    years, deaths, base = (yearly[name].to_list() for name in ("year", "deaths", "base"))
    start = max(range(max(len(years) - 2, 1)), key=lambda i: sum(deaths[i : i + 3]))
    core = list(range(start, min(start + 3, len(years))))
    short: dict[int, float] = {}

    def walk(positions: Iterable[int], sound: list[int]) -> None:
        was_short = False
        for i in positions:
            near = [j for j in sound if j != i][-3:]
            usual = base[i] * median(deaths[j] / base[j] for j in near)
            error = 1 / max(sum(deaths[j] for j in near), 1)
            is_low = deaths[i] < _INCOMPLETE * usual
            # A thin year beyond a short one proves nothing by itself, and goes with it.
            was_short = is_low and (was_short or tails(deaths[i], usual, error)[0] < _CHANCE)
            if was_short:
                short[i] = usual
            elif i not in sound:
                sound.append(i)

    walk(range(core[1], len(years)), core.copy())
    walk(reversed(range(core[1])), core[::-1])
    findings: list[Finding] = []
    for is_short, run in groupby(range(len(years)), key=short.__contains__):
        if is_short:
            span = list(run)
            count, usual = sum(deaths[i] for i in span), sum(short[i] for i in span)
            kind = "unrecorded" if count < _UNRECORDED * usual else "incomplete"
            findings.append(
                {
                    "finding": f"deaths_{kind}",
                    "first_year": years[span[0]],
                    "last_year": years[span[-1]],
                    "count": count,
                    "usual": usual,
                }
            )
    return findings


def _usual_deaths(cells: pl.DataFrame) -> pl.DataFrame:
    """With `base`, the deaths of a usual year.

    A young book's first years have few deaths because its lives were just selected. Durations are
    compared within each year, so that a year without its deaths does not pass for selection.
    """
    band, base = (pl.col("sex"), pl.col("age") // 5), pl.col("base")
    has_durations = "duration" in cells and cells["duration"].n_unique() > 1

    def fitted(*keys: str | pl.Expr) -> pl.Expr:
        return (pl.sum("deaths").over(keys) / pl.sum("base").over(keys)).fill_nan(0)

    if not has_durations:
        rows = cells.with_columns(base="exposure")
        return rows.with_columns(base=pl.when(base > 0).then(base * fitted(*band)))
    rows = cells.group_by("sex", pl.col("age") // 5 * 5, "year", "duration").agg(
        pl.sum("deaths"), base=pl.sum("exposure")
    )
    rows = rows.filter(base > 0).sort("sex", "age", "year", "duration").with_columns(usual=base)
    for _ in range(_ROUNDS):
        for keys in (band, (pl.col("duration"),)):
            rows = rows.with_columns(pl.col("base", "usual") * fitted(*keys))
        rows = rows.with_columns(base * fitted("year"))
    return rows.with_columns(base="usual")


def short_years(findings: Iterable[Finding]) -> list[int]:
    """The years that a data report's findings call short of deaths."""
    return [
        year
        for finding in findings
        if finding["finding"] in ("deaths_unrecorded", "deaths_incomplete")
        for year in range(finding["first_year"], finding["last_year"] + 1)
    ]
