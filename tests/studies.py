"""A small study whose true rates are known."""

import numpy as np
import polars as pl

from mortdb.experience.certification import certify
from mortdb.experience.classes import ClassTable
from mortdb.experience.evidence import Evidence, as_cells
from mortdb.experience.study import parse_study

from support import grid

AGES = np.arange(60, 91)
SCOPE = {
    "name": "s",
    "population": "p",
    "contracts": "c",
    "risk": "death",
    "ages": [60, 90],
    "years": [2010, 2019],
    "reference": "t",
    "certified_on": "2020-06-30",
}
REFERENCE = pl.DataFrame({"age": range(60, 121)}).select(
    "age",
    sex=pl.lit("F"),
    cohort=pl.lit(None, pl.Int64),
    qx=pl.when(pl.col("age") < 120)
    .then(1 - (-0.006 * (0.1 * (pl.col("age") - 60)).exp()).exp())
    .otherwise(1),
)
FORCE = 0.006 * np.exp(0.1 * (AGES - 60))


def study(table=None, **changes):
    return parse_study({"study": SCOPE | changes, "table": table or {}})


def triangles(force=FORCE, levels=(1,) * 10, exposure=1000, rng=None):
    cells = grid(np.outer(force, levels), exposure, 60, 2010, rng)
    return cells.with_columns(sex=pl.lit("F"), cohort=pl.col("year") - pl.col("age"))


def evidence(cells, reference=REFERENCE, **more):
    return Evidence(
        as_cells(cells), None if reference is None else ClassTable(reference), 2020.0, **more
    )


def assess(settings, cells, reference=REFERENCE, **more):
    return certify(settings, evidence(cells, reference, **more))


def outcomes(figures, *wanted):
    return {check["test"] for check in figures["checks"] if check["outcome"] in wanted}
