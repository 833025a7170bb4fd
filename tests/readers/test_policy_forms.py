"""One simulated portfolio, exported in many ways at once, always gives the same cells."""

import random
from datetime import date, timedelta

import pytest

from mortdb import MortdbError

from support import count_days, write

END, SNAPSHOTS = date(2020, 12, 31), (2018, 2019, 2020)
HEADERS = {
    "id": ["id", "N° police", "NUM_CTR", "NO_ASSURE", "PolicyNumber"],
    "sex": ["sex", "CD_SEXE", "Civilité", "SEXE_ASS"],
    "birth": ["birth_date", "Date de naissance", "DT_NAIS_ASS", "DATNAISS"],
    "entry": ["entry_date", "Date d'effet", "DT_SOUSC", "D_DEB_GAR"],
    "exit": ["exit_date", "DT_SORTIE", "DT_FIN_CTR", "DateResiliation"],
    "status": ["status", "Motif de sortie", "CD_MOTIF", "LIB_ETAT"],
    "death": ["death_date", "DT_DECES", "DATE_DC"],
    "amount": ["amount", "MT_RENTE", "MNT_ARRERAGE_ANNUEL"],
}
SEXES = [("F", "M"), ("Mme", "M."), ("2", "1"), ("Madame", "Monsieur"), ("F", "H")]
MARKERS = ["", "NULL", "00/00/0000", "0", ".", date(9999, 12, 31), date(1900, 1, 1)]
# The statuses of deaths, of leavers and of those in force.
STATUSES = [
    (["death"], "lapse", "active"),
    (["Décès", "DC"], "Rachat", ""),
    (["DC", "DC maladie", "DC accident"], "Terme", "En cours"),
    (["D"], "R", "V"),
]
DATES = [
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d%m%Y", "%d%b%Y:00:00:00"),
    *("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d-00.00.00", "excel", "days-since-1960", "days-since-1970"),
]
ORIGINS = {
    "excel": date(1899, 12, 30),
    "days-since-1960": date(1960, 1, 1),
    "days-since-1970": date(1970, 1, 1),
}


def simulate():
    rng, lives = random.Random(0), []
    for _ in range(40):
        birth = date(1930, 1, 1) + timedelta(rng.randrange(15000))
        entry = date(2018, 1, 1) + timedelta(rng.randrange(1000))
        leaves = entry + timedelta(rng.randrange(1, 1200))
        ends = (leaves, rng.random() < 0.6) if leaves <= END else (None, False)
        lives.append((rng.choice("FM"), birth, entry, *ends))
    return lives


def export(lives, folder, rng):
    """Its files; and for each flag, what a user who knows the files would give if asked."""
    form, marker, sexes = rng.choice(DATES), rng.choice(MARKERS), rng.choice(SEXES)
    deaths, left, in_force = rng.choice(STATUSES)
    roles = [
        "id",
        "sex",
        "birth",
        "entry",
        "exit",
        "amount",
        *rng.choice([["status"], ["death"], ["status", "death"]]),
    ]
    rng.shuffle(roles)
    header = ";".join([*(rng.choice(HEADERS[role]) for role in roles), "Ville"])

    def written(day):
        if not isinstance(day, date):
            return day
        if form in ORIGINS:
            return str((day - ORIGINS[form]).days) if day.year != 1900 else ""
        return day.strftime(form).removeprefix("0" if form == "%d%m%Y" else "")

    def row(number, sex, birth, entry, exit_, is_death):
        fields = {
            "id": f"P{number}",
            "sex": sexes[sex == "M"],
            "birth": birth,
            "entry": entry,
            "exit": exit_ or marker,
            "status": rng.choice(deaths) if is_death else left if exit_ else in_force,
            "death": exit_ if is_death else marker,
            "amount": "1 200,50",
        }
        return ";".join([*(written(fields[role]) for role in roles), "Zq"])

    def snapshot(year):
        for number, (sex, birth, entry, exit_, is_death) in enumerate(lives):
            if entry.year <= year <= (exit_ or END).year:
                ends = (exit_, is_death) if exit_ and exit_.year == year else (None, False)
                yield row(number, sex, birth, entry, *ends)

    if rng.random() < 0.3:
        files = [write(folder / f"book_{year}.csv", header, *snapshot(year)) for year in SNAPSHOTS]
    else:
        files = [
            write(folder / "book.csv", header, *(row(n, *life) for n, life in enumerate(lives)))
        ]
    return files, {
        "--death-status": ("death_status", deaths),
        "--other-status": ("other_status", [left, in_force]),
        "--date-format": ("date_format", form),
    }


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 50))]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_same_cells_at_once_or_after_the_remedy_named(db, tmp_path, seed):
    lives = simulate()
    files, answers = export(lives, tmp_path, random.Random(seed))
    options = {}
    while True:
        try:
            db.load("portfolio", *files, population="p", end=END, **options)
            break
        except MortdbError as error:
            if not (asked := [flag for flag in answers if flag in str(error)]):
                raise
            options.update([answers.pop(asked[0])])
    cells = db.sql(
        "select sex, age, year, cohort, deaths, exposure from mart.lexis_triangles"
    ).rows()
    deaths, exposure = count_days(lives, last=END)
    assert {cell[:4]: cell[4] for cell in cells if cell[4]} == deaths
    assert {cell[:4]: cell[5] for cell in cells if cell[5]} == pytest.approx(dict(exposure))
    assert db.sql("select distinct amount from mart.spells").item() == 1200.5
