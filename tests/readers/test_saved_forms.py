"""Random data, written in random forms, reads back as it was; damaged files get a message."""

import csv
import gzip
import io
import random
import zipfile
from datetime import date, timedelta

import polars as pl
import pytest
from xlsxwriter import Workbook

from mortdb import MortdbError
from mortdb.loading.jobs import prepare
from mortdb.readers.core import limits
from mortdb.readers.core.reading import Reading

from support import hmd_file, write


def day(n):
    return date(2003, 1, 13) + timedelta(n)


def number(rng, low, high):
    return round(round(rng.uniform(low, high), 2) + 0.0025, 4)


# Each kind's options, its English and French headers, and its n-th row.
KINDS = {
    "counts": (
        {"population": "p"},
        ["sex age year deaths exposure", "Sexe Âge Année Décès Exposition"],
        lambda r, n: ["F", 60 + n, 2020, r.randrange(5000), number(r, 1000, 90000)],
    ),
    "population": (
        {"population": "p"},
        ["sex age year population", "Sexe Âge Année Effectif"],
        lambda r, n: ["M", 20 + n, 2020, number(r, 1000, 400000)],
    ),
    "table": (
        {"name": "t"},
        ["sex age qx", "Sexe Âge Quotient"],
        lambda r, n: ["F", 60 + n, r.randrange(1001, 40000, 10) / 1e5],
    ),
    "daily-deaths": (
        {"population": "p"},
        ["date deaths", "Date Décès"],
        lambda r, n: [day(n), r.randrange(900, 3000)],
    ),
    "temperatures": (
        {"area": "a"},
        ["date tmean", "Date TMoy"],
        lambda r, n: [day(n), number(r, -10, 30)],
    ),
    "climate": (
        {"area": "a", "scenario": "rcp45"},
        ["date tmean", "Date TMoy"],
        lambda r, n: [day(n), number(r, -10, 30)],
    ),
    "covariates": (
        {"area": "a", "covariate": ["flu"]},
        ["date flu", "Date flu"],
        lambda r, n: [day(n), number(r, 0, 5000)],
    ),
    "portfolio": (
        {"population": "p"},
        [
            "id sex birth_date entry_date exit_date status amount",
            "Identifiant Sexe Date_naissance Date_entrée Date_sortie Statut Montant",
        ],
        lambda r, n: [
            f"P{n}",
            "F",
            day(-r.randrange(9000, 30000)),
            day(n),
            day(900 + n),
            "death",
            number(r, 100, 90000),
        ],
    ),
}


def save(folder, header, rows, rng):
    """The table in one of the forms that people save."""
    header = [rng.choice([str, str.upper, str.lower])(name) for name in header]
    titles = rng.choice([[], [["Simulated extract"], []]])
    form = rng.choice(["csv", "csv", "csv", "gz", "zip", "xlsx", "parquet"])
    path = folder / f"saved.{form}"
    if form == "parquet":
        pl.DataFrame(rows, header, orient="row").write_parquet(path)
    elif form == "xlsx":
        with Workbook(path, rng.choice([{}, {"default_date_format": "dd/mm/yyyy"}])) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate([*titles, header, *rows]):
                sheet.write_row(at, 0, row)
    else:
        data = as_text([*titles, header, *rows[:3], [], *rows[3:]], rng)
        if form == "zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("saved.csv", data)
        else:
            path.write_bytes(gzip.compress(data) if form == "gz" else data)
    return path


def as_text(rows, rng):
    decimal, thousands = rng.choice([(".", ""), (",", ""), (",", " "), (",", "\u00a0")])
    dates = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d.%m.%Y", "%d %b %Y"])

    def cell(value):
        if isinstance(value, float):
            return f"{value:_}".replace(".", decimal).replace("_", thousands)
        return value.strftime(dates) if isinstance(value, date) else value

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows([map(cell, row) for row in rows])
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def read(kind, given, **options):
    job, (source,) = prepare(kind, [given], options)
    found = job.read(source)
    return pl.concat(part.rows for part in ([found] if isinstance(found, Reading) else found))


@pytest.mark.parametrize("kind", KINDS)
def test_any_saved_form_gives_the_clean_result(tmp_path, kind):
    options, headers, make = KINDS[kind]
    for seed in range(30):
        rng = random.Random(seed)
        rows = [make(rng, n) for n in range(12)]
        clean = pl.DataFrame(rows, headers[0].split(), orient="row")
        expected = read(kind, clean, **options).drop("line")
        assert expected.height >= 12
        assert any(
            set(clean[:, -1]) <= set(column.to_list())
            for column in expected
            if column.dtype.is_numeric()
        )
        file = save(tmp_path, rng.choice(headers).split(), rows, rng)
        assert read(kind, file, **options).drop("line").equals(expected), seed


def test_frames_load_like_files(db):
    frame = pl.DataFrame({"sex": "F", "age": [60, 61], "year": 2020, "deaths": 3, "exposure": 90.5})
    for name, given in enumerate([frame, frame.lazy(), frame.to_pandas(), frame.to_arrow()]):
        db.load("counts", given, population=str(name))
    totals = db.sql("select sum(deaths), sum(exposure) from mart.mortality group by population")
    assert totals.rows() == [(6, 181)] * 4


def test_grids_either_way_round_with_totals(db, tmp_path):
    deaths = write(
        tmp_path / "a.csv", "Décès, femmes", "Âge;2019;2020", "60;1;2", "61;3;4", "Total;4;6"
    )
    exposure = write(
        tmp_path / "b.csv", "Exposition, femmes", "Année;60;61", "2019;10;30", "2020;20;40"
    )
    db.load("counts", deaths, exposure, population="p")
    cells = db.sql("select sex, age, year, deaths, rate from mart.mortality order by all").rows()
    assert cells == [("F", 60 + n // 2, 2019 + n % 2, n + 1, 0.1) for n in range(4)]


@pytest.mark.parametrize(
    ("kind", "lines", "remedy"),
    [
        ("counts", ["age,year,deaths", "60,2020,1"], "--sex"),
        ("counts", ["Femmes", "age,2019,2020", "60,1,2", "61,1,2"], "--measure"),
        ("counts", ["sex;age;year;exposure", "F;60;2020;1,250"], "--decimal"),
        ("table", ["qx femmes", "age,2019,2020", "60,.1,.2", "61,.1,.2"], "--years-are"),
        ("table", ["sex,age,qx", "F,60,5", "F,61,7"], "--per"),
        ("table", ["sex,age,qx", "F,60,.5", "F,62,.7"], "every single age"),
        ("table", ["sex,age,qx", "F,,.5", "F,1,.7"], "single age"),
        ("daily-deaths", ["date,deaths", "03/04/1950,1", "04/04/1950,2"], "--date-format"),
    ],
)
def test_what_is_ambiguous_names_its_remedy(tmp_path, kind, lines, remedy):
    with pytest.raises(MortdbError, match=f"(?s)in.csv.*{remedy}"):
        read(kind, write(tmp_path / "in.csv", *lines), **KINDS[kind][0])


XTBML = (
    "<XTbML><TableName>Male</TableName><Table><ScalingFactor>0</ScalingFactor><Values><Axis>"
    '<Y t="60">0.1</Y><Y t="61">0.2</Y></Axis></Values></Table></XTbML>'
)
PARSED = {
    "xtbml": ("table", XTBML),
    "lx grid": ("table", "Hommes par génération\nAge;1950;1951\n60;100;100\n61;90;91\n62;50;0\n"),
    "columns": ("table", "Table\n;Femmes;;Hommes\nAge;lx;ex;lx\n0;100;3;100\n1;90;2;80\n2;5;1;4\n"),
    "counts": ("counts", 'sex,age,year,deaths,exposure\nF,60-64,2020,"1",5.5\nF,65+,2020,2,7\n'),
    "grid": ("population", "Femmes\nAge;2019;2020\n60;100;100\n61;90;91\n"),
    "eurostat": (
        "weekly-deaths",
        "freq,sex,unit,geo\\TIME_PERIOD\t2020-W01 \t2020-W53 \nW,F,NR,FR\t12 p\t: \n",
    ),
    "drias": (
        "climate",
        "# Scenario : RCP4.5\nDATE,TN,TX,TG\n20060101,-1.7,7.5,3.9\n20060102,1,9,5\n",
    ),
    "weeks": ("covariates", "week,flu\n202240,76\n202239,70\n"),
    "deceased": ("deceased", f"{'ZQÉ*ZQB/':80}119350005{'24322':65}201903017511412\n" * 2),
    "ages": ("portfolio", "sex,birth_date,entry_age,exit_age,status\nF,1930.25,60.5,71.2,death\n"),
    "hmd": ("hmd", None),
}


@pytest.mark.parametrize("name", PARSED)
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path, name):
    kind, text = PARSED[name]
    file, options = tmp_path / "in.txt", KINDS.get(kind, [{"population": "p"}])[0]
    whole = (
        text or hmd_file(file, "Deaths", [(2000, 0, 1, 2), (2000, "1+", 3, 4)]).read_text()
    ).encode()
    file.write_bytes(whole)
    assert read(kind, file, **options).height
    pieces = [
        b"",
        b"\n",
        b'"',
        b";",
        b",",
        b"\t",
        b"-",
        b"9" * 12,
        b"\xff",
        b"\0",
        b"e",
        b"<",
        b"nan",
    ]
    rng, refusals = random.Random(0), []
    for _ in range(60):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 5, 999])] = rng.choice(pieces)
        file.write_bytes(data)
        try:
            read(kind, file, **options)
        except MortdbError as error:
            refusals.append(str(error))
    assert [message for message in refusals if "in.txt" not in message] == []


def packed(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("in.csv", data)
    return archive.getvalue()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"age,qx\n" + b"1" * 1_000_001 + b"\n", "characters long"),
        (lambda: gzip.compress(b"age,qx\n" + b"60,0.1\n" * 500_000), "unpacks"),
        (lambda: packed(b"age,qx\n" + b"60,0.1\n" * 500_000), "unpacks"),
        (lambda: b"<a>" * 40 + b"</a>" * 40, "nested"),
        (lambda: b'<!DOCTYPE x [<!ENTITY a "b">]><x>&a;</x>', "entities"),
    ],
)
def test_limits(tmp_path, monkeypatch, make, cause):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 2_000_000)
    (tmp_path / "in.dat").write_bytes(make())
    with pytest.raises(MortdbError, match=cause):
        read("table", tmp_path / "in.dat", name="t", sex="F")


def test_weekly_rates_are_not_taken_for_deaths(tmp_path):
    groups = "0-14,15-64,65-74,75-84,85+"
    lines = [f"Year,Week,Sex,{groups},{groups}", "2020,1,f,0.001,0.002,0.01,0.04,0.2,1,20,30,40,50"]
    with pytest.raises(MortdbError, match="hold rates"):
        read("weekly-deaths", write(tmp_path / "in.csv", *lines), population="p")
