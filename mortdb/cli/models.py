"""mortdb fit, project and breaks."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

from mortdb.cli.options import Db, Population, span, working_on
from mortdb.cli.screen import show_table, warn

if TYPE_CHECKING:
    import polars as pl

    from mortdb.models.fitting import Fit
    from mortdb.warehouse.database import Warehouse

app = Typer()

Model = Annotated[str, Option(metavar="NAME", help="lc (Poisson Lee-Carter) or lc_svd.")]
Ages = Annotated[str | None, Option(metavar="FIRST-LAST", help="Default: all.")]
Years = Annotated[str | None, Option(metavar="FIRST-LAST", help="Default: all.")]
Sex = Annotated[str | None, Option(metavar="F|M|U", help="Default: each in turn.")]
Clip = Annotated[int, Option(help="Cohorts given no weight at each end.")]
Level = Annotated[float, Option(help="The intervals' level.")]


@app.command()
def fit(
    population: Population,
    model: Model = "lc",
    ages: Ages = None,
    years: Years = None,
    sex: Sex = None,
    clip: Clip = 0,
    db: Db = None,
) -> None:
    """Fit a mortality model, and store it."""
    options = _options(population, model, ages, years, sex, clip=clip)
    with working_on(db) as warehouse:
        fitted = _fit(warehouse, options)
        note = _store(warehouse, "fit", options, fitted, fit_rates=fitted.rates)
    _show(fitted, fitted.summary, note)


@app.command()
def project(
    population: Population,
    model: Model = "lc",
    ages: Ages = None,
    years: Years = None,
    sex: Sex = None,
    clip: Clip = 0,
    horizon: Annotated[int, Option(help="Years ahead.")] = 30,
    level: Level = 0.95,
    db: Db = None,
) -> None:
    """Project a model's rates, and store them."""
    options = _options(population, model, ages, years, sex, clip=clip, horizon=horizon, level=level)
    with working_on(db) as warehouse:
        fitted = _fit(warehouse, options)
        future = fitted.project(horizon, level=level)
        tables = {"project_indices": future.indices, "project_rates": future.rates}
        note = _store(warehouse, "project", options, fitted, **tables)
    _show(fitted, future.indices.filter(year=future.indices["year"].max()), note)


@app.command()
def breaks(
    population: Population,
    model: Model = "lc_svd",
    ages: Ages = None,
    years: Years = None,
    sex: Sex = None,
    count: Annotated[int | None, Option("--breaks", help="How many. Default: by BIC.")] = None,
    trim: Annotated[float, Option(help="The shortest segment, as a share.")] = 0.15,
    level: Level = 0.95,
    db: Db = None,
) -> None:
    """Date the breaks in a model's period index, and store them."""
    from mortdb.models.breaks import trend_breaks

    options = _options(population, model, ages, years, sex, breaks=count, trim=trim, level=level)
    with working_on(db) as warehouse:
        fitted = _fit(warehouse, options)
        kappa = fitted.parameters.filter(parameter="kappa")
        found = trend_breaks(kappa, breaks=count, trim=trim, level=level)
        note = _store(warehouse, "breaks", options, fitted, trend_breaks=found)
    _show(fitted, found, note)


def _options(
    population: str, model: str, ages: str | None, years: str | None, sex: str | None, **others: Any
) -> dict[str, Any]:
    window = {"ages": span(ages, "--ages"), "years": span(years, "--years"), "sex": sex}
    return {"population": population, "model": model, **window, **others}


def _fit(warehouse: "Warehouse", options: dict[str, Any]) -> "Fit":
    from mortdb.models.fitting import fit
    from mortdb.warehouse.queries import squares

    cells = squares(warehouse, *(options[key] for key in ("population", "ages", "years", "sex")))
    return fit(cells, options["model"], clip=options.get("clip", 0))


def _store(
    warehouse: "Warehouse",
    command: str,
    options: dict[str, Any],
    fitted: "Fit",
    **tables: "pl.DataFrame",
) -> str:
    from mortdb.warehouse.database import transaction
    from mortdb.warehouse.queries import source
    from mortdb.warehouse.results import store_run

    tables = {"fit_summary": fitted.summary, "fit_parameters": fitted.parameters, **tables}
    data = source(warehouse, options["population"])
    with transaction(warehouse):
        run_id = store_run(warehouse, command, options, [data], tables)
    names = ", ".join(f"results.{name}" for name in tables)
    return f"Stored as run {run_id} in {names}.{' The data is simulated.' * data['simulated']}"


def _show(fitted: "Fit", rows: "pl.DataFrame", note: str) -> None:
    show_table(rows.select(c.name for c in rows if c.null_count() < len(c) or not len(c)))
    print(note)
    for sex in fitted.summary.filter(converged=False)["sex"]:
        warn(f"Warning: the fit for sex {sex} did not converge. Do not rely on its figures.")
