"""Projecting a fit, with simulated intervals down to life expectancies and annuities."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import polars as pl

from mortdb.arrays import Floats
from mortdb.errors import MortdbError, listing, require_choice
from mortdb.frames import Keyed, Result, Rows, Schema, conform
from mortdb.models.cohorts import Cohorts
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Values
from mortdb.models.futures import Futures, JumpOff, ParameterError, parameter_draws, plan
from mortdb.stats.forecast import Method
from mortdb.tables.closure import CLOSURES
from mortdb.tables.conversion import to_probability
from mortdb.tables.values import check_interest

_MOST_SURFACES = 4000  # The intervals on rates and indices use this many paths at most.
_USUAL_AGES = (55, 65, 75, 85)
_MODEL: Schema = {"model": pl.String}
_BOUNDS: Schema = {"lower": pl.Float64, "upper": pl.Float64, "converged": pl.Boolean}
SCHEMAS: dict[str, Schema] = {
    "summary": {
        **_MODEL,
        "converged": pl.Boolean,
        **dict.fromkeys(["period", "cohort", "jump_off", "parameter_error", "closure"], pl.String),
        **dict.fromkeys(
            ["first_drift_year", "last_drift_year", "horizon", "simulations"], pl.Int32
        ),
        "seed": pl.Int64,
        "level": pl.Float64,
        "interest": pl.Float64,
        "note": pl.String,
    },
    "indices": {
        **_MODEL,
        "parameter": pl.String,
        "year": pl.Int32,
        "cohort": pl.Int32,
        "value": pl.Float64,
        **_BOUNDS,
    },
    "rates": {**_MODEL, "age": pl.Int32, "year": pl.Int32, "rate": pl.Float64, **_BOUNDS},
    "values": {
        **_MODEL,
        "measure": pl.String,
        **dict.fromkeys(["age", "year", "until_age"], pl.Int32),
        "value": pl.Float64,
        **_BOUNDS,
    },
    "table": {"cohort": pl.Int32, "age": pl.Int32, "qx": pl.Float64, "converged": pl.Boolean},
}


@dataclass(frozen=True, repr=False)
class Projection(Result):
    """`values` are cohort ones, for lives of each age at the start of the first projected year.

    `table` is the central path as a closed table by cohort, fitted years included.
    """

    summary: pl.DataFrame
    indices: pl.DataFrame
    rates: pl.DataFrame
    values: pl.DataFrame
    table: pl.DataFrame


@dataclass(frozen=True)
class Settings:
    horizon: int
    period: Method | None
    cohort: Method
    drift_years: tuple[int, int] | None
    jump_off: JumpOff
    parameter_error: ParameterError | None
    draws: int
    paths: int
    closure: str
    ages: Sequence[int] | None
    interest: float
    level: float
    seed: int

    def __post_init__(self) -> None:
        require_choice("closure", self.closure, CLOSURES)
        check_interest(self.interest)
        if not (1 <= self.horizon <= 200 and 0 < self.level < 1 and self.seed >= 0):
            raise MortdbError(
                "horizon must be 1 to 200, level between 0 and 1, and seed 0 or more."
            )
        if not (
            min(self.draws, self.paths) >= 1
            and self.draws * self.paths <= 10**7
            and self.paths <= 10**4
        ):
            raise MortdbError(
                "draws and paths must be 1 or more, paths 10,000 at most, "
                "and their product 10 million at most."
            )


def project(model: str, estimates: Keyed[Estimate], settings: Settings) -> Projection:
    parts = estimates.map(lambda estimate: _project(model, estimate, settings))
    return Projection(**{name: parts.stack(itemgetter(name), SCHEMAS[name]) for name in SCHEMAS})


def _project(model: str, estimate: Estimate, s: Settings) -> dict[str, pl.DataFrame]:
    futures = plan(estimate, s.period, s.cohort, s.drift_years, s.jump_off)
    surface, rng = estimate.surface, np.random.default_rng(s.seed)
    lives = _valued_lives(futures, s)
    years, known = max(s.horizon, lives.years), len(surface.years)
    x, t = np.mgrid[: len(surface.ages), known : known + s.horizon]
    indices = [name for name, axis in estimate.axes.items() if axis in ("year", "cohort")]

    def outcomes(extended: Values, kept: int) -> dict[str, Floats]:
        life, annuity = lives.values(np.exp(-lives.forces(extended)), s.interest)
        found = {"life_expectancy": life, "annuity_in_arrears": annuity}
        if kept:
            few = {name: v[:kept] if v.ndim > 1 else v for name, v in extended.items()}
            found["rates"] = futures.rates(few, x[:, :1], t[:1]).astype(np.float32)
            found |= {f"index {name}": np.atleast_2d(few[name]) for name in indices}
        return found

    central = futures.extend(estimate.values, years)
    best = outcomes(central, 1) | {"rates": futures.rates(central, x, t)}
    how, draws = parameter_draws(estimate, s.parameter_error, s.draws, rng)
    samples, count = defaultdict(list), 0
    for count, values in enumerate(draws, start=1):
        kept = max(_MOST_SURFACES // s.draws, count <= _MOST_SURFACES)
        for name, sample in outcomes(futures.extend(values, years, s.paths, rng), kept).items():
            samples[name].append(sample)
    if not count:
        raise MortdbError("No bootstrap refit converged. Set parameter_error to none.")

    def bounded(name: str, column: str = "value") -> dict[str, Floats]:
        low, high = np.quantile(
            np.concatenate(samples.pop(name)), [(1 - s.level) / 2, (1 + s.level) / 2], axis=0
        )
        return {column: best[name][0].ravel(), "lower": low.ravel(), "upper": high.ravel()}

    def index_rows(name: str) -> pl.DataFrame:
        axis = estimate.axes[name]
        levels, last = surface.levels(axis), np.flatnonzero(~np.isnan(estimate.values[name]))[-1]
        rows = pl.DataFrame(
            {axis: levels[0] + np.arange(len(levels) + years), **bounded(f"index {name}")}
        )
        return rows[last + 1 : len(levels) + s.horizon].with_columns(parameter=pl.lit(name))

    place = {
        "age": surface.ages[lives.x],
        "year": surface.years[-1] + 1,
        "until_age": None if lives.is_closed else lives.ages[-1] + 1,
    }
    tables: dict[str, list[Rows]] = {
        "indices": [index_rows(name) for name in indices] or [{}],
        "rates": [
            {
                "age": surface.ages[x].ravel(),
                "year": (surface.years[0] + t).ravel(),
                **bounded("rates", "rate"),
            }
        ],
        "values": [
            {"measure": name, **place, **bounded(name)}
            for name in ("life_expectancy", "annuity_in_arrears")
        ],
        "table": [_table(futures, s)],
        "summary": [[_summary(futures, lives, s, how, count, best["rates"][0, :, -1])]],
    }
    labels = {"model": pl.lit(model), "converged": pl.lit(estimate.converged)}
    return {
        name: pl.concat(conform(part, SCHEMAS[name]) for part in parts).with_columns(**labels)
        for name, parts in tables.items()
    }


def _valued_lives(futures: Futures, s: Settings) -> Cohorts:
    surface = futures.estimate.surface
    allowed = surface.ages[surface.informed("age") & (surface.ages <= 105)].tolist()
    if not allowed:
        raise MortdbError("A projection needs fitted ages below 106.")
    ages = s.ages or [age for age in _USUAL_AGES if age in allowed] or allowed[:1]
    if wrong := [age for age in ages if age not in allowed]:
        raise MortdbError(
            f"Age {listing(wrong)} cannot be valued. Choose from {allowed[0]} to {allowed[-1]}."
        )
    x = np.array(ages) - surface.ages[0]
    return Cohorts(futures, s.closure, x, np.full(len(x), len(surface.years)))


def _table(futures: Futures, s: Settings) -> pl.DataFrame:
    """Every cohort from the first fitted year on, down to the one that enters at the horizon."""
    surface = futures.estimate.surface
    size = Cohorts(futures, s.closure, np.zeros(1, int), np.zeros(1, int)).size
    entries = np.arange(1 - size, len(surface.years) + s.horizon)
    lives = Cohorts(futures, s.closure, np.maximum(-entries, 0), np.maximum(entries, 0))
    q = to_probability(
        lives.forces(futures.extend(futures.estimate.values, max(lives.years, 1)))[0]
    )
    # A cohort's rates start after the last age that has none, so that each one is whole.
    is_kept = np.arange(size) >= lives.x[:, None]
    is_kept &= np.cumsum(np.isnan(q)[:, ::-1], axis=1)[:, ::-1] == 0
    rows, ages = np.nonzero(is_kept)
    cohorts = surface.years[0] - surface.ages[0] + entries
    return pl.DataFrame({"cohort": cohorts[rows], "age": lives.ages[ages], "qx": q[is_kept]})


def _summary(
    futures: Futures, lives: Cohorts, s: Settings, how: str, draws: int, final: Floats
) -> dict[str, object]:
    estimate, period = futures.estimate, futures.describe("year")
    first, last = s.drift_years or estimate.surface.years[[0, -1]].tolist()
    is_certain = not period or not futures.groups["year"][1].processes[0].is_random
    past = estimate.rates[:, estimate.surface.informed("year")]
    earliest, latest = (np.fmax.reduce(rates, axis=1) for rates in (past[:, :5], past[:, -5:]))
    turned = estimate.surface.ages[(latest < 0.9 * earliest) & (final > 1.1 * latest)]
    notes = {
        f"Rates that were falling are projected to rise, at age {listing(turned, 4)}.": len(turned)
        > 0,
        "The fit did not converge.": not estimate.converged,
        f"{s.draws - draws} refits did not converge, and are left out.": draws < s.draws,
        "The trend is taken as known, so the intervals are too narrow.": is_certain
        and "last" not in estimate.values,
        "On some paths the closure does not fit, and the last rate is frozen.": lives.was_frozen,
        "The fit stops before age 80, so the table is not closed.": not lives.is_closed,
    }
    return {name: getattr(s, name) for name in ("horizon", "seed", "level", "interest")} | {
        "period": period,
        "cohort": futures.describe("cohort"),
        "jump_off": "observed" if "last" in estimate.values else s.jump_off,
        "closure": s.closure if lives.is_closed else None,
        "parameter_error": how,
        "first_drift_year": first,
        "last_drift_year": last,
        "simulations": draws * s.paths,
        "note": " ".join(note for note, applies in notes.items() if applies) or None,
    }
