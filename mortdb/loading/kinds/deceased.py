"""Loads of INSEE's deceased persons."""

from functools import partial

from mortdb.loading.storing import Job
from mortdb.progress import announce
from mortdb.readers.formats.deceased import read_deceased, read_objections
from mortdb.warehouse.database import Database, run


def deceased(population: str, seed: int = 0) -> Job:
    read, finish = (
        partial(read_deceased, seed=seed),
        partial(settle_deceased, population=population),
    )
    return Job(
        "deceased",
        population,
        read,
        "raw.deceased",
        {"seed": seed},
        finish,
        hashed=["person"],
    )


def objections(population: str) -> Job:
    finish = partial(settle_deceased, population=population)
    return Job("objections", population, read_objections, "raw.objections", {}, finish)


def settle_deceased(db: Database, load_id: int, population: str) -> dict[str, object]:
    announce("Looking for duplicates")
    db.sql("delete from staging.deceased_removed where population = ?", [population])
    run(db, "loading/deceased_removed", population=population)
    return {}
