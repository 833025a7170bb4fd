"""mortdb breaks."""

from typing import Annotated

from typer import Option, Typer

from mortdb.cli.options import Ages, Db, Level, Population, Sex, Years, window, working_on
from mortdb.cli.screen import show_run

app = Typer()


@app.command()
def breaks(
    population: Population,
    model: Annotated[str, Option(metavar="NAME", help="The model whose κ is tested.")] = "lc_svd",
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
    from mortdb.models.fitting import fit
    from mortdb.reporting.runs import Run, saving
    from mortdb.warehouse import queries

    asked = window(population, ages, years, sex)
    options = {**asked, "model": model, "breaks": count, "trim": trim, "level": level}
    with working_on(db) as warehouse:
        fitted = fit(queries.squares(warehouse, **asked), model)
        kappa = fitted.parameters.filter(parameter="kappa")
        found = trend_breaks(kappa, breaks=count, trim=trim, level=level)
        tables = {"fit_summary": fitted.summary, "trend_breaks": found}
        run = Run("breaks", options, [queries.source(warehouse, population)], tables)
        with saving(warehouse, run, None, lambda charts, run: None):
            pass
    show_run(run, None, found)
