from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from mortdb import MortdbError
from mortdb.experience.baseline import Baseline
from mortdb.experience.cells import CertifiedTables
from mortdb.experience.classes import ClassTable
from mortdb.experience.evidence import as_cells
from mortdb.experience.monitoring import monitor
from mortdb.experience.national import Level, Year, split_gap
from mortdb.experience.signals import status
from mortdb.experience.study import parse_study

from studies import FORCE, REFERENCE, SCOPE, triangles
from support import ROOT

ERROR = {"sampling_variance": 1 / 12_000, "shock_variance": 0.043**2 / 10}
BUILT = Baseline(ERROR, dict.fromkeys(range(2010, 2020), 1200), {}, {})
TABLES = CertifiedTables(ClassTable(REFERENCE), ClassTable(REFERENCE))


def monitored(risk, own, country=None):
    """`own` and `country` are the levels of the years after the study's."""
    settings = parse_study(
        {"study": SCOPE | {"risk": risk}, "monitoring": {"national": country and "n"}}
    )
    national = triangles(2 * FORCE, [1] * 10 + country, 1e6) if country else None
    book = as_cells(triangles(levels=[1] * 10 + own))
    return monitor(settings, 2019 + len(own), book, TABLES, BUILT, national)


@pytest.mark.parametrize(
    ("risk", "own", "country", "colour"),
    [
        ("annuity", [1], None, "green"),
        ("annuity", [0.88], None, "amber"),
        ("annuity", [0.7], None, "red"),
        ("annuity", [1.3], None, "amber"),
        ("death", [1.3], None, "red"),
        ("death", [0.7], None, "amber"),
        ("death", [1.08], [1.08], "green"),
        ("death", [1.3], [1.3], "amber"),  # A national shock, however large, is no trend yet.
        ("annuity", [0.9], [1], "red"),
        ("annuity", [1], [1.3], "amber"),  # Spared by a shock: odd, but it cost nothing.
        ("death", [1.1] * 3, [1.1] * 3, "red"),  # The country's trend is not explained away.
    ],
)
def test_status(risk, own, country, colour):
    figures = monitored(risk, own, country)
    assert figures["expected"] == pytest.approx(1000 * FORCE.sum())
    assert status(figures["tests"], [])[0] == colour


def test_the_gap_is_split_by_hand():
    figures = monitored("death", [1.2, 1.2 * 1.1], [1, 1.1])
    shares = {
        name: part / figures["expected"] for name, part in figures["national"]["split"].items()
    }
    assert shares == pytest.approx(
        {"national_trend": 0, "national_shock": 0.1, "rebound": 0, "own_trend": 0.22, "chance": 0}
    )
    levels = [*np.exp(0.01 * np.arange(9)), 1.3, 1]
    country = {year: Level(level, 0) for year, level in enumerate(levels)}
    last = Year(10, actual=103, expected=100, prudent=100)
    trend = 100 * (np.exp(0.1) - 1)
    assert list(split_gap(last, country, 0, "rebound").values()) == pytest.approx(
        [trend, 0, -trend, 0, 3]
    )


def test_a_country_that_lags_is_left_out_and_one_without_the_studys_years_is_refused():
    assert monitored("death", [1, 1], [1])["national"] is None
    cells = triangles(levels=[1] * 11)
    settings = parse_study({"study": SCOPE, "monitoring": {"national": "n"}})
    with pytest.raises(MortdbError, match="'n' lacks rates"):
        monitor(settings, 2020, as_cells(cells), TABLES, BUILT, cells.filter(pl.col("year") > 2015))


@pytest.mark.slow
def test_false_alarms_and_power(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from monitoring import red_by_year

    assert red_by_year(1000, drift=0, has_country=True, runs=400)[4] <= 0.05
    assert red_by_year(1000, drift=0.1, has_country=True, runs=400)[2] >= 0.9


@pytest.mark.parametrize(
    ("name", "values", "costly"),
    [
        ("sex", ["F", "M"], "M"),
        ("up_to", [10.0, 99.0], "largest"),
        ("segment plan", ["a", "b"], "b"),
        ("duration", [7, 1], "recent"),
    ],
)
def test_a_part_that_the_total_hides_is_red(name, values, costly):
    both = ClassTable(pl.concat([REFERENCE, REFERENCE.with_columns(sex=pl.lit("M"))]))
    settings = parse_study({"study": SCOPE})
    for gap, colour in ((0.02, "green"), (0.25, "red")):
        cells = pl.concat(
            as_cells(
                triangles(levels=[1] * 10 + [level]).with_columns(
                    pl.lit(value).alias(name), insured=1.0, squares=1.0
                )
            )
            for value, level in zip(values, (1 - gap, 1 + gap), strict=True)
        )
        figures = monitor(settings, 2020, cells, CertifiedTables(both, both), BUILT)
        assert status(figures["tests"], [], figures["parts"])[0] == colour
    assert [part["value"] for part in figures["parts"] if part["signal"]] == [costly]


def test_the_share_of_a_shock_that_is_felt_is_estimated():
    country = np.array([1, 1.2, 0.9, 1, 1.15, 0.95, 1, 1.1, 0.9, 1, 1.3])
    history = {2010 + n: (1e5 * level**0.4, 1e5) for n, level in enumerate(country[:10])}
    settings = parse_study(
        {"study": SCOPE, "monitoring": {"national": "n", "national_share": "auto"}}
    )
    cells, national = (
        as_cells(triangles(levels=country**0.4)),
        triangles(levels=country, exposure=1e6),
    )
    figures = monitor(settings, 2020, cells, TABLES, replace(BUILT, history=history), national)
    assert figures["national"]["share"] == pytest.approx(0.4, abs=0.01)
    assert status(figures["tests"], [])[0] != "red"
