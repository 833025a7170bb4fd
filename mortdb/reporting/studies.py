"""The documents of a certification and of a monitored year, and their summaries in words."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import polars as pl

from mortdb.experience.cells import CertifiedTables
from mortdb.experience.contents.certification import CertificationReport
from mortdb.experience.contents.monitoring import MonitoringReport
from mortdb.experience.contents.rows import Heading
from mortdb.export.spreadsheets import as_csv
from mortdb.reporting.charts.studies import certification_charts, monitoring_charts
from mortdb.reporting.documents import Document
from mortdb.reporting.wording import Wording
from mortdb.reporting.xtbml import write_xtbml

# The files of a certification beside those named after its report.
TABLE_FILES = (
    "best_estimate.csv",
    "prudent.csv",
    "factors.csv",
    "best_estimate-[FMU].xml",
    "prudent-[FMU].xml",
)


def certification_document(report: CertificationReport, tables: CertifiedTables) -> Document:
    def write_tables(folder: Path) -> None:
        names = report["tables"]
        _write_table(
            folder / "best_estimate", names["best_estimate"], tables.best_estimate.rates, report
        )
        _write_table(folder / "prudent", names["prudent"], tables.prudent.rates, report)
        if tables.best_estimate.effects:
            title = pl.col("table").replace_strict(dict(names)) + _label(report)
            _write_csv(folder / "factors.csv", tables.factors().with_columns(table=title), report)

    draw = partial(certification_charts, report)
    return Document("certification", report, draw, _sheets(tables), write_tables)


def monitoring_document(report: MonitoringReport, tables: CertifiedTables) -> Document:
    draw = partial(monitoring_charts, report)
    return Document(f"monitoring-{report['year']}", report, draw, _sheets(tables))


def _sheets(tables: CertifiedTables) -> dict[str, pl.DataFrame]:
    return {"best_estimate": tables.best_estimate.rates, "prudent": tables.prudent.rates}


def _write_table(stem: Path, name: str, rates: pl.DataFrame, report: Heading) -> None:
    title = name + _label(report)
    _write_csv(
        stem.with_suffix(".csv"), rates.select(pl.lit(title).alias("table"), pl.all()), report
    )
    for (sex,), own in rates.group_by("sex"):
        write_xtbml(stem.with_name(f"{stem.name}-{sex}.xml"), title, own)


def _label(report: Heading) -> str:
    return " (simulated)" if report["simulated"] else ""


def _write_csv(file: Path, rows: pl.DataFrame, report: Heading) -> None:
    text = as_csv(rows, str(report["study"]["language"]))
    file.write_text(text, encoding="utf-8-sig", newline="\n")


def certification_summary(report: CertificationReport, is_new: bool) -> Iterator[str]:
    t = Wording("en")
    yield _headline(t(f"conclusion.{report['conclusion']}"), report)
    if len({part["conclusion"] for part in report["sexes"]}) > 1:
        for part in report["sexes"]:
            verdict = t(f"conclusion.short_{part['conclusion']}")
            yield t("conclusion.of_sex", sex=t(f"sex.{part['sex']}"), verdict=verdict)
    for objection in t.objections(report):
        yield f"  {objection.label}: {objection.text}"
        yield from (f"    {line}" for line in objection.remedy)
    if reserves := report["reserves"]:
        yield t("reserves.summary", {row["table"]: row["value"] for row in reserves["tables"]})
    if not is_new:
        yield f"Nothing has changed since version {report['version']}."
    yield t("certification.stored", report["tables"])


def monitoring_summary(report: MonitoringReport) -> Iterator[str]:
    t, tests, year = Wording("en"), report["tests"], report["year"]
    yield _headline(t(f"status.{report['status']}"), report)
    yield t("monitoring.summary", tests["year"], year=year)
    if report["national"]:
        yield t("national.moved", gap=report["national"]["felt"] - 1)
    if report["national"] and report["provisional_years"]:
        yield t("national.provisional", years=report["provisional_years"])
    yield from (f"  {reason}" for reason in t.reasons(report))
    yield t(f"validity.{report['validity']}", report)


def _headline(text: str, report: Heading) -> str:
    return f"{text} (simulated data)." if report["simulated"] else f"{text}."
