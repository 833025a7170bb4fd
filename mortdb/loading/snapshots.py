"""Snapshots: lists of the policies in force at successive dates, made into one row a policy.

Dates alone do not make snapshots, since the parts of one extract may be named by year too. The
same policies must come back from one date to the next.
"""

import json
from dataclasses import replace
from datetime import date

import polars as pl

from mortdb.errors import MortdbError
from mortdb.loading.extracts import Extract
from mortdb.loading.file_dates import dates_in_names
from mortdb.loading.snapshot_window import observed_days
from mortdb.progress import announce
from mortdb.readers.portfolio.policies import Settings
from mortdb.warehouse.database import Database, as_json, run

# Shares of rows that come back. Parts have next to none, and a file of a year's changes has few.
_FEW, _MANY, _MOST = 0.05, 1 / 3, 0.5
_HOW_TO_DATE = (
    "Put the date of each snapshot in its file's name, as in policies-2020-12-31.csv, or name its "
    "column with --column snapshot_date=HEADER."
)
_REMARKS = {
    "revived": "{:,} policy(ies) had ended or died in one snapshot, and a later one says "
    "otherwise. The later one stands, with no break in the cover.",
    "missing": "{:,} policy(ies) are missing from a snapshot, and come back with the same entry "
    "date. They are taken as covered throughout.",
    "latecomers": "{:,} policy(ies) had entered before a snapshot that lacks them. They are "
    "observed only from then on, since their like who died sooner are in no file.",
    "revalued": "{:,} policy(ies) change amount between snapshots. Each has its latest amount "
    "throughout, as in a single extract. Reserves are right, but rising amounts make the rates "
    "by amount too low, since those of the dead stopped rising.",
}


def settle_snapshots(db: Database, load_id: int, settings: Settings) -> Extract:
    """If the load's files are snapshots, keep the last word on each policy."""
    files = db.sql("select file_id, name, details from meta.files where load_id = ?", [load_id])
    names = dict(files.select("file_id", "name").rows())
    headers = {file: json.loads(text).get("headers", {}) for file, _, text in files.rows()}
    has_column = {file for file in names if "snapshot_date" in headers[file]}
    if len(names) == 1 and not has_column:
        return Extract(settings)
    announce("Looking for snapshots")
    by_name = {file: day for file, day in dates_in_names(names).items() if file not in has_column}
    named = pl.DataFrame(
        list(by_name.items()), schema={"file_id": pl.Int32, "day": pl.Date}, orient="row"
    )
    listed = run(db, "loading/snapshot_days", {"named": named}, load_id=load_id)
    days, undated = listed.drop_nulls("day"), listed.filter(pl.col("day").is_null())
    warnings = _without_ids(db, load_id, names, is_dated=days.height > 1)
    before_last = days.head(-1)
    in_force, again = before_last.select(pl.sum("in_force", "again")).row(0)
    if not (days["still_in_force"].sum() and again >= _MANY * in_force):
        return Extract(settings, warnings=warnings + _as_parts(db, load_id, names, days, settings))
    if undated.height and again == in_force:
        return Extract(settings, warnings=warnings + _as_parts(db, load_id, names, days, settings))
    if undated.height:
        file, line = undated.select("file_id", "line").row(0)
        raise MortdbError(
            f"{names[file]}, line {line}: These are snapshots, but this policy in force has no "
            f"snapshot date that can be read. {_HOW_TO_DATE} Nothing was loaded."
        )
    extract = _settle(db, load_id, settings, named, days)
    _explain(db, load_id, by_name)
    return replace(extract, warnings=warnings + extract.warnings)


def _settle(
    db: Database, load_id: int, settings: Settings, named: pl.DataFrame, days: pl.DataFrame
) -> Extract:
    announce("Following each policy through the snapshots")
    run(db, "loading/snapshot_policies", {"named": named, "days": days}, load_id=load_id)
    run(db, "loading/snapshot_latecomers")
    dates = days["day"].to_list()
    profile = run(db, "loading/snapshot_profile", first_day=dates[0], last_day=dates[-1])
    columns = ", ".join(db.sql("from raw.policies limit 0").columns)
    db.sql("delete from raw.policies where load_id = ?", [load_id])
    db.sql(f"insert into raw.policies select {columns} from _policies order by file_id, line")
    db.sql("drop table _policies")
    settings, warnings = observed_days(db, load_id, settings, dates, profile)
    warnings += [
        text.format(count) for name, text in _REMARKS.items() if (count := profile[name][0])
    ]
    return Extract(settings, is_snapshots=True, warnings=warnings)


def _explain(db: Database, load_id: int, by_name: dict[int, date]) -> None:
    """Say of each file how it was dated, and what became of its rows."""
    files = db.sql(
        """
        select file_id, how, rows_read - rows_rejected - (
            select count(*) from raw.policies where policies.file_id = files.file_id
        )
        from audit.files where load_id = ?
        """,
        [load_id],
    )
    for file, how, replaced in files.rows():
        dated = f"of {by_name[file]}, by the file's name" if file in by_name else "dated row by row"
        text = f"{dated}; later rows replace {replaced:,} of these" if replaced else dated
        db.sql(
            "update meta.files set how = ? where file_id = ?",
            [as_json(json.loads(how) | {"snapshot": text}), file],
        )


def _without_ids(db: Database, load_id: int, names: dict[int, str], is_dated: bool) -> list[str]:
    lacks_ids = "select 1 from raw.policies where load_id = ? group by file_id having count(id) = 0"
    if db.sql(lacks_ids, [load_id]).is_empty():
        return []
    shares = run(db, "loading/rows_in_two_files", load_id=load_id)
    share = pl.col("repeated" if is_dated else "surely_repeated")
    file, most = shares.sort(share, descending=True).select("file_id", share).row(0)
    remedy = "Name the column that identifies a policy, with --column id=HEADER"
    if most >= _MOST:
        raise MortdbError(
            f"{names[file]}: {most:.0%} of its rows have the sex, birth date and entry date of a "
            "row in another file or snapshot. With no id, those lives would count more than "
            f"once. {remedy}. If they are different lives, put them in one file, with no snapshot "
            "date. Nothing was loaded."
        )
    file, _, surely = shares.row(0)
    if surely >= _FEW:
        return [
            f"{surely:.0%} of the rows of {names[file]} have the sex, birth date and entry date "
            f"of a row in another file. With no id, each counts as a life. {remedy}."
        ]
    return []


def _as_parts(
    db: Database, load_id: int, names: dict[int, str], days: pl.DataFrame, settings: Settings
) -> list[str]:
    """Warnings for files that are read as one extract, though they may be something else."""
    if len(names) > 1:
        same_entry, any_entry = run(db, "loading/files_that_overlap", load_id=load_id).row(0)
        if same_entry >= _FEW or any_entry >= _MOST:
            return [
                "Some policies are in several of these files, which are read as parts of one "
                "extract: a policy stays in force until a file gives its exit. Snapshots need a "
                f"date each, and must keep each policy's id and entry date. {_HOW_TO_DATE}"
            ]
    elif days.height == 1 and settings.end and (day := days["day"][0]) < settings.end:
        return [
            f"The file shows who was in force on {day}, yet they are exposed until "
            f"{settings.end}. Unless it has the deaths until then, load it with --end {day}."
        ]
    return []
