"""Portfolios read in parts, counted in place, and counted on Spark."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mortdb
from mortdb import MortdbError
from mortdb.loading.engines import without_repeats

from risks import AMOUNTS
from support import HEADER, absent, count_days, study_file, write

WINDOW = {"start": "1899-03-01", "end": "1904-02-29"}
CELLS = "select * exclude (load_id, file_id) from staging.portfolio_triangles where load_id = ? order by all"


def awkward(size):
    """Leap days, their neighbours and the ends of years, around 1900, which is no leap year."""
    rng = np.random.default_rng(0)
    edges = [
        date(y, m, 1) + timedelta(d)
        for y in range(1892, 1907)
        for m in (1, 3)
        for d in (-2, -1, 0, 1)
    ]
    birth, entry, exit_ = (
        pl.Series([edges[i] for i in row])
        for row in np.sort(rng.integers(0, len(edges), (3, size)), axis=0)
    )
    status = rng.choice(["décès", "other", "open"], size)
    rows = pl.DataFrame(
        {
            "id": np.arange(size),
            "Sexe": rng.choice(["F", "H"], size),
            "birth_date": birth,
            "entry_date": entry,
            "exit_date": exit_,
            "status": status,
        }
    )
    products = pl.Series([["O'Neil\\", "${x}", None][i] for i in rng.integers(0, 3, size)])
    return rows.with_columns(
        pl.when(pl.col("status") != "open").then("exit_date"),
        **{"le `produit`": products},
        amount=pl.Series(
            [AMOUNTS[i] for i in rng.integers(0, len(AMOUNTS), size)], dtype=pl.Float64
        ),
    )


def load_both(db, rows, place, **options):
    shared = {"segment": ["le `produit`"], **WINDOW}
    ours = db.load("portfolio", rows, population="whole", **shared)["load_id"].item()
    theirs = db.load(
        "spells", place, population=str(len(options)), column={"id": "id"}, **shared, **options
    )
    assert theirs["rows_read"].item() == rows.height
    assert_frame_equal(
        db.sql(CELLS, [theirs["load_id"].item()]), db.sql(CELLS, [ours]), check_exact=True
    )
    risks = "select * exclude (population) from mart.risk_cells where population = ? order by all"
    assert_frame_equal(
        db.sql(risks, [str(len(options))]), db.sql(risks, ["whole"]), rel_tol=1e-14, abs_tol=0
    )


def test_labels_that_differ_by_their_spaces_are_one_segment(db, tmp_path):
    labels = pl.Series(["a", " a", "a "] * 20)
    awkward(60).with_columns(product=labels).write_parquet(tmp_path / "spells.parquet")
    db.load("spells", tmp_path / "spells.parquet", population="p", segment=["product"], **WINDOW)
    cells = db.sql("select sex, age, year, cohort, segments from staging.portfolio_triangles")
    assert (cells["segments"].n_unique(), cells.is_duplicated().any()) == (1, False)


def test_each_file_of_spells_counts_once(db, tmp_path):
    folder = tmp_path / "extract [1]"
    for name in ("extract [1]/a", "extract [1]/_temporary/b", "extract 1/a", "extract 1/b"):
        awkward(30 if "[" in name else 7).write_parquet(tmp_path / f"{name}.parquet", mkdir=True)
    load = db.load("spells", folder, folder / "a.parquet", population="p", **WINDOW)
    assert load["rows_read"].item() == 30
    (folder / "_delta_log").mkdir()
    for place, words in [
        (folder, "Delta table"),
        (tmp_path, "Delta table"),
        (folder / "_delta_log", "has no .parquet file"),
        (write(tmp_path / "p.csv", HEADER), "p.csv: This is not Parquet"),
        (tmp_path / "absent.parquet", "absent.parquet: .*Check"),
    ]:
        with pytest.raises(MortdbError, match=words):
            db.load("spells", place, population="q", **WINDOW)


def test_places_on_spark_give_each_file_once():
    assert without_repeats({"d/a": ["a"], "d": ["a", "b"], "d/": ["a", "b"], "e": ["c"]}) == [
        "d",
        "e",
    ]
    with pytest.raises(MortdbError, match="both hold b"):
        without_repeats({"[ab]": ["a", "b"], "[bc]": ["b", "c"]})


def test_spells_counted_in_place_give_the_portfolios_cells(db, tmp_path):
    rows = awkward(200)
    rows.write_parquet(tmp_path / "parts", partition_by="Sexe")
    load_both(db, rows, tmp_path / "parts")
    spells = rows.select(
        pl.col("Sexe").replace("H", "M"), "^.*_date$", pl.col("status") == "décès"
    ).rows()
    deaths, exposure = count_days(spells, *map(date.fromisoformat, WINDOW.values()))
    cells = db.sql(
        "select * exclude (population) from mart.lexis_triangles where population = '0'"
    ).rows()
    assert {row[:4]: row[4] for row in cells if row[4]} == deaths
    assert {row[:4]: row[5] for row in cells if row[5]} == pytest.approx(dict(exposure))
    assert db.sql("from mart.spells where population = '0'").is_empty()
    again = db.load(
        "spells",
        tmp_path / "parts",
        population="0",
        column={"id": "id"},
        segment=["le `produit`"],
        **WINDOW,
    )
    assert not again["is_new"].item()
    with pytest.raises(MortdbError, match="Only the cells"):
        db.load("portfolio", rows, population="0", add=True, **WINDOW)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"exit_date": date(1800, 1, 1)}, "50 with an exit before the entry"),
        ({"Sexe": pl.lit("?")}, "50 of unknown sex"),
        ({"status": pl.lit("death")}, "that die without a date"),
        ({"birth_date": pl.col("birth_date").cast(pl.String)}, "birth_date is not of type date"),
        ({"id": 1}, "overlap another of their id"),
        ({"status": pl.lit("D")}, "--death-status"),
    ],
)
def test_unclean_spells_stop_the_load(db, tmp_path, change, words):
    awkward(50).with_columns(**change).write_parquet(tmp_path / "s.parquet")
    with pytest.raises(MortdbError, match=f"s.parquet: .*{words}"):
        db.load("spells", tmp_path / "s.parquet", population="p", column={"id": "id"}, **WINDOW)
    assert db.sql("from audit.files").is_empty()


@pytest.mark.slow
def test_cells_alone_can_be_certified_and_monitored(demo, cli, tmp_path):
    rows = pl.read_csv(demo / "inputs" / "policies-2020.csv", try_parse_dates=True).unique()
    rows.filter(~pl.col("policy_id").str.ends_with("B")).write_parquet(tmp_path / "s.parquet")
    cli(
        "load",
        "spells",
        "s.parquet",
        "--population",
        "p",
        "--start",
        "2010-01-01",
        "--end",
        "2020-12-31",
        "--segment",
        "product",
    )
    study = study_file(tmp_path / "s.toml", ages=[60, 95], reference="TGHF05")
    cli("certify", study, "--out", "out")
    cli("monitor", study, "--year", 2020, "--out", "out")
    ours, whole = (
        json.loads((folder / "monitoring-2020.json").read_text(encoding="utf-8"))
        for folder in (tmp_path / "out", demo / "reports")
    )
    assert ours["actual"] == whole["actual"]
    assert "Only the cells" in (tmp_path / "out" / "certification.html").read_text(encoding="utf-8")
    cli("verify", "out/certification.json")


def test_a_file_read_in_parts_is_read_as_a_whole(db, tmp_path, monkeypatch):
    # Only the last row shows that days come first, that the comma is decimal, and what a death is.
    rows = [
        f"{n % 290};F;0{1 + n % 9}/02/1950;03/04/2015;05/06/2019;S{n % 3}{n % 3}{n % 3};1,{n:03}"
        for n in range(300)
    ]
    rows[7], rows[200] = "x;F;01/01/1950;never;;S000;", "y;F;01/01/1950;01/01/2015;01/01/5009;S000;"
    file = write(
        tmp_path / "p.csv",
        f"{HEADER},amount".replace(",", ";"),
        *rows,
        "z;M;25/02/1950;03/04/2015;05/06/2019;death;1,5",
    )

    def loaded(name):
        number = db.load("portfolio", file, population=name)["load_id"].item()
        tables = ("raw.policies", "audit.faults")
        found = [
            db.sql(f"from {table} where load_id = ? order by line", [number]).drop(
                "load_id", "file_id", "name", strict=False
            )
            for table in tables
        ]
        return [rows.sort(pl.all()).rows() for rows in found], db.sql(
            "select details, how from meta.loads join meta.files using (load_id) where load_id = ?".replace(
                "details", "loads.details"
            ),
            [number],
        ).rows()

    whole = loaded("whole")
    monkeypatch.setattr("mortdb.readers.core.text.BLOCK_BYTES", 1000)
    monkeypatch.setattr("mortdb.readers.core.parts.PART_ROWS", 40)
    assert loaded("parts") == whole
    assert db.sql("select min(amount), max(birth_date) from mart.spells").row(0) == (
        1.01,
        date(1950, 2, 25),
    )


@pytest.mark.slow
def test_sql_spills_under_a_memory_limit(tmp_path, monkeypatch):
    size = 3_000_000
    lives = pl.select(
        id=pl.format("POLICY-NUMBER-{}", pl.int_range(size)),
        sex=pl.lit("F"),
        birth_date=date(1950, 1, 1),
        entry_date=date(2019, 1, 1),
        exit_date=date(2020, 1, 1),
        status=pl.lit("death"),
    )
    lives.write_parquet(tmp_path / "s.parquet")
    with mortdb.connect(tmp_path / "w.duckdb", memory_limit="150MB") as db:
        db.load("spells", tmp_path / "s.parquet", population="p", column={"id": "id"})
        assert db.sql("select deaths, exposure from mart.populations").row(0) == (size, size)
        db.sql("set max_temp_directory_size = '1MB'")
        with pytest.raises(MortdbError, match="MORTDB_MEMORY_LIMIT"):
            db.load("spells", tmp_path / "s.parquet", population="q", column={"id": "id"})
    monkeypatch.setenv("MORTDB_MEMORY_LIMIT", "a lot")
    with pytest.raises(MortdbError, match="Write it as 4GB"):
        mortdb.connect(tmp_path / "w.duckdb")


def check_places_on_spark(db, session, tmp_path):
    folder = tmp_path / "extract"
    for name, size in (("a", 30), ("b", 7)):
        awkward(size).write_parquet(folder / f"{name}.parquet", mkdir=True)
    places = [folder / "a.parquet", folder, f"{folder.as_uri()}/"]
    load = db.load("spells", *places, population="once", spark=session, **WINDOW)
    assert load["rows_read"].item() == 37
    (folder / "_delta_log").mkdir()
    write(folder / "_delta_log" / "00000000000000000000.json", "{}")
    with pytest.raises(MortdbError, match="is a Delta table"):
        db.load("spells", folder, population="delta", spark=session, **WINDOW)


@pytest.mark.spark
def test_spark_workers_give_duckdbs_cells(db, tmp_path, monkeypatch):
    try:
        import pyspark
    except ImportError:
        absent("pyspark")
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("SPARK_HOME", pyspark.__path__[0])
    monkeypatch.chdir(tmp_path)
    settings = {
        "spark.ui.enabled": False,
        "spark.sql.shuffle.partitions": 4,
        "spark.sql.warehouse.dir": str(tmp_path / "catalogue"),
    }
    session = (
        pyspark.sql.SparkSession.builder.master("local-cluster[2,1,1024]")
        .config(map=settings)
        .getOrCreate()
    )
    try:
        rows = awkward(20_000)
        rows.write_parquet(tmp_path / "parts", partition_by="Sexe")
        load_both(db, rows, tmp_path / "parts", spark="default")
        session.read.parquet(str(tmp_path / "parts")).write.saveAsTable("policies")
        load_both(db, rows, "policies", spark=session, catalogue=True)
        assert (
            len(session.sparkContext._jsc.sc().statusTracker().getExecutorInfos()) == 3
        )  # With the driver.
        with pytest.raises(MortdbError, match="Spark could not read absent"):
            db.load("spells", "absent", population="p", spark=session, catalogue=True)
        check_places_on_spark(db, session, tmp_path)
    finally:
        session.stop()
