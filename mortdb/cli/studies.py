"""mortdb init, certify, monitor and verify."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option, Typer

from mortdb.cli.options import Db, Out, working_on
from mortdb.errors import MortdbError

if TYPE_CHECKING:
    from mortdb.experience.study import Study

app = Typer()
StudyFile = Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")]
Pdf = Annotated[bool, Option("--pdf", help="Also write a PDF. Needs the extra pdf.")]
_FLAGGED = 3  # The exit code when the work was done, and its result is bad.


@app.command()
def init(study: StudyFile = Path("study.toml")) -> None:
    """Write a commented study file to start from."""
    from mortdb.resources import resource_text

    if study.exists():
        raise MortdbError(f"{study} already exists. Give another name.")
    study.write_text(resource_text("data/studies/template.toml"), encoding="utf-8")
    print(f"Fill in {study}, then run: mortdb certify {study} --out reports")


@app.command()
def certify(
    study: StudyFile,
    out: Out,
    pdf: Pdf = False,
    fail_on: Annotated[
        Literal["reserved", "unfavourable"] | None,
        Option(help="Exit with 3 at this conclusion or worse."),
    ] = None,
    db: Db = None,
) -> None:
    """Build, validate and store a table, and write its report."""
    from mortdb.reporting.wording import Wording
    from mortdb.workflows.certification import write_certification
    from mortdb.workflows.forms import Forms

    settings, t = _read(study), Wording("en")
    with working_on(db) as warehouse:
        report, is_new = write_certification(
            warehouse, settings, out, Forms(settings.report, study.parent, pdf)
        )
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
    if fail_on and report["conclusion"] in (fail_on, "unfavourable"):
        raise Exit(_FLAGGED)


@app.command()
def monitor(
    study: StudyFile,
    year: Annotated[int, Option(min=1, max=9000, metavar="YYYY", help="The year to monitor.")],
    out: Out,
    pdf: Pdf = False,
    fail_on: Annotated[
        Literal["amber", "red"] | None,
        Option(help="Exit with 3 at this status or worse, or if not in force."),
    ] = None,
    db: Db = None,
) -> None:
    """Compare a year with the certified table, and report."""
    from mortdb.reporting.wording import Wording
    from mortdb.workflows.forms import Forms
    from mortdb.workflows.monitoring import write_monitoring

    settings, t = _read(study), Wording("en")
    with working_on(db) as warehouse:
        report = write_monitoring(
            warehouse, settings, year, out, Forms(settings.report, study.parent, pdf)
        )
    print(f"{t('status.' + report['status'])}{' (simulated data)' * report['simulated']}.")
    print(t("monitoring.summary", report["tests"]["year"], year=year))
    if report["national"]:
        print(t("national.moved", gap=report["national"]["level"] - 1))
    tests = report["tests"]
    for reason in report["reasons"]:
        print("  " + t(f"reasons.{reason}", tests.get(reason.partition("_")[2], {}), year=year))
    print(t(f"validity.{report['validity']}", report))
    print(f"Report: {out / f'monitoring-{year}.html'}")
    if fail_on and (report["status"] in (fail_on, "red") or not report["valid"]):
        raise Exit(_FLAGGED)


@app.command()
def verify(
    report: Annotated[Path, Argument(metavar="REPORT", help="Its .html or .json file.")],
    db: Db = None,
) -> None:
    """Recompute a study's report, and name what differs."""
    from mortdb.workflows import verification

    with working_on(db) as warehouse:
        found = verification.verify(warehouse, report)
    if found:
        print(f"{report} differs from the warehouse in {len(found):,} place(s):")
        print("\n".join(f"  {line}" for line in found[:40]))
        raise Exit(_FLAGGED)
    print(f"{report} is verified: its inputs and figures are those of the warehouse.")


def _read(path: Path) -> "Study":
    from mortdb.experience.study import parse_study
    from mortdb.readers.core.settings import read_toml
    from mortdb.readers.core.source import Source

    source = Source(path)
    settings = read_toml(source)
    try:
        return parse_study(settings)
    except MortdbError as error:
        raise source.error(str(error)) from None
