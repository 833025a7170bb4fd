"""The parts of a certification that let a certifier follow it from the file to the table."""

import math

import polars as pl

from mortdb.experience.cells import CertifiedTables
from mortdb.experience.certification import Assessed
from mortdb.experience.classes import ClassTable
from mortdb.experience.contents.dossier import AnnexRate, Dossier, InForceBySex, Previous, Step
from mortdb.experience.contents.rows import records
from mortdb.experience.study import Study, study_of
from mortdb.warehouse import register, studies
from mortdb.warehouse.database import Database
from mortdb.workflows.evidence import Gathered

_YEARS_AHEAD, _OLDEST = 20, 110


def dossier(
    db: Database,
    study: Study,
    read: Gathered,
    steps: list[Step],
    built: Assessed,
    version: int | None,
) -> Dossier:
    """After the `file_steps`. It is compared with the version before `version`, or the latest."""
    return {
        "reconciliation": [*steps, *_study_steps(study, read, built)],
        "in_force": _in_force(built),
        "annex": _annex(study, built.tables),
        "previous": _previous(db, study, built, version),
    }


def _step(
    step: str,
    rows: int | None = None,
    lives: int | None = None,
    deaths: float | None = None,
    amount: float | None = None,
) -> Step:
    return {"step": step, "rows": rows, "lives": lives, "deaths": deaths, "amount": amount}


def file_steps(read: Gathered) -> list[Step]:
    """From the file to what is observed."""
    rows = _step("file", sum(file["rows_read"] for file in read.data["files"]))
    if read.book.has_spells:
        return [rows, *records(read.book.spells("reconciliation"), Step)]
    return [rows, _step("observed", deaths=float(read.evidence.cells["deaths"].sum()))]


def _study_steps(study: Study, read: Gathered, built: Assessed) -> list[Step]:
    scope, cells = study.scope, read.evidence.cells
    in_years = cells.filter(pl.col("year").is_in(scope.kept_years))
    in_ages = in_years.filter(pl.col("age").is_between(*scope.ages))
    steps = [
        _step("years", deaths=float(in_years["deaths"].sum())),
        _step("ages", deaths=float(in_ages["deaths"].sum())),
        _step("rated", deaths=built.figures["actual"]),
    ]
    if (valued := built.figures["reserves"]) and (every := read.evidence.lives) is not None:
        amount = float(every["amount"].sum()) if valued["by_amount"] else None
        steps += [
            _step("in_force", lives=valued["lives"] + valued["lives_left_out"], amount=amount),
            _step("valued", lives=valued["lives"], amount=valued["amount"]),
        ]
    return steps


def _in_force(built: Assessed) -> list[InForceBySex]:
    if (valued := built.figures["reserves"]) is None:
        return []
    lives = pl.col("lives")
    by_sex = built.lives.groups.group_by("sex").agg(
        lives.sum(),
        mean_age=(lives * (pl.col("age") + pl.col("fraction"))).sum() / lives.sum(),
        amount=pl.sum("amount") if valued["by_amount"] else pl.lit(None),
    )
    return records(by_sex.filter(lives > 0).sort("sex"), InForceBySex)


def _annex(study: Study, tables: CertifiedTables) -> list[AnnexRate]:
    """In the year of certification, and twenty years on if the table changes with time."""
    first, prudent = study.scope.certified_on.year, tables.prudent.rates
    years = [first] if prudent["cohort"].has_nulls() else [first, first + _YEARS_AHEAD]

    def rates(table: ClassTable, name: str) -> pl.DataFrame:
        is_then = (pl.col("cohort") + pl.col("age") == pl.col("year")).fill_null(True)
        rows = table.rates.join(pl.DataFrame({"year": years}), how="cross").filter(is_then)
        return rows.select("sex", "year", "age", pl.col("qx").alias(name))

    keys = ["sex", "year", "age"]
    both = rates(tables.best_estimate, "expected").join(rates(tables.prudent, "prudent"), on=keys)
    return records(
        both.filter(pl.col("age") <= max(_OLDEST, study.scope.ages[1])).sort(keys), AnnexRate
    )


def _previous(db: Database, study: Study, built: Assessed, version: int | None) -> Previous | None:
    if (last := register.version_before(db, study.scope.name, version)) is None:
        return None
    then, now = study_of(last).basis(), study.basis()
    tables = studies.certified_tables(db, last["tables"])

    def value(table: ClassTable) -> float | None:
        """None if it lacks rates for today's lives, or has a factor that they lack."""
        has_factors = all(effect.factor.column in built.lives.groups for effect in table.effects)
        if built.figures["reserves"] is None or not has_factors:
            return None
        found = built.lives.value(table)
        return found if math.isfinite(found) else None

    return {
        "version": last["version"],
        "conclusion": last["conclusion"],
        "certified_on": str(last["study"]["certified_on"]),
        "actual": last["actual"],
        "changes": [
            {"setting": key, "then": then[key], "now": setting}
            for key, setting in now.items()
            if then[key] != setting
        ],
        "expected": value(tables.best_estimate),
        "prudent": value(tables.prudent),
    }
