"""mortdb demo: the whole job on simulated files, through the public commands."""

import shlex
from contextlib import chdir
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Typer

from mortdb.errors import MortdbError
from mortdb.interrupts import start_next_step

app = Typer()

_MARKER = "SIMULATED.txt"
_QUERY = (
    "from mart.life_tables where population = 'simulated_country' and age = 65 and year >= 2019"
)
_MODEL = "--population simulated_country --ages 55-95 --years 1980-2019"
_STEPS = f"""
load hmd inputs/Deaths_1x1.txt inputs/Exposures_1x1.txt --population simulated_country --simulated
load daily-deaths inputs/daily-deaths.csv --population simulated_country --simulated
load temperatures inputs/stations.csv --area simulated_city --simulated
load climate inputs/climate.csv --area simulated_city --scenario warming --simulated
project {_MODEL} --draws 50
load portfolio inputs/policies-2019.csv --population simulated_annuitants --start 2010-01-01 --end 2019-12-31 --segment product --simulated
certify study.toml --out reports
load portfolio inputs/policies-2020.csv --population simulated_annuitants --start 2010-01-01 --end 2020-12-31 --segment product --simulated
temperature --population simulated_country --years 2000-2019 --window 3 --window 5 --window 10 --table simulated_annuities_v1 --out reports
monitor study.toml --year 2020 --out reports
export bi
"""  # noqa: E501


@app.command()
def demo(
    context: Context,
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to work.")] = Path("mortdb-demo"),
) -> None:
    """Run the whole job on simulated data. Start here."""
    from mortdb.demo import write_inputs

    _claim(folder)
    print(f"Simulating a country and a portfolio of annuities in {folder}. None of it is real.")
    write_inputs(folder)
    with chdir(folder):
        for step in _STEPS.strip().splitlines():
            print(f"\n$ mortdb {step}", flush=True)
            arguments = [*shlex.split(step), "--db", "mortdb.duckdb"]
            context.find_root().command.main(arguments, "mortdb", standalone_mode=False)
            start_next_step()
    print("\nOpen these reports, made from simulated data:")
    print(f"  {folder / 'reports' / 'certification.html'}")
    print(f"  {folder / 'reports' / 'monitoring-2020.html'}")
    print(f"  {folder / 'reports' / 'temperature.html'}")
    print(f'Then try:\n  mortdb sql --db "{folder / "mortdb.duckdb"}" "{_QUERY}"')


def _claim(folder: Path) -> None:
    """Never mix simulated data with a user's own files."""
    ours = ("inputs", "reports", "bi", "study.toml", "mortdb.duckdb")
    is_rerun = (folder / _MARKER).exists()
    if not is_rerun and (taken := [name for name in ours if (folder / name).exists()]):
        raise MortdbError(f"{folder} already has {taken[0]}. Give the demo another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).write_text("Made by 'mortdb demo'. All the data here is simulated.\n")
