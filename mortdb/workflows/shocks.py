"""The runs of `mortdb breaks` and `mortdb harvesting`."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import polars as pl

from mortdb.errors import MortdbError, require_choice
from mortdb.models.fitting import fit
from mortdb.models.trends import standardised_rates
from mortdb.progress import announce
from mortdb.reporting.charts import shocks as shock_charts
from mortdb.reporting.runs import Run
from mortdb.shocks import ages, breaks
from mortdb.shocks.excess import excess_deaths
from mortdb.shocks.harvest import SCHEMAS, harvesting
from mortdb.shocks.peaks import PEAK_DAYS, yearly_peaks
from mortdb.shocks.stresses import replay_rates, stress_rates, value_stresses
from mortdb.shocks.verdicts import THRESHOLDS, year_verdicts
from mortdb.warehouse import queries
from mortdb.warehouse.database import Database
from mortdb.workflows.runs import save

Options = dict[str, Any]
_USUAL_YEARS, _YEARS_BEFORE, _YEARS_AFTER = 50, 28, 6


def run_breaks(
    db: Database,
    window: Options,
    series: str,
    model: str,
    testing: Options,
    dating: Options,
    interest: float,
    folder: Path | None,
) -> Run:
    """`series` is kappa, standardised, or an age. A part that the data cannot bear is skipped."""
    cells = queries.squares(db, **window)
    if window["years"] is None:
        cells = cells.filter(pl.col("year") > pl.max("year") - _USUAL_YEARS)
    if window["ages"] is None:
        cells = cells.filter(pl.col("age") <= 100)
    spans = {f"{name}s": [cells[name].min(), cells[name].max()] for name in ("age", "year")}
    options = {
        **window,
        **spans,
        "series": series,
        "model": model,
        **testing,
        **dating,
        "interest": interest,
    }
    run = Run(
        "breaks", options, [queries.source(db, window["population"])], details={"skipped": []}
    )
    tested = _series(run, cells, series, model)
    shared = {key: testing[key] for key in ("kind", "errors", "trim", "seed")}
    run.tables["trend_breaks"] = breaks.trend_breaks(tested, **shared, **dating)
    parts: dict[str, Callable[[], pl.DataFrame]] = {
        "break_tests": lambda: breaks.break_tests(tested, **testing),
        "year_verdicts": lambda: _verdicts(db, run, cells),
        "breaks_by_age": lambda: ages.breaks_by_age(cells, **shared, select=dating["select"]),
        "rolling_beta": lambda: ages.rolling_beta(cells),
        "break_effects": lambda: ages.break_effects(cells, model, interest=interest),
    }
    for name, compute in parts.items():
        announce(f"Computing {name}")
        try:
            run.tables[name] = compute()
        except MortdbError as error:
            if name == "break_tests" and testing["chow_year"]:
                raise
            run.details["skipped"].append(f"{name}: {error}")
    run.details["series"] = tested.select("sex", "year", "value").to_dicts()
    save(db, run, folder, shock_charts.draw_breaks)
    return run


def _series(run: Run, cells: pl.DataFrame, series: str, model: str) -> pl.DataFrame:
    if series.isdigit():
        return cells.filter(age=int(series)).with_columns(
            value=pl.when(pl.col("rate") > 0).then(pl.col("rate").log())
        )
    require_choice("series", series, ("kappa", "standardised"))
    if series == "standardised":
        return standardised_rates(cells).with_columns(pl.col("value").log())
    fitted = fit(cells, model)
    run.tables["fit_summary"] = fitted.summary
    kappa = fitted.parameters.filter(pl.col("parameter").is_in(["kappa", "kappa1"]))
    if kappa.is_empty():
        raise MortdbError(f"The model {model!r} has no κ. Use lc, or --series standardised.")
    return kappa


def _peaks(db: Database, run: Run) -> pl.DataFrame | None:
    """Each year's peak, from the daily deaths where there are any, else from the weekly ones."""
    population, found = run.options["population"], []
    for kind, deaths in queries.short_term(db, population).items():
        run.inputs.append(queries.source(db, population, [kind]))
        with suppress(MortdbError):  # Too few years to know a season's range.
            found.append(yearly_peaks(_all_deaths(deaths)))
    return pl.concat(found).unique("year", keep="first").sort("year") if found else None


def _all_deaths(deaths: pl.DataFrame) -> pl.DataFrame:
    keys = [name for name in ("population", "date", "days") if name in deaths]
    return deaths.group_by(keys).agg(pl.sum("deaths"))


def _verdicts(db: Database, run: Run, cells: pl.DataFrame) -> pl.DataFrame:
    rates = standardised_rates(queries.sexes_together(cells))
    if (peaks := _peaks(db, run)) is not None:
        run.tables["yearly_peaks"] = peaks
        rates = rates.join(peaks.select("year", "peak_score"), on="year", how="left")
    run.details["standardised_rates"] = rates.select("year", "value").to_dicts()
    return year_verdicts(rates)


def run_harvesting(
    db: Database,
    window: Options,
    shock: Options,
    peak: tuple[date, date] | None,
    stress: Options | None,
    folder: Path | None,
) -> Run:
    year, last_year = shock["year"], shock["last_year"] or shock["year"]
    cells = queries.squares(db, window["population"], None, window["years"], window["sex"])
    if window["years"] is None:
        cells = cells.filter(
            pl.col("year").is_between(year - _YEARS_BEFORE, last_year + _YEARS_AFTER)
        )
    modelled, years = window["ages"] or (65, 95), [cells["year"].min(), cells["year"].max()]
    options = {**window, "ages": modelled, "years": years, **shock, "peak": peak, **(stress or {})}
    run = Run(
        "harvesting", options, [queries.source(db, window["population"])], details={"skipped": []}
    )
    young = _short_term(db, run, range(year, last_year + 1), peak, modelled[0])
    result = harvesting(cells, **shock, ages=modelled, young_excess=young)
    names = {
        table: "harvesting" if table == "summary" else f"harvesting_{table}" for table in SCHEMAS
    }
    run.tables = {name: getattr(result, table) for table, name in names.items()} | run.tables
    if stress:
        run.tables["value_stresses"] = _stresses(db, run, result.ages, **stress)
    save(db, run, folder, shock_charts.draw_harvesting)
    return run


def _short_term(
    db: Database, run: Run, years: range, peak: tuple[date, date] | None, first_age: int
) -> dict[str, float] | None:
    """Add the excess over the peak, given or found; return its part below `first_age`, by sex."""
    series, peaks = queries.short_term(db, run.options["population"]), _peaks(db, run)
    if peak is None and peaks is not None:
        strong = peaks.filter(
            pl.col("year").is_in(list(years)), pl.col("peak_score") > THRESHOLDS["peak"]
        )
        if strong.height:
            start = strong.sort("peak_score")["peak_start"][-1]
            peak = start, start + timedelta(PEAK_DAYS - 1)
    if peak is None:
        return None
    errors = (
        [] if series else ["No daily or weekly deaths are loaded under this population's name."]
    )
    for deaths in series.values():
        try:
            found = excess_deaths(_all_deaths(deaths), *peak)
        except MortdbError as error:
            errors.append(str(error))
        else:
            run.tables |= {"excess_deaths": found.summary, "excess_deaths_path": found.path}
            break
    else:
        run.details["skipped"].append(f"excess_deaths: {' '.join(errors)}")
    weekly = series.get("weekly-deaths")
    if weekly is None or first_age not in weekly["age"] or len(years) > 1:
        return None
    with suppress(MortdbError):  # The weekly series may not cover these days.
        young = excess_deaths(weekly.filter(pl.col("age") < first_age), *peak).summary
        return dict(young.select("sex", "excess_deaths").rows())
    return None


def _stresses(
    db: Database,
    run: Run,
    shock: pl.DataFrame,
    portfolio: str,
    tables: dict[str, str],
    risk: Literal["annuity", "death"],
    interest: float,
    term: int | None,
) -> pl.DataFrame:
    """On the lives in force when the extract ends, from the next year on."""
    run.inputs.append(queries.source(db, portfolio, ["portfolio"]))
    end = db.sql(
        "select max(exit_date) - 1 from mart.spells where population = ?", [portfolio]
    ).item()
    lives = db.sql(
        "select sex, birth_date, amount from mart.spells "
        "where population = ? and exit_date > ? and sex in ? order by all",
        [portfolio, end, sorted(set(shock["sex"]))],
    )
    if lives["amount"].count() == 0:
        lives = lives.with_columns(amount=1.0)
    if blanks := lives["amount"].null_count():
        run.details["skipped"].append(f"Stresses: {blanks:,} live(s) without an amount")
    lives = lives.drop_nulls("amount")
    rates = queries.tables_by_sex(db, tables).filter(pl.col("sex").is_in(set(lives["sex"])))
    year = end.year + 1
    replays = replay_rates(rates, shock, year).filter(pl.col("stress") != "base")
    run.details["stressed"] = {"year": year, "lives": lives.height}
    return value_stresses(
        lives,
        pl.concat([stress_rates(rates, year), replays]),
        year,
        risk=risk,
        interest=interest,
        term=term,
    )
