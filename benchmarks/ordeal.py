"""How far mortdb's reserves are from the true ones, on simulated portfolios.

python benchmarks/ordeal.py [--seeds 100] [--keep FILE] [CASE ...]
"""

import argparse
import json
import os
import shutil
import tomllib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import polars as pl
from cases import CASES, Case, Settings, country, true_scale
from lives import Lives, reserve

import mortdb
from mortdb.api import Warehouse
from mortdb.experience.building import build
from mortdb.experience.certification import certify
from mortdb.experience.evidence import Evidence
from mortdb.experience.samples import sample
from mortdb.experience.study import Study, parse_study
from mortdb.warehouse.connection import open_warehouse
from mortdb.warehouse.studies import Book
from mortdb.workflows.evidence import gather

from common import show

INTEREST, SHORT = 0.02, 0.02
VARIANTS = ("1s", "2f", "4c", "4l", "5g", "6a")  # These take one seed in ten.
CONCLUSIONS = ("favourable", "reserved", "unfavourable")
RECOMMENDED = {"table": {"factors": "auto", "borrow": True}}


def study(case: Case, *changes: Settings) -> Settings:
    sections: Settings = {
        "study": {
            "name": "ordeal",
            "population": "book",
            "contracts": case.title,
            "risk": case.risk,
            "ages": case.ages,
            "years": case.years,
            "reference": case.tables,
            "certified_on": f"{case.end}-06-30",
        },
        "table": {"interest": INTEREST, "term": case.term},
    }
    for change in (case.plain, *changes):
        for name, keys in change.items():
            sections[name] = sections.get(name, {}) | keys
    return sections


@cache
def _prepared() -> TemporaryDirectory:
    folder = TemporaryDirectory()
    with mortdb.connect(Path(folder.name, "prepared.duckdb")) as db:
        db.load("counts", country(range(2000, 2026)), population="country", simulated=True)
        scales = pl.concat(map(true_scale, "FM"))
        db.load("table", scales, name="scale", kind="improvement", simulated=True)
    return folder


@contextmanager
def warehouse(case: Case, rows: pl.DataFrame, end: int | None = None) -> Iterator[Warehouse]:
    """With the portfolio `book`, the simulated `country`, and the true improvement `scale`."""
    with TemporaryDirectory() as folder:
        file = shutil.copy(Path(_prepared().name, "prepared.duckdb"), folder)
        with open_warehouse(Path(file), Warehouse) as db:
            db.sql("set threads = 1")
            window = {"start": f"{case.years[0]}-01-01", "end": f"{(end or case.end) - 1}-12-31"}
            db.load(
                "portfolio", rows, population="book", segment="product", simulated=True, **window
            )
            yield db


class Studies:
    """What `db.certify` computes, without registering it or counting the same cells again."""

    def __init__(self, db: Warehouse) -> None:
        self.db, self.known = db, {}

    def evidence(self, settings: Settings) -> tuple[Study, Evidence]:
        def once(read: Callable[..., pl.DataFrame]) -> Callable[..., pl.DataFrame]:
            def remembered(book: Book, *args: object, **options: object) -> pl.DataFrame:
                if (key := repr((read.__name__, args, options))) not in self.known:
                    self.known[key] = read(book, *args, **options)
                return self.known[key]

            return remembered

        parsed = parse_study(settings)
        readers = {name: once(getattr(Book, name)) for name in ("cells", "lives", "spells")}
        with patch.multiple(Book, **readers), patch("mortdb.warehouse.studies.check_triangles"):
            return parsed, gather(self.db, parsed).evidence

    def figures(self, settings: Settings) -> dict:
        return certify(*self.evidence(settings)).figures

    def tables(self, settings: Settings) -> tuple[float, float, list[str]]:
        """The best-estimate and prudent reserves, and the factors kept."""
        if (key := json.dumps(settings, sort_keys=True)) not in self.known:
            parsed, evidence = self.evidence(settings)
            built = build(parsed, evidence, sample(parsed, evidence))
            values = map(built.lives.value, (built.tables.best_estimate, built.tables.prudent))
            kept = [trial.name for trial in built.factors.trials if trial.outcome == "kept"]
            self.known[key] = *values, kept
        return self.known[key]


def advice(report: dict) -> Settings:
    """The remedies of all its objections."""
    found: Settings = {}
    for line in (line for check in report["checks"] for line in check.get("remedy", [])):
        for name, keys in tomllib.loads(line.replace("] ", "]\n", 1)).items():
            found[name] = found.get(name, {}) | keys
    return found


def true_reserve(case: Case, lives: Lives) -> float:
    """Of the lives at the study's ages that the file shows in force."""
    age = case.end - lives.birth
    is_valued = (lives.exit >= case.end) & (case.ages[0] <= age) & (age < case.ages[1] + 1)
    values = reserve(lives[is_valued], case.force(), case.end, case.risk, INTEREST, case.term)
    return float(values.sum())


def trial(name: str, seed: int) -> dict[str, object]:
    """One portfolio, with the recommended settings, with plain ones, and after their advice."""
    case, rng = CASES[name], np.random.default_rng([seed, *name.encode()])
    lives = case.simulate(rng)
    truth = true_reserve(case, lives)
    with warehouse(case, case.file(lives, rng)) as db:
        studies = Studies(db)
        best, prudent, factors = studies.tables(study(case, RECOMMENDED, case.advised))
        plain = studies.figures(study(case))
        held = mended = plain["reserves"]["tables"][-1]["value"]
        if remedies := advice(plain):
            _, mended, _ = studies.tables(study(case, {"table": {"borrow": True}}, remedies))
    objections = [c["test"] for c in plain["checks"] if c["outcome"] in ("fail", "reservation")]
    return {
        "deaths": plain["actual"],
        "best": best / truth - 1,
        "prudent": prudent / truth - 1,
        "margin": prudent / best - 1,
        "factors": factors,
        "plain": held / truth - 1,
        "conclusion": plain["conclusion"],
        "objections": sorted(set(objections)),
        "mended": mended / truth - 1,
    }


def run(work: Callable[[str, int], dict], names: list[str], description: str) -> pl.DataFrame:
    """Each case's trials, on one process for each core. Those in the file --keep are not redone."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", nargs="*", default=names)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, default=os.devnull)
    options = parser.parse_args()
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1")
    wanted = [(name, seed) for seed in range(options.seeds) for name in options.cases]
    wanted = [(name, seed) for name, seed in wanted if name not in VARIANTS or seed % 10 == 0]
    with options.keep.open("a+") as kept:
        kept.seek(0)
        rows = {(row["case"], row["seed"]): row for row in map(json.loads, kept)}
        left = [key for key in wanted if key not in rows]
        with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
            results = pool.map(work, [name for name, _ in left], [seed for _, seed in left])
            for (name, seed), found in zip(left, results, strict=True):
                rows[name, seed] = {"case": name, "seed": seed, **found}
                print(json.dumps(rows[name, seed]), file=kept, flush=True)
    return pl.DataFrame([rows[key] for key in wanted], infer_schema_length=None)


if __name__ == "__main__":
    trials = run(trial, list(CASES), __doc__)
    show(
        ["Case", "Runs", "Deaths", "Mean error", "Its spread", "Covered", "Margin", "No factor"],
        (
            [
                f"{name}. {CASES[name].title}",
                rows.height,
                f"{rows['deaths'].mean():,.0f}",
                f"{rows['best'].mean():+.1%}",
                f"{rows['best'].std():.1%}",
                f"{(rows['prudent'] >= 0).mean():.0%}",
                f"{rows['margin'].mean():.1%}",
                f"{(rows['factors'].list.len() == 0).mean():.0%}",
            ]
            for (name,), rows in trials.group_by("case", maintain_order=True)
        ),
    )
    short, conclusion = pl.col("plain") < -SHORT, pl.col("conclusion")
    judged = trials.group_by("case", maintain_order=True).agg(
        pl.col("plain").mean(),
        *((conclusion == name).mean().alias(name) for name in CONCLUSIONS),
        short=short.sum(),
        caught=(short & (conclusion == "unfavourable")).sum(),
        missed=(short & (conclusion == "favourable")).sum(),
        mended=(pl.col("mended") >= 0).mean(),
    )
    show(
        [
            "Case",
            "Gap",
            "Favourable",
            "Reserved",
            "Unfavourable",
            "Short",
            "Of which unfavourable",
            "Of which favourable",
            "Covered after advice",
        ],
        (
            [
                name,
                f"{gap:+.1%}",
                *(f"{share:.0%}" for share in shares),
                runs,
                caught,
                missed,
                f"{mended:.0%}",
            ]
            for name, gap, *shares, runs, caught, missed, mended in judged.rows()
        ),
    )
