"""What a load must satisfy beside the others of its name. Each check gives its warnings."""

import polars as pl

from mortdb.errors import MortdbError, listing
from mortdb.warehouse.database import Database, run


def check_hmd(db: Database, population: str, load_id: int) -> list[str]:
    files = db.sql(
        """
        select
            load_id, files.name as file, files.details ->> 'country' as country,
            files.details ->> 'vintage' as vintage, files.details ->> 'measure' as measure,
            file_id in (select file_id from staging.hmd_files) as in_use
        from staging.loads as loads join meta.files as files using (load_id)
        where kind = 'hmd' and loads.name = ? order by file_id
        """,
        [population],
    )
    new, used = files.filter(load_id=load_id), files.filter("in_use")

    def clash(rows: pl.DataFrame, column: str) -> str:
        firsts = rows.unique(column, keep="first", maintain_order=True).select("file", column)
        return listing(f"{file} is {value}" for file, value in firsts.rows())

    if files["country"].n_unique() > 1:
        raise MortdbError(
            f"Population {population!r} would mix countries: {clash(files, 'country')}. "
            "Load each under its own --population."
        )
    if new["vintage"].n_unique() > 1:
        raise MortdbError(
            f"These files are of different vintages: {clash(new, 'vintage')}. HMD revises past "
            "years, so download deaths and exposures together."
        )
    vintage, warnings = used["vintage"][0], []
    if new["vintage"][0] < vintage:
        warnings.append(f"These files are kept but not used: vintage {vintage} is newer.")
    elif new["vintage"][0] > vintage:
        warnings.append(f"Vintage {vintage} stays in use until this one has deaths and exposures.")
    counted = used.filter(pl.col("measure").is_in(["deaths", "exposure"]))["measure"]
    if counted.n_unique() == 1:
        return [
            *warnings,
            f"Only {counted[0]} so far: rates need both deaths and exposures.",
        ]
    unpaired = db.sql(
        "select distinct year from staging.hmd_squares "
        "where population = ? and (deaths is null) <> (exposure is null) order by year",
        [population],
    )["year"]
    if len(unpaired):
        warnings.append(
            f"Some cells of {listing(unpaired)} lack deaths or exposure, so have no rate."
        )
    return warnings


def check_counts(db: Database, population: str, load_id: int) -> list[str]:
    cells = db.sql("from staging.counts where population = ?", [population])
    if cells.select("sex", "age", "year").is_duplicated().any():
        raise MortdbError(
            "Deaths and exposure have different groups of ages. Give them the same ones."
        )
    lacking = [name for name in ("deaths", "exposure") if cells[name].has_nulls()]
    return [
        *(
            f"{cells[name].null_count():,} cells have no {name}, and so no rate."
            for name in lacking
        ),
        *_check_segments(db, population, load_id),
    ]


def _check_segments(db: Database, population: str, load_id: int) -> list[str]:
    overlaps = run(db, "loading/other_segments", population=population, load_id=load_id)
    if overlaps["has_other_ages"].any():
        raise MortdbError(
            f"The segments of {population!r} would have different groups of ages, so they could "
            "not be added up. Give them the same ones."
        )
    earlier = overlaps.filter(pl.col("load_id") < load_id)
    warnings = []
    if len(added := earlier.filter("is_in_use")["segments"].unique().sort()):
        warnings.append(
            f"These counts are added to the earlier ones of {listing(added)}. If they are the "
            "same people under other labels, unload the earlier load."
        )
    if len(cut := earlier.filter("is_cut_otherwise")["load_id"].unique().sort()):
        warnings.append(
            f"These counts are not cut by the same columns as those of load {listing(cut)}. For "
            "their ages and years they replace all of that load's, whatever the segment."
        )
    return warnings


def check_daily(db: Database, population: str, load_id: int) -> list[str]:
    lengths = db.sql(
        "select distinct least(days, 28) from mart.daily_deaths where population = ?", [population]
    )
    if lengths.height > 1:
        raise MortdbError(
            f"{population!r} would mix deaths by day, by week or by month in one series. Choose "
            "another --population."
        )
    return []


def check_population(db: Database, population: str, load_id: int) -> list[str]:
    mixed = db.sql(
        "select year from mart.population_counts where population = ? group by year having "
        "count(area) between 1 and count(*) - 1",
        [population],
    )
    if mixed.height:
        raise MortdbError(
            f"{population!r} would have both a whole country and its areas, counting people twice. "
            "Choose another --population."
        )
    return []
