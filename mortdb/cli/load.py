"""mortdb load and unload."""

import inspect
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal, get_args

from typer import Argument, BadParameter, Option, Typer

from mortdb.cli.options import Db, Population, Seed, working_on

app = Typer(help="Load files into the warehouse.", no_args_is_help=True)
unloading = Typer()


def _text(metavar: str, text: str, kind: type = str) -> object:
    return Annotated[kind | None, Option(metavar=metavar, help=text)]


def _column(roles: str) -> object:
    return _text("ROLE=HEADER", f"The column for {roles}.", list[str])


def _flag(name: str, text: str) -> object:
    return Annotated[bool, Option(name, help=text)]


_AREA = Annotated[str, Option(metavar="NAME", help="The place's name in the warehouse.")]
_SEX = _text("F|M|U", "If the file does not say.")
_COUNTRY = _text("CODE", "If the file has several.")
_OBSERVED = {
    "death_status": _text("VALUE", "A status that means death.", list[str]),
    "segment": _text("HEADER", "Another column to keep.", list[str]),
    "start": _text("DATE", "The first day observed."),
    "end": _text("DATE", "The last day observed."),
    "sex": _SEX,
}
_REQUIRED = ("files", "population", "name", "covariate")
_READING = {
    "date_format": _text("FORM", "Such as %d/%m/%Y, if ambiguous."),
    "decimal": Annotated[Literal[".", ","] | None, Option(help="The decimal mark, if ambiguous.")],
    "sheet": _text("NAME", "The sheet, if a workbook has several."),
    "encoding": _text("NAME", "If neither Unicode nor Windows-1252."),
}
_SHARED = {
    "simulated": _flag("--simulated", "Label the data as simulated everywhere."),
    "dry_run": _flag("--dry-run", "Show how the files are read, and store nothing."),
    "db": Db,
}
# Each kind's help, and its own options: those of the function of that name in warehouse/jobs.py.
_KINDS: dict[str, tuple[str, dict[str, object]]] = {
    "hmd": ("Human Mortality Database files.", {"population": Population}),
    "portfolio": (
        "A policy file. It replaces the population's last, unless --add.",
        {
            "population": Population,
            "column": _column(
                "id, contract_id, sex, birth_date, entry_date, exit_date, status, amount, "
                "death_date, entry_age, exit_age, duration, death_duration, first_payment_date, "
                "first_payment_age, reversion, spouse_birth_date or spouse_sex"
            ),
            **_OBSERVED,
            "add": _flag("--add", "Update the extract loaded, instead of replacing it."),
        },
    ),
    "spells": (
        "Clean Parquet spells of any size, here or on Spark. It stores only cells.",
        {
            "population": Population,
            "column": _column(
                "sex, birth_date, entry_date, exit_date, status, amount, or id to check it"
            ),
            **_OBSERVED,
            "spark": _text("ADDRESS", "A Spark master, sc://HOST, or default."),
            "catalogue": _flag("--catalogue", "FILE is the name of a table in Spark's catalogue."),
        },
    ),
    "counts": (
        "Deaths and exposures, by row or as a grid.",
        {
            "population": Population,
            "column": _column("sex, age, year, deaths or exposure"),
            "sex": _SEX,
            "measure": Annotated[
                Literal["deaths", "exposure"] | None, Option(help="If a grid does not say.")
            ],
            "open_age": _text("AGE", "The last age, if it holds all the older ones.", int),
            "country": _COUNTRY,
            "segment": _OBSERVED["segment"],
        },
    ),
    "table": (
        "A mortality table: workbook, CSV or XTbML.",
        {
            "name": Annotated[
                str, Option(metavar="TABLE", help="The table's name in the warehouse.")
            ],
            "sex": _SEX,
            "kind": Annotated[
                Literal["lx", "qx", "improvement"] | None, Option(help="What its numbers are.")
            ],
            "years_are": Annotated[
                Literal["cohort", "year"] | None, Option(help="What a grid's years are.")
            ],
            "per": _text("NUMBER", "Such as 1000, if rates are per thousand.", float),
        },
    ),
    "daily-deaths": (
        "Deaths by day: INSEE's table, or any dates and deaths.",
        {
            "population": Population,
            "column": _column("date, deaths or area"),
            "field": _text("FM|FE", "INSEE's territory. Default: FM, metropolitan."),
        },
    ),
    "weekly-deaths": (
        "Weekly deaths from HMD (STMF) or Eurostat.",
        {"population": Population, "country": _COUNTRY},
    ),
    "deceased": (
        "INSEE's deceased persons. No name is stored.",
        {"population": Population, "seed": Seed},
    ),
    "objections": ("The records to remove from the deceased persons.", {"population": Population}),
    "population": (
        "Population counts from INSEE, Eurostat or any long file.",
        {
            "population": Population,
            "column": _column("sex, age, year, value or area"),
            "sex": _SEX,
            "country": _COUNTRY,
        },
    ),
    "temperatures": (
        "Daily temperatures: Météo-France, ODRÉ or a plain series.",
        {
            "area": _text("NAME", "Default: the file's areas, or its stations' départements."),
            "column": _column("date, tmean, tmin, tmax or area"),
        },
    ),
    "climate": (
        "Future temperatures: DRIAS or a plain series.",
        {
            "area": _AREA,
            "scenario": _text("NAME", "If the file does not say."),
            "model": _text("NAME", "The climate model."),
        },
    ),
    "covariates": (
        "Other daily or weekly measures, such as influenza.",
        {
            "area": _AREA,
            "covariate": Annotated[list[str], Option(metavar="HEADER", help="A column to keep.")],
        },
    ),
}


def load_files(
    kind: str,
    /,
    files: Sequence[str | Path],
    db: Path | None,
    simulated: bool = False,
    dry_run: bool = False,
    **options: Any,
) -> None:
    from mortdb.cli.summaries import load_summary
    from mortdb.loading.jobs import prepare
    from mortdb.loading.loads import loading
    from mortdb.warehouse.connection import locate

    if texts := options.get("column"):
        if wrong := [text for text in texts if "=" not in text]:
            raise BadParameter(f"write {wrong[0]!r} as ROLE=HEADER.", param_hint="--column")
        options["column"] = {
            role.strip(): name.strip() for role, _, name in (t.partition("=") for t in texts)
        }
    job, sources = prepare(kind, files, options)
    with ExitStack() as stack:
        if dry_run and not locate(db).exists():
            db = Path(stack.enter_context(TemporaryDirectory()), "trial.duckdb")
        warehouse = stack.enter_context(working_on(db, create=True))
        outcome = stack.enter_context(loading(warehouse, job, sources, simulated, dry_run))
        lines = list(load_summary(warehouse, job, outcome, dry_run))
    print("\n".join(lines))


def _add_command(kind: str, text: str, own: dict[str, object]) -> None:
    def command(**options: Any) -> None:
        load_files(kind, **options)

    def parameter(name: str, annotation: object) -> inspect.Parameter:
        usual = {bool: False, int: 0}.get(get_args(annotation)[0])
        default = inspect.Parameter.empty if name in _REQUIRED or annotation is _AREA else usual
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )

    files = {"files": Annotated[list[str], Argument(metavar="FILE", help="One or more files.")]}
    command.__annotations__ = files | own | ({} if kind == "spells" else _READING) | _SHARED
    parameters = [parameter(*pair) for pair in command.__annotations__.items()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    app.command(kind, help=text)(command)


for _kind, (_help, _own) in _KINDS.items():
    _add_command(_kind, _help, _own)


@unloading.command()
def unload(
    load_id: Annotated[int, Argument(metavar="LOAD", help="Its number, from 'mortdb status'.")],
    db: Db = None,
) -> None:
    """Take back a load. What it had replaced is used again."""
    from mortdb.loading import jobs

    with working_on(db) as warehouse:
        load = jobs.unload(warehouse, load_id)
    print(
        f"Load {load_id} ({load['kind']}, {load['name'] or 'no name'}) is no longer used. "
        "Certified tables are unchanged."
    )
