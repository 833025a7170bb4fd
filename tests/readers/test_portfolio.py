import csv
import gzip
import io
import zipfile
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortdb import MortdbError
from mortdb.readers.core import text
from mortdb.readers.core.columns import Layout
from mortdb.readers.core.source import Source
from mortdb.readers.core.table import read_table
from mortdb.readers.portfolio.policies import Settings, read_portfolio

from support import HEADER, write

CLEAN = f"{HEADER},amount\na,F,1952-02-29,2015-01-13,2021-01-01,décès,1250.5\nb,M,1940-06-15,2012-03-07,,,18000\n"
ROWS = [
    ("a", "F", date(1952, 2, 29), date(2015, 1, 13), date(2021, 1, 1), True, 1250.5),
    ("b", "M", date(1940, 6, 15), date(2012, 3, 7), None, False, 18000),
]
FRENCH = """Portefeuille au 31/12/2021

N° de contrat;Sexe;Date de naissance;Date d’entrée;Date de sortie;Motif de sortie;Capital
a;Femme;29/02/1952;13/01/2015;01/01/2021;DÉCÈS;1 250,50 €
;;;;;;
b;H;15/06/1940;07/03/2012;;En cours;18 000
Total;;;;;;19 250,50
"""


def read(path, end=date(2021, 12, 31), death_statuses=(), columns=None, **source):
    settings = Settings(columns or {}, death_statuses, end=end)
    parts = list(read_portfolio(Source(path, **source), settings))
    reading = replace(parts[-1], faults=pl.concat(part.faults for part in parts))
    return reading.rows.drop("line", "segments").rows()


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("p.csv", data)
    return buffer.getvalue()


def typed(writer):
    frame, buffer = pl.read_csv(CLEAN.encode(), try_parse_dates=True), io.BytesIO()
    getattr(frame, writer)(buffer)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN.encode,
    "mark": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16": lambda: CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda: CLEAN.encode("utf-16-le"),
    "french excel": lambda: FRENCH.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda: CLEAN.replace("\n", "\r").encode(),
    "month first": lambda: (
        CLEAN.replace("2015-01-13", "1/13/2015").replace("2012-03-07", "3/7/2012").encode()
    ),
    "month names": lambda: (
        CLEAN.replace("1952-02-29", "29 févr. 1952").replace("1940-06-15", "15JUN1940").encode()
    ),
    "times": lambda: CLEAN.replace("2015-01-13", "2015-01-13 00:00:00").encode(),
    "serials": lambda: CLEAN.replace("1952-02-29", "19053").replace("1940-06-15", "14777").encode(),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "zip": lambda: zipped(CLEAN),
    "workbook": lambda: typed("write_excel"),
    "parquet": lambda: typed("write_parquet"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, form):
    (tmp_path / "file").write_bytes(FORMS[form]())
    assert read(tmp_path / "file") == ROWS


@pytest.mark.parametrize(
    ("row", "message", "settling", "field", "value"),
    [
        (
            "a,F,03/04/1950,01/02/2015,,,1",
            "line 2.*day or the month.*--date-format",
            {"date_format": "%d/%m/%Y"},
            2,
            date(1950, 4, 3),
        ),
        (
            "a,F,01/02/48,13/02/15,,,1",
            "two-digit year",
            {"date_format": "%d/%m/%y"},
            2,
            date(1948, 2, 1),
        ),
        (
            "a,F,01/02/20,13/02/95,,,1",
            "two-digit year",
            {"date_format": "%d/%m/%y"},
            2,
            date(1920, 2, 1),
        ),
        (
            "a,F,1950-01-01,2015-01-01,2016-01-01,D,1",
            "--death-status",
            {"death_statuses": ["d"]},
            5,
            True,
        ),
        (
            "a,F,1950-01-01,2015-01-01,2016-01-01,1,1",
            "--death-status",
            {"death_statuses": ["1"]},
            5,
            True,
        ),
        ('a,F,1950-01-01,2015-01-01,,,"1,250"', "--decimal", {"decimal": "."}, 6, 1250),
    ],
)
def test_case_23_what_is_ambiguous_is_asked(tmp_path, row, message, settling, field, value):
    file = write(tmp_path / "p.csv", f"{HEADER},amount", row)
    with pytest.raises(MortdbError, match=message):
        read(file)
    assert read(file, **settling)[0][field] == value


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (HEADER.encode(), "no rows"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (b"\xd0\xcf\x11\xe0junk", "damaged"),
        (b"PAR1junk", "Parquet"),
        (bytes(range(256)), "not a text file"),
        (CLEAN.replace("\na,", '\n"a,').encode(), "line 2: A quotation mark"),
        (CLEAN.replace("birth_date", "b").encode(), "--column birth_date=HEADER"),
        (CLEAN.replace("amount", "sex").encode(), "Rename or remove"),
        (CLEAN.replace(",F,", ",0,").replace(",M,", ",1,").encode(), "who is a woman"),
        (CLEAN.replace(",,,", ",2020-01-01,décès accidentel,").encode(), "--death-status"),
        (
            CLEAN.replace("1952-02-29", "29/02/1952").replace("1940-06-15", "06/15/1940").encode(),
            "month first",
        ),
    ],
    ids=range(12),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, data, message):
    (tmp_path / "p.csv").write_bytes(data)
    with pytest.raises(MortdbError, match=f"p.csv.*{message}"):
        read(tmp_path / "p.csv")


def test_a_row_cut_short_is_not_taken_for_a_policy_in_force(tmp_path):
    (tmp_path / "p.csv").write_text(CLEAN + "c,F,1950-01-01,2015-01-01", encoding="utf-8")
    assert read(tmp_path / "p.csv") == ROWS


def test_columns_can_be_named(tmp_path):
    file = write(tmp_path / "p.csv", CLEAN.replace("birth_date", "DN"))
    assert read(file, columns={"birth_date": "dn"}) == ROWS


FIELD = st.text('aé,;" \n', max_size=6).map(lambda middle: f"x{middle}x")


@given(
    st.lists(st.tuples(FIELD, FIELD), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.integers(5, 60),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_any_csv_reads_back_with_its_line_numbers(
    tmp_path, monkeypatch, rows, separator, block, quoting
):
    monkeypatch.setattr(text, "BLOCK_BYTES", block)
    with (tmp_path / "t.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows([("one", "two"), *rows])
    reading = read_table(
        Source(tmp_path / "t.csv"), Layout(dict.fromkeys(["one", "two"], frozenset()), ["one"])
    )
    starts = [2 + sum(1 + "".join(row).count("\n") for row in rows[:i]) for i in range(len(rows))]
    assert reading.rows.rows() == [(line, *row) for line, row in zip(starts, rows, strict=True)]


def test_extracts_joined_in_two_encodings_are_refused(cli, tmp_path):
    row = "{},F,1950-01-01,2019-01-01,2019-07-02,décès\n"
    first = f"{HEADER}\n{row.format(1)}".encode("cp1252")
    (tmp_path / "p.csv").write_bytes(first + row.format(2).encode("utf-8"))
    error = cli("load", "portfolio", "p.csv", "--population", "p", code=1).err
    assert "p.csv, line 3: This line is in UTF-8" in error


def test_a_time_of_death_needs_no_status(load_policies, query):
    load_policies(
        "F,1950-01-01,2010-01-01,5,0",
        "F,1950-01-01,2010-01-01,5,2",
        "F,1950-01-01,2010-01-01,5,",
        header="sex,birth_date,entry_date,duration_years,death_duration",
    )
    assert query("select exit_date from mart.spells where is_death") == [("2012-01-01",)]


def test_ages_in_a_column_of_dates_name_their_remedy(load_policies, query):
    file = {"header": "sex,birth_date,entry_date,exit,status"}
    stopped = load_policies("F,1950-01-01,2010-01-01,65,death", **file, code=1)
    assert "--column exit_age=exit" in stopped.err
    load_policies("F,1950-01-01,2010-01-01,65,death", **file, options=["--column", "exit_age=exit"])
    assert query("select exit_date from mart.spells") == [("2015-01-01",)]
