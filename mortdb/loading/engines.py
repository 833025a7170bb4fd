"""Running DuckDB's SQL over Parquet files or a catalogue table: here, or on a Spark cluster."""

import glob
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias
from uuid import uuid4

import polars as pl

from mortdb.errors import MortdbError, needs_extra
from mortdb.readers.core.source import Source
from mortdb.warehouse.database import Database, literal

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# None, a session, a master's address, a Spark Connect address, or "default".
Spark: TypeAlias = "SparkSession | str | None"


class Engine(Protocol):
    """`relation` names the input in SQL."""

    name: str
    relation: str

    def sql(self, query: str) -> pl.DataFrame: ...


@dataclass
class _Duck:
    db: Database
    relation: str
    name: str = "DuckDB"

    def sql(self, query: str) -> pl.DataFrame:
        return self.db.sql(query)


@dataclass
class _Spark:
    session: "SparkSession"
    relation: str
    name: str = "Spark"

    def sql(self, query: str) -> pl.DataFrame:
        from sqlglot import ErrorLevel, exp, parse_one

        tree = parse_one(query, read="duckdb")
        for call in tree.find_all(exp.Anonymous):
            if call.name == "error":  # The one function that sqlglot does not know.
                call.set("this", "raise_error")
        # DuckDB sums bigints in 128 bits. Spark would overflow, and in silence if not in ANSI mode.
        for cast in tree.find_all(exp.Cast):
            if cast.is_type("bigint"):
                cast.set("to", exp.DataType.build("decimal(18, 0)"))
        translated = tree.sql("spark", unsupported_level=ErrorLevel.RAISE)
        return pl.DataFrame(self.session.sql(translated).toArrow())


@contextmanager
def engine(db: Database, places: Sequence[str], spark: Spark, catalogue: bool) -> Iterator[Engine]:
    if catalogue and (spark is None or len(places) > 1):
        raise MortdbError("--catalogue needs --spark, and the name of one table.")
    if spark is None:
        files = {file.resolve(): file for place in places for file in _parquet_files(Path(place))}
        # DuckDB would take the brackets of "extract [2024]" for a pattern.
        names = ", ".join(literal(glob.escape(str(file))) for file in files.values())
        yield _Duck(db, f"read_parquet([{names}])")
        return
    try:
        import sqlglot  # noqa: F401
        from pyspark.errors import PySparkException
    except ImportError:
        raise needs_extra("--spark", "spark") from None
    from py4j.protocol import Py4JError

    try:
        with _session(spark) as session:
            if catalogue:
                rows = session.table(places[0])
            else:
                rows = session.read.parquet(*_spark_places(session, places))
            rows.createTempView(view := f"mortdb_{uuid4().hex}")
            try:
                yield _Spark(session, view)
            finally:
                session.catalog.dropTempView(view)
    except (PySparkException, Py4JError) as error:
        cause = "\n".join(str(error).strip().splitlines()[:2])
        raise MortdbError(
            f"Spark could not read {places[0]}: {cause}\nCheck the name, that the workers can "
            "reach it, and that Java is installed. Nothing was loaded."
        ) from None


def _parquet_files(place: Path) -> list[Path]:
    """As in Spark, a folder's files leave out those under a name that starts with _ or a dot."""
    if not place.is_dir():
        if (source := Source(place)).form() != "parquet":
            raise source.error("This is not Parquet. Use 'mortdb load portfolio' for it.")
        return [place]
    for log in place.rglob("_delta_log"):
        raise _delta_table(log.parent)
    files = [
        file
        for file in sorted(place.rglob("*.parquet"))
        if file.is_file() and not any(part[0] in "_." for part in file.relative_to(place).parts)
    ]
    if not files:
        raise MortdbError(f"The folder {place} has no .parquet file. Name the files themselves.")
    return files


def _delta_table(place: Path | str) -> MortdbError:
    return MortdbError(
        f"{place} is a Delta table, which keeps the files of its old versions. Write its rows "
        "as plain Parquet, or name it with --catalogue and --spark."
    )


def _spark_places(session: "SparkSession", places: Sequence[str]) -> list[str]:
    """Only Spark can list the files of a bucket or of a cluster's disks, so it is asked."""
    for place in places:
        if _has_delta_log(session, place):
            raise _delta_table(place)
    if len(places) == 1:
        return list(places)
    return without_repeats({place: session.read.parquet(place).inputFiles() for place in places})


def _has_delta_log(session: "SparkSession", place: str) -> bool:
    from pyspark.errors import AnalysisException

    log = f"{place.rstrip('/')}/_delta_log"
    try:
        # Named twice, because Spark prints a stack trace when a lone path is missing.
        session.read.format("binaryFile").load([log, log]).inputFiles()
    except AnalysisException:
        return False
    return True


def without_repeats(files: Mapping[str, Collection[str]]) -> list[str]:
    """Of places and their files, the places to read so that each file is read once."""
    kept: list[str] = []
    seen: set[str] = set()
    for place in sorted(files, key=lambda place: len(files[place]), reverse=True):
        if seen.issuperset(files[place]):
            continue
        if shared := seen.intersection(files[place]):
            raise MortdbError(
                f"{place} and another of the paths both hold {min(shared)}, which would count "
                "twice. Name each file once. Nothing was loaded."
            )
        kept.append(place)
        seen.update(files[place])
    return kept


@contextmanager
def _session(spark: "SparkSession | str") -> Iterator["SparkSession"]:
    from pyspark.sql import SparkSession

    is_ours = isinstance(spark, str) and SparkSession.getActiveSession() is None
    if isinstance(spark, str):
        builder = SparkSession.builder.appName("mortdb")
        if spark != "default":
            builder = builder.remote(spark) if spark.startswith("sc://") else builder.master(spark)
        session = builder.getOrCreate()
    elif hasattr(spark, "conf"):  # A classic session, or one of Spark Connect.
        session = spark
    else:
        raise MortdbError(f"spark cannot be {spark!r}. Give a session, an address or 'default'.")
    # Spark would expand ${...} inside a user's text.
    before = session.conf.get(setting := "spark.sql.variable.substitute") or "true"
    session.conf.set(setting, "false")
    try:
        yield session
    finally:
        session.conf.set(setting, before or "true")
        if is_ours:
            session.stop()
