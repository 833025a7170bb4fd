"""mortdb load ..."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, BadParameter, Option, Typer

from mortdb.cli.options import Db, Population, day, working_on

if TYPE_CHECKING:
    from mortdb.warehouse.loads import Job

app = Typer(help="Load files into the warehouse.", no_args_is_help=True)

Files = Annotated[list[Path], Argument(metavar="FILE...", help="One or more files.")]
Simulated = Annotated[bool, Option("--simulated", help="Label the data as simulated everywhere.")]
Again = Annotated[bool, Option("--again", help="Load even if these files were loaded before.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="If neither Unicode nor Windows-1252.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet, if a workbook has several.")]
DateFormat = Annotated[str | None, Option(metavar="FORM", help="Such as %d/%m/%Y, if ambiguous.")]
Decimal = Annotated[Literal[".", ","] | None, Option(help="The decimal mark, if ambiguous.")]


@app.command()
def hmd(
    files: Files,
    population: Population,
    simulated: Simulated = False,
    again: Again = False,
    db: Db = None,
) -> None:
    """Human Mortality Database deaths and exposures, 1x1 or by Lexis triangle."""
    from mortdb.warehouse.national import hmd_job

    _load(db, hmd_job(population), files, simulated, again)


@app.command()
def portfolio(
    files: Files,
    population: Population,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=HEADER",
            help="The column for id, sex, birth_date, entry_date, exit_date, status or amount.",
        ),
    ] = None,
    death_status: Annotated[
        list[str] | None, Option(metavar="VALUE", help="A status that means death.")
    ] = None,
    segment: Annotated[
        list[str] | None, Option(metavar="HEADER", help="Another column to keep.")
    ] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="The first day observed.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The last day observed.")] = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    simulated: Simulated = False,
    again: Again = False,
    db: Db = None,
) -> None:
    """A policy file. Its files make one extract, which replaces the population's last."""
    from mortdb.readers.portfolio import Settings
    from mortdb.warehouse.portfolios import portfolio_job

    window = day(start, "--start"), day(end, "--end")
    settings = Settings(_pairs(column or []), death_status or [], segment or [], *window)
    reading = {"date_format": date_format, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    _load(db, portfolio_job(population, settings), files, simulated, again, **reading)


@app.command()
def daily_deaths(
    files: Files,
    population: Population,
    field: Annotated[
        str | None, Option(metavar="FM|FE", help="INSEE's territory. Default: FM, metropolitan.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="ROLE=HEADER", help="The column for date or deaths.")
    ] = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    simulated: Simulated = False,
    again: Again = False,
    db: Db = None,
) -> None:
    """Deaths by day: INSEE's table, or any dates and deaths."""
    from mortdb.warehouse.national import daily_job

    reading = {"date_format": date_format, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    _load(
        db, daily_job(population, _pairs(column or []), field), files, simulated, again, **reading
    )


@app.command()
def weekly_deaths(
    files: Files,
    population: Population,
    country: Annotated[str | None, Option(metavar="CODE", help="If the file has several.")] = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    simulated: Simulated = False,
    again: Again = False,
    db: Db = None,
) -> None:
    """HMD's weekly deaths (STMF), in either layout."""
    from mortdb.warehouse.national import weekly_job

    reading = {"decimal": decimal, "sheet": sheet, "encoding": encoding}
    _load(db, weekly_job(population, country), files, simulated, again, **reading)


@app.command()
def temperatures(
    files: Files,
    area: Annotated[
        str | None, Option(metavar="NAME", help="Default: each station's département.")
    ] = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    simulated: Simulated = False,
    again: Again = False,
    db: Db = None,
) -> None:
    """Météo-France daily station files (RR-T-Vent)."""
    from mortdb.warehouse.national import stations_job

    reading = {"date_format": date_format, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    _load(db, stations_job(area), files, simulated, again, **reading)


def _pairs(texts: list[str]) -> dict[str, str]:
    if wrong := [text for text in texts if "=" not in text]:
        raise BadParameter(f"write {wrong[0]!r} as ROLE=HEADER.", param_hint="--column")
    return {role.strip(): name.strip() for role, _, name in (t.partition("=") for t in texts)}


def _load(
    db: Path | None, job: "Job", files: list[Path], simulated: bool, again: bool, **reading: Any
) -> None:
    from mortdb.readers.source import Source
    from mortdb.reporting.summaries import load_summary
    from mortdb.warehouse.loads import load

    sources = [Source(path, **reading) for path in files]
    with working_on(db, create=True) as warehouse:
        outcome = load(warehouse, job, sources, simulated=simulated, again=again)
        lines = list(load_summary(warehouse, job, outcome))
    print("\n".join(lines))
