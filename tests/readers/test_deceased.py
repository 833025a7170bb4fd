"""Invented records, in the layout of INSEE's deceased persons."""

from datetime import date

import pytest

from support import hmd_file, write

HEADER = "nomprenom;sexe;datenaiss;lieunaiss;commnaiss;paysnaiss;datedeces;lieudeces;actedeces"


def record(name="ZQA*ZQB/", sex=1, birth=19350605, death=20190301, place="75114", act="12"):
    return f"{name:80}{sex}{birth}{'24322PERIGUEUX':65}{death}{place}{act:9}"


@pytest.fixture
def load(db, tmp_path):
    def run(*records, encoding="utf-8", **options):
        file = write(tmp_path / "deces.txt", *records, encoding=encoding)
        db.load("deceased", file, **{"population": "d"} | options)
        return db.sql("from mart.deceased order by all")

    return run


def ledger(db):
    return dict(db.sql("select step, records from mart.deceased_ledger where records > 0").rows())


def test_a_birth_known_only_by_its_year_gets_a_drawn_day(load):
    records = [record(f"ZQ{n}*ZQB/", birth=19350000, death=20190301 + n) for n in range(20)]
    first = load(*records)
    assert set(first["birth_date"].dt.year()) == {1935}
    assert first["birth_date"].dt.month().n_unique() > 6
    assert first["is_birth_imputed"].all()
    assert not first["is_death_imputed"].any()
    both = load(*records[::-1], population="again")
    assert both.filter(population="again")["birth_date"].equals(first["birth_date"])
    other = load(*records, population="other", seed=1).filter(population="other")
    assert not other["birth_date"].equals(first["birth_date"])


def test_a_drawn_birth_never_follows_the_death(load):
    kept = load(
        *(record(f"ZQ{n}/", birth=20190000, death=20190103, place=f"75{n:03}") for n in range(30))
    )
    assert kept.height == 30
    assert kept["birth_date"].max() <= date(2019, 1, 3)


def test_one_death_with_two_certificates_counts_once(db, load):
    assert load(record(act="12"), record(act="13")).height == 1
    assert ledger(db) == {"read": 2, "removed: duplicate": 1, "kept": 1}


def test_namesakes_are_told_from_duplicates(db, load):
    load(
        record(),
        record(),
        record(death=20190000),
        record(death=20200505, place="13055"),
        record("ZQC*ZQB/"),
        record(sex=3),
    )
    assert ledger(db) == {
        "read": 6,
        "rejected: unknown_sex": 1,
        "removed: exact copy": 1,
        "removed: duplicate": 1,
        "kept": 3,
    }


def test_overlapping_files_count_a_death_once_and_can_be_unloaded(db, load):
    load(record(), record("ZQC/"))
    assert load(record(), record("ZQD/")).height == 3
    db.unload(2)
    assert ledger(db) == {"read": 2, "kept": 2}


@pytest.mark.parametrize("is_first", [True, False])
def test_an_objection_removes_the_record_and_its_duplicates(db, load, tmp_path, is_first):
    header = "Date de décès;Code du lieu de décès;Numéro d'acte de décès"
    objections = write(tmp_path / "objections.csv", header, "20190301;75114;12")
    steps = [
        lambda: db.load("objections", objections, population="d"),
        lambda: load(record(), record(act="13"), record("ZQC/", act="14")),
    ]
    for step in steps if is_first else steps[::-1]:
        step()
    assert ledger(db) == {"read": 3, "removed: objection": 2, "kept": 1}


def test_departments(load):
    places = ["01053", "20224", "2A004", "97411", "99350"]
    kept = load(*(record(f"ZQ{place}/", place=place) for place in places))
    assert kept.select("department", "territory").sort("department").rows() == [
        ("01", "metropolitan"),
        ("20", "metropolitan"),
        ("2A", "metropolitan"),
        ("974", "overseas"),
        ("99", "abroad"),
    ]


@pytest.mark.parametrize(("encoding", "shorter"), [("utf-8", 0), ("cp1252", 0), ("utf-8", 2)])
def test_positions_may_count_bytes_or_characters(load, encoding, shorter):
    line = record("ZQÉÈ*ZQB/").replace(" ", "", shorter)
    kept = load(line, encoding=encoding)
    assert kept.select("birth_date", "death_date", "age").rows() == [
        (date(1935, 6, 5), date(2019, 3, 1), 83)
    ]


def test_no_name_is_stored_even_from_a_rejected_line(cli, tmp_path):
    lines = [record("ZQSECRET*ZQB/"), " " * 78 + "ZQSECRET" * 12, record("ZQSECRET/", sex=0)]
    shown = cli("load", "deceased", write(tmp_path / "d.txt", *lines), "--population", "d").out
    table = write(
        tmp_path / "d.csv",
        HEADER,
        "ZQSECRET/;1;19350605;;;;20190301;75114;1",
        "1;ZQSECRET;19350605;;;;20190301;75114;1",
    )
    shown += cli("load", "deceased", table, "--population", "d").out
    shown += cli("sql", "from raw.faults").out + cli("sql", "from raw.deceased").out
    assert "2 rejected" in shown
    assert "SECRET" not in shown
    assert b"SECRET" not in (tmp_path / "mortdb.duckdb").read_bytes()
    cli("export", "bi")
    assert not list((tmp_path / "bi").rglob("*deceased*"))


def test_reconciliation_counts_metropolitan_deaths(db, load, tmp_path):
    load(record(), record("ZQC/"), record("ZQD/", place="99350"))
    files = [
        hmd_file(tmp_path / f"{name}.txt", name, [(2019, 83, 1, count)])
        for name, count in (("Deaths", 4), ("Exposure to risk", 100))
    ]
    db.load("hmd", *files, population="fr")
    assert db.sql("from reconcile_deceased('d', 'fr')").rows() == [("M", 2019, 2, 4, -2, 0.5)]
