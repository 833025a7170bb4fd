"""How soon monitoring sees a part of a portfolio leave its table, while the total hardly moves.

The exposure is that of the ordeal's first portfolio, followed to 2024. Each seed draws the deaths
of every cell again, with yearly shocks of 4.3%, certifies 2010-2019, and monitors what follows.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
from cases import CASES, GENERATIONS
from lives import FIRST_COHORT, forces
from ordeal import Studies, run, study, warehouse

from mortdb.experience.baseline import baseline
from mortdb.experience.certification import certify
from mortdb.experience.evidence import Evidence, as_cells
from mortdb.experience.monitoring import monitor
from mortdb.experience.signals import status
from mortdb.experience.study import Study

from common import show

SHOCK, YEARS = 0.043, range(2020, 2025)
DRIFTS = {
    "A right table": pl.lit(1.0),
    "17. Men at 76% of their table, and women at 133%": pl.when(sex="M").then(0.76).otherwise(1.33),
    "18. The largest 23% of amounts at 60%, and the rest at 110%": (
        pl.when(pl.col("amount_band") >= 6300).then(0.6).otherwise(1.1)
    ),
    "19. A product with 30% of the lives at 75%": (
        pl.when(pl.col("segment product") == "B").then(0.75).otherwise(1.0)
    ),
}


@cache
def book() -> tuple[Study, Evidence]:
    """Its cells have the `true` deaths, and only the classes that the cases tell apart."""
    case, rng = CASES["1"], np.random.default_rng(0)
    rows = case.file(case.simulate(rng, YEARS.stop), rng, YEARS.stop)
    with warehouse(case, rows, YEARS.stop) as db:
        settings, evidence = Studies(db).evidence(study(case))
    cells = (
        evidence.cells.filter(pl.col("age").is_between(*case.ages))
        .with_columns(pl.col("amount_band").clip(4000, 6300), pl.col("duration").clip(2, 3))
        .group_by(
            "sex", "age", "year", "cohort", "segment product", "up_to", "amount_band", "duration"
        )
        .agg(pl.sum("exposure", "insured", "squares"))
        .sort(pl.all())
    )
    place = cells["cohort"].to_numpy() - FIRST_COHORT, cells["age"].to_numpy()
    force = np.where(cells["sex"] == "M", *(forces(GENERATIONS[sex])[place] for sex in "MF"))
    cells = as_cells(cells.with_columns(true=case.level * force * cells["exposure"].to_numpy()))
    return settings, replace(evidence, cells=cells, lives=None, national={}, unreported={})


def trial(_: str, seed: int) -> dict[str, object]:
    """For each case, the years until it is red, or None."""
    (settings, evidence), rng = book(), np.random.default_rng(seed)
    cells, found = evidence.cells, {}
    shocks = rng.gamma(SHOCK**-2, SHOCK**2, YEARS.stop)[cells["year"].to_numpy()]
    usual = cells["true"].to_numpy() * shocks
    cells = cells.with_columns(deaths=rng.poisson(usual).astype(float))
    certified = certify(settings, replace(evidence, cells=cells))
    built = baseline(certified.figures, *settings.scope.years)
    for name, drift in DRIFTS.items():
        drawn = pl.Series(rng.poisson(usual * cells.with_columns(k=drift)["k"].to_numpy()))
        later = cells.with_columns(deaths=drawn.cast(pl.Float64))
        found[name] = None
        for year in YEARS:
            figures = monitor(settings, year, later, certified.tables, built)
            if status(figures["tests"], [], figures["parts"])[0] == "red":
                found[name] = year - YEARS.start + 1
                break
    return found


if __name__ == "__main__":
    trials = run(trial, ["drifts"], __doc__)
    show(
        ["From 2020", "Red in 1 year", "In 3", "In 5"],
        (
            [
                name,
                *(
                    f"{(trials[name].cast(pl.Int32) <= n).sum() / trials.height:.1%}"
                    for n in (1, 3, 5)
                ),
            ]
            for name in DRIFTS
        ),
    )
