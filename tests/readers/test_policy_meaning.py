"""What a policy file means, however a system has exported it. These call the reader alone."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
import pyreadstat
import pytest
from xlsxwriter import Workbook

from mortdb import MortdbError
from mortdb.readers.core.source import Source
from mortdb.readers.portfolio.policies import Settings, read_portfolio

from support import HEADER, write

END = date(2020, 12, 31)
LIFE = "a,F,1950-03-20,2010-01-05"
OTHER = "z,M,1945-07-23,2012-05-14"


@dataclass
class Read:
    rows: pl.DataFrame
    faults: list
    findings: dict
    details: dict
    how: dict
    unused: str

    def ends(self):
        return [(day and str(day), dead) for day, dead in self.rows["exit_date", "is_death"].rows()]


def read_file(path, date_format=None, end=END, **settings):
    (part,) = read_portfolio(Source(path, date_format=date_format), Settings(end=end, **settings))
    findings = {finding["finding"]: finding for finding in part.details["findings"]}
    faults = part.faults.sort("line")["line", "reason", "action"].rows()
    return Read(part.rows, faults, findings, part.details, part.how, str(part.unused))


@pytest.fixture
def read(tmp_path):
    return lambda *lines, **options: read_file(write(tmp_path / "p.csv", *lines), **options)


@pytest.mark.parametrize(
    "marker",
    [
        *("00/00/0000", "0000-00-00", "00000000", "0", "99999999", "99/99/9999", "  /  /", "NULL"),
        *("__/__/____", "31/12/9999", "9999-12-31 23:59:59", "2999-12-31", "31/12/2099", "(null)"),
        *("01/01/1900", "30/12/1899", "00/01/1900", "0001-01-01", "1753-01-01", "1970-01-01"),
        *("01JAN1960", "2958465", "En cours", "néant", "0000-00-00 00:00:00", "-1", "infinity"),
    ],
)
def test_a_marker_for_no_date_is_a_policy_in_force(read, marker):
    found = read(
        f"{HEADER},death_date", f"{LIFE},{marker},,{marker}", f"{OTHER},25/12/2019,death,25/12/2019"
    )
    assert found.ends() == [(None, False), ("2019-12-25", True)]
    assert found.faults == []


@pytest.mark.parametrize("text", ["########", "31/02/2019", "?"])
def test_an_exit_that_cannot_be_read_is_not_a_policy_in_force(read, text):
    found = read(HEADER, f"{LIFE},{text},", f"{OTHER},25/12/2019,death")
    assert found.faults == [(2, "unreadable_exit", "rejected")]


def test_a_calendars_first_day_is_no_birth_unless_others_are_near(read):
    unknown = [f"{n},F,1900-01-01,1990-01-05,," for n in range(3)]
    assert read(HEADER, *unknown, f"{LIFE},,").rows["id"].to_list() == ["a"]
    assert read(HEADER, *unknown, "a,F,1902-05-01,1990-01-05,,").rows.height == 4


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2015-01-13 00:00:00.000 +0100", 13),
        ("2015-01-13-00.00.00.000000", 13),
        ("13-JAN-2015 12.00.00.000000 AM", 13),
        ("13JAN2015:00:00:00.000", 13),
        ("20150113093000", 13),
        ("2015-01-13 09:30:00 CET", 13),
        ("2015-01-13T00:00:00+01:00[Europe/Paris]", 13),
        ("2015-01-13T23:00:00.000Z", 14),
        ("2015-01-13 23:59:59", 13),
    ],
)
def test_timestamps(read, text, day):
    assert read(HEADER, f"{LIFE},{text},death").ends() == [(f"2015-01-{day}", True)]


@pytest.mark.parametrize(
    "month",
    ["03/1940", "1940-03", "194003", "19400300", "00/03/1940", "mars 1940", "MAR1940", "03.1940"],
)
def test_a_birth_month_is_its_middle(read, month):
    found = read(HEADER, f"a,F,{month},2010-01-05,,")
    assert found.rows["birth_date"].item() == date(1940, 3, 15)
    assert "mid-month" in found.how["birth"]


@pytest.mark.parametrize("form", [None, "%d%m%Y"])
def test_dates_in_digits_that_have_lost_their_zero(read, form):
    found = read(HEADER, "a,F,15031940,1012010,1112015,death", date_format=form)
    days = found.rows["birth_date", "entry_date", "exit_date"].row(0)
    assert days == (date(1940, 3, 15), date(2010, 1, 1), date(2015, 11, 1))


@pytest.mark.parametrize(("born", "year"), [(1940, 1960), (1980, 1960), (1940, 1970), (1980, 1970)])
def test_day_numbers_from_another_epoch_are_asked_about(read, born, year):
    days = date(born, 3, 15), date(2010, 1, 1), date(2015, 6, 20)
    row = "a,F,{},{},{},death".format(*((day - date(year, 1, 1)).days for day in days))
    with pytest.raises(MortdbError, match=f"--date-format.*days-since-{year}"):
        read(HEADER, row)
    found = read(HEADER, row, date_format=f"days-since-{year}")
    assert found.rows["birth_date", "entry_date", "exit_date"].row(0) == days


def test_excel_numbers_of_an_old_study_are_kept(read):
    for options in ({"end": date(1960, 12, 31)}, {"date_format": "excel", "end": None}):
        assert read(HEADER, "a,F,3654,18264,21916,death", **options).ends() == [
            ("1960-01-01", True)
        ]


def test_a_workbook_of_1904_with_plain_numbers(tmp_path):
    days = date(1940, 3, 15), date(2010, 1, 1), date(2015, 6, 20)
    with Workbook(tmp_path / "p.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.split(","))
        sheet.write_row(1, 0, ["a", "F", *((day - date(1904, 1, 1)).days for day in days), "death"])
    assert (
        read_file(tmp_path / "p.xlsx").rows["birth_date", "entry_date", "exit_date"].row(0) == days
    )


@pytest.mark.parametrize("write_sas", [pyreadstat.write_xport, pyreadstat.write_sas7bdat])
def test_sas_files(tmp_path, write_sas):
    lives = {
        "NUM_CTR": [17.0, 18.0],
        "SEXE": ["F", "M"],
        "DT_NAIS": [date(1940, 3, 15), date(1961, 1, 1)],
        "DT_EFFET": [18263.0, 18264.0],  # Without a format, these are days since 1960.
        "DT_SORT": [date(2015, 6, 20), None],
        "CD_MOTIF": ["DC", ""],
    }
    write_sas(pl.DataFrame(lives).to_pandas(date_as_object=True), tmp_path / "p.sas")
    assert read_file(tmp_path / "p.sas").rows.select(pl.nth(range(1, 7))).rows() == [
        ("17", "F", date(1940, 3, 15), date(2010, 1, 1), date(2015, 6, 20), True),
        ("18", "M", date(1961, 1, 1), date(2010, 1, 2), None, False),
    ]
    (tmp_path / "cut.sas").write_bytes((tmp_path / "p.sas").read_bytes()[:300])
    with pytest.raises(MortdbError, match=r"cut\.sas: The SAS file cannot be read"):
        read_file(tmp_path / "cut.sas")


@pytest.mark.parametrize(
    ("status", "died", "options", "end", "fault"),
    [
        ("", "2015-06-20", {}, ("2015-06-20", True), "death_just_after_exit"),
        ("death", "2015-08-31", {}, ("2015-08-31", True), "death_just_after_exit"),
        ("", "2015-09-01", {}, ("2015-05-31", False), "death_after_exit"),
        ("", "2015-09-01", {"grace_days": 366}, ("2015-09-01", True), "death_just_after_exit"),
        ("", "2015-06-20", {"grace_days": 0}, ("2015-05-31", False), "death_after_exit"),
        ("lapse", "2015-06-20", {}, ("2015-05-31", False), "death_after_exit"),
        ("clos", "2015-05-20", {}, ("2015-05-20", True), "death_by_date"),
        ("death", "2019-07-20", {}, None, "death_long_after_exit"),
        ("lapse", "2015-05-20", {}, None, "death_date_but_alive"),
    ],
)
def test_a_death_beside_its_exit(read, status, died, options, end, fault):
    rows = f"{LIFE},2015-05-31,{status},{died}", f"{OTHER},2019-12-25,death,2019-12-25"
    found = read(f"{HEADER},death_date", *rows, **options)
    assert found.ends() == [*([end] if end else []), ("2019-12-25", True)]
    assert [reason for _, reason, _ in found.faults] == [fault]


def test_a_death_repeated_on_every_years_row_counts_once(read):
    rows = [
        f"F,1950-03-20,{year}-01-01,{year}-12-31,death,2019-01-20" for year in (2017, 2018, 2019)
    ]
    found = read("sex,birth_date,entry_date,exit_date,status,death_date", *rows)
    assert found.ends() == [("2017-12-31", False), ("2018-12-31", False), ("2019-01-20", True)]


def test_deaths_after_a_yearly_annuity_are_a_warning_and_those_of_leavers_are_not(read):
    def rows(waits):
        exits = [date(2012, 1, 1) + timedelta(30 * n) for n in range(len(waits))]
        return [
            f"F,1940-01-05,2010-01-05,{day},{day + timedelta(wait)}"
            for day, wait in zip(exits, waits, strict=True)
        ]

    header = "sex,birth_date,entry_date,exit_date,death_date"
    yearly = read(header, *rows(range(5, 365, 10))).findings
    assert (yearly["deaths_in_grace"]["count"], yearly["deaths_after_exit"]["count"]) == (9, 27)
    assert "deaths_after_exit" not in read(header, *rows(range(5, 900, 25))).findings


@pytest.mark.parametrize(
    "status", ["DC maladie", "D.C. acc", "Décès accidentel", "Deceased - other"]
)
@pytest.mark.parametrize("declared", [[], ["DC"]])
def test_a_status_that_names_death_is_asked_about(read, status, declared):
    rows = HEADER, f"{LIFE},2015-05-31,{status}", f"{OTHER},2019-12-25,DC"
    with pytest.raises(MortdbError, match=r"--death-status.*--other-status"):
        read(*rows, death_statuses=declared)
    assert read(*rows, death_statuses=[status]).rows["is_death"].all()
    assert read(*rows, other_statuses=[status]).rows["is_death"].sum() == 1


@pytest.mark.parametrize(
    ("status", "is_doubtful"),
    [("D2", True), ("Sinistre", True), ("Décès conjoint", True), ("R", False)],
)
def test_a_status_that_may_be_death_is_a_warning_once_deaths_are_named(read, status, is_doubtful):
    rows = HEADER, f"{LIFE},2015-05-31,{status}", f"{OTHER},2019-12-25,D1"
    assert ("doubtful_statuses" in read(*rows, death_statuses=["D1"]).findings) == is_doubtful
    assert not read(*rows, death_statuses=["D1"], other_statuses=[status]).findings


@pytest.mark.parametrize(
    ("header", "values", "role"),
    [
        ("DT_SINISTRE", ["2015-05-31", ""], "death_date"),
        ("Date de rachat", ["2015-05-31", "00/00/0000"], "exit_date"),
        ("X17", ["2015-05-31", "9999-12-31"], "exit_date"),
        ("MT_GAR_TOT", ["1200.5", "300"], "amount"),
        ("REF_DOSSIER", ["A1", "A2"], "id"),
        ("Cause de clôture", ["Décès", ""], "status"),
        ("DT_MAJ", ["2015-05-31", ""], None),
        ("Date décès conjoint", ["2015-05-31", ""], None),
        ("Montant prime", ["12", "30"], None),
        ("Nom", ["Zq", "Qz"], None),
        ("DT_SINISTRE", ["", ""], None),
    ],
)
def test_an_unused_column_is_named_and_judged(read, header, values, role):
    rows = (
        f"sex,birth_date,entry_date,exit_date,status,{header}",
        f"F,1950-03-20,2010-01-05,2015-05-31,other,{values[0]}",
        f"M,1945-07-23,2012-05-14,,,{values[1]}",
    )
    found = read(*rows)
    assert found.unused == f"columns {header}"
    assert found.findings.get("unused_column", {}).get("role") == role
    assert not read(*rows, ignored=[header]).findings


def test_an_abbreviated_header_never_displaces_a_usual_one(read):
    found = read(
        f"{HEADER},CD_SEXE,DT_NAIS_ASS,CD_MOTIF", f"{LIFE},2015-05-31,death,9,1900-05-05,07"
    )
    assert found.rows["sex", "birth_date", "is_death"].row(0) == ("F", date(1950, 3, 20), True)


def test_abbreviated_ids_of_a_life_and_a_contract(read):
    found = read(
        "NO_POL;NUM_ASS;CIVILITE;DATNAIS;DateEffet;DT_RESIL;TOP_DC;MT_RENTE",
        "7;a;Mme;1950-03-20;2010-01-05;2015-05-31;O;12",
    )
    assert found.rows["id", "contract_id", "sex", "is_death", "amount"].row(0) == (
        "a",
        "7",
        "F",
        True,
        12,
    )


def test_hombre_and_mujer_are_not_both_men(read):
    with pytest.raises(MortdbError, match="H and M"):
        read(HEADER, "a,H,1950-03-20,2010-01-05,,", f"{OTHER},,")


@pytest.mark.parametrize(
    ("footer", "finding"),
    [
        ("Total,,,,,,300", None),
        ("Total,,,,,,900", "wrong_file_total"),
        ("Nombre de lignes : 2,,,,,,", None),
        ("(1500 rows affected),,,,,,", "wrong_row_count"),
    ],
)
def test_a_files_own_totals_are_checked(read, footer, finding):
    found = read(f"{HEADER},amount", f"{LIFE},,,100", f"{OTHER},,,200", footer)
    assert list(found.findings) == ([finding] if finding else [])
    assert (found.faults, found.unused) == ([], "totals and notes (line 4)")


def test_an_end_beyond_the_data(read):
    days = [date(2016, 1, 1) + timedelta(10 * n) for n in range(110)]
    rows = HEADER, *(f"{n},F,1940-01-05,2010-01-05,{day},death" for n, day in enumerate(days))
    assert "quiet_end" not in read(*rows, end=date(2018, 12, 31)).details
    assert read(*rows, end=date(2019, 6, 30)).details["quiet_end"]["date"] == days[-1]


def test_joined_files_with_their_columns_in_another_order_are_refused(read):
    swapped = "id,sex,entry_date,birth_date,exit_date,status"
    assert read(HEADER, f"{LIFE},,", HEADER, f"{OTHER},,").rows.height == 2
    with pytest.raises(MortdbError, match="line 3: The header comes again"):
        read(HEADER, f"{LIFE},,", swapped, "z,M,2012-05-14,1945-07-23,,")
