"""Years in which a portfolio has too few deaths for them all to have been recorded."""

from collections.abc import Iterable
from itertools import groupby
from statistics import median

import polars as pl

from mortdb.experience.contents.data import Finding
from mortdb.stats.poisson import tails

_INCOMPLETE, _UNRECORDED, _CHANCE = 0.75, 0.25, 0.001
_BAND, _ROUNDS = (pl.col("sex"), pl.col("age") // 5), 15


def missing_deaths(cells: pl.DataFrame, has_deaths: bool) -> list[Finding]:
    """What a load says of its deaths. Certification and monitoring read it by `short_years`."""
    findings: list[Finding] = [] if has_deaths else [{"finding": "no_deaths"}]
    return findings + years_short_of_deaths(cells)


def years_short_of_deaths(cells: pl.DataFrame) -> list[Finding]:
    """Runs of years with under three quarters of the usual deaths, beyond chance.

    Years are compared at equal ages and sexes. Starting from the three consecutive years with the
    most deaths, each is set against the three nearest sound ones, so a slow trend raises no flag.
    If the cells have durations, a run that selection explains raises none either.
    """
    rate = (pl.sum("deaths").over(_BAND) / pl.sum("exposure").over(_BAND)).fill_nan(0)
    found = _short_runs(cells.with_columns(base=rate * pl.col("exposure")))
    if found and "duration" in cells and cells["duration"].n_unique() > 1:
        still = set(short_years(_short_runs(_with_selection(cells))))
        return [finding for finding in found if still.intersection(short_years([finding]))]
    return found


def _short_runs(cells: pl.DataFrame) -> list[Finding]:
    """`base` is each cell's deaths in a usual year."""
    yearly = cells.group_by("year").agg(pl.sum("deaths"), pl.col("base").fill_nan(0).sum())
    yearly = yearly.filter(pl.col("base") > 0).sort("year")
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


def _with_selection(cells: pl.DataFrame) -> pl.DataFrame:
    """A young book's first years have few deaths because its lives were just selected.

    Age, year and duration are fitted in turn, the year first, so that a year without its deaths
    does not pass for selection. `base` is the fit without the year.
    """
    rows = cells.group_by("sex", pl.col("age") // 5 * 5, "year", "duration").agg(
        pl.sum("deaths"), fitted=pl.sum("exposure"), base=pl.sum("exposure")
    )
    rows = rows.filter(pl.col("base") > 0).sort("sex", "age", "year", "duration")

    def ratio(*keys: str | pl.Expr) -> pl.Expr:
        return (pl.sum("deaths").over(keys) / pl.sum("fitted").over(keys)).fill_nan(1)

    for _ in range(_ROUNDS):
        rows = rows.with_columns(pl.col("fitted", "base") * ratio(*_BAND))
        rows = rows.with_columns(pl.col("fitted") * ratio("year"))
        rows = rows.with_columns(pl.col("fitted", "base") * ratio("duration"))
    return rows


def short_years(findings: Iterable[Finding]) -> list[int]:
    """The years that a data report's findings call short of deaths."""
    return [
        year
        for finding in findings
        if finding["finding"] in ("deaths_unrecorded", "deaths_incomplete")
        for year in range(finding["first_year"], finding["last_year"] + 1)
    ]
