"""mortdb certify and monitor."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from mortdb.cli.options import Db, Out, working_on
from mortdb.errors import MortdbError

if TYPE_CHECKING:
    from mortdb.experience.study import Study

app = Typer()
StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]


@app.command()
def certify(study: StudyFile, out: Out, db: Db = None) -> None:
    """Build, validate and store a table, and write its report."""
    from mortdb.reporting.certification import write_certification
    from mortdb.reporting.wording import Wording

    settings, t = _read(study), Wording("en")
    with working_on(db) as warehouse:
        report, is_new = write_certification(warehouse, settings, out)
    print(f"{t('conclusion.' + report['conclusion'])}{' (simulated data)' * report['simulated']}.")
    for check in report["checks"]:
        if check["outcome"] in ("fail", "reservation"):
            objection = t(f"objections.{check['test']}", check, report["settings"]["validation"])
            whom = t(f"sex.{check['sex']}").lower() if check["sex"] else "data"
            print(f"  {t('outcomes.' + check['outcome'])} ({whom}): {objection}")
    if not is_new:
        print(
            f"Nothing has changed since version {report['version']}; its report is written again."
        )
    print(t("certification.stored", report["tables"]))
    print(f"Report: {out / 'certification.html'}")


@app.command()
def monitor(
    study: StudyFile,
    year: Annotated[int, Option(min=1, max=9000, metavar="YYYY", help="The year to monitor.")],
    out: Out,
    db: Db = None,
) -> None:
    """Compare a later year with the certified table, and write its report."""
    from mortdb.reporting.monitoring import write_monitoring
    from mortdb.reporting.wording import Wording

    settings, t = _read(study), Wording("en")
    with working_on(db) as warehouse:
        report = write_monitoring(warehouse, settings, year, out)
    print(f"{t('status.' + report['status'])}{' (simulated data)' * report['simulated']}.")
    print(t("monitoring.summary", report["tests"]["year"], year=year))
    for reason in report["reasons"]:
        print("  " + t(f"reasons.{reason}", report["tests"]["since"], year=year))
    print(t(f"validity.{report['validity']}", report))
    print(f"Report: {out / f'monitoring-{year}.html'}")


def _read(path: Path) -> "Study":
    from mortdb.experience.study import parse_study
    from mortdb.readers.settings import read_toml
    from mortdb.readers.source import Source

    source = Source(path)
    settings = read_toml(source)
    try:
        return parse_study(settings)
    except MortdbError as error:
        raise source.error(str(error)) from None
