"""References that are not taken as they are stored: a country's rates, and future improvement."""

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, listing
from mortdb.experience.classes import Effect, Factor
from mortdb.experience.shock_years import national_shocks
from mortdb.experience.study import Study
from mortdb.stats.whittaker import whittaker
from mortdb.tables.closure import LAST_AGE, close_table
from mortdb.tables.conversion import scale_force, to_force, to_probability
from mortdb.tables.reserves import sex_numbers

_YEARS_OF_ENTRANTS, _RECENT_YEARS, _CLOSED_FROM, _MANY_DEATHS = 40, 3, 100, 400
_YEAR, _Q = pl.col("cohort") + pl.col("age"), pl.col("qx")


def by_cohort(rates: pl.DataFrame, study: Study) -> pl.DataFrame:
    """A period table's rates, for each generation from the study's first year on."""
    (first_age, _), (first_year, last_year) = study.scope.ages, study.scope.years
    cohorts = range(first_year - LAST_AGE, last_year + _YEARS_OF_ENTRANTS - first_age)
    period = rates.filter(pl.col("cohort").is_null(), pl.col("age") >= first_age).drop("cohort")
    spread = period.join(pl.DataFrame({"cohort": cohorts}), how="cross").filter(
        first_year - 1 <= _YEAR
    )
    parts = [rates.drop_nulls("cohort"), spread.select(rates.columns).cast(rates.schema)]
    return pl.concat(parts).sort("sex", "cohort", "age")


def base_year(study: Study) -> int:
    """The year in which an improvement is nil. A fitted table does not depend on it."""
    return study.table.base_year or sum(study.scope.years) // 2


def improved(
    rates: pl.DataFrame, study: Study, scale: pl.DataFrame | None, observed_until: int | None = None
) -> pl.DataFrame:
    """q falls each year by the study's flat rate, or by the `scale` (sex, age, year, improvement).

    A scale keeps its nearest rate beyond its ages and years. Observed rates are left as they are,
    and improve only after `observed_until`.
    """
    if study.table.improvement is None:
        return rates
    parts = []
    for (sex,), rows in by_cohort(rates, study).group_by("sex", maintain_order=True):
        base, years = observed_until or base_year(study), rows.select(_YEAR).to_series().to_numpy()
        span = np.arange(min(years.min(), base), max(years.max(), base) + 1)
        ages = rows["age"].to_numpy()
        if isinstance(study.table.improvement, float):
            falls = np.full((ages.max() + 1, len(span)), study.table.improvement)
        elif scale is not None and sex in scale["sex"]:
            falls = _grid(scale.filter(sex=sex), ages.max(), span)
        else:
            continue  # The report names a sex that has no table.
        logs = np.cumsum(np.log1p(-falls), axis=1)
        years = np.maximum(years, base) if observed_until else years
        factors = np.exp(logs[ages, years - span[0]] - logs[ages, base - span[0]])
        moved = (_Q * factors).clip(0, 0.999)
        parts.append(rows.with_columns(qx=pl.when(_Q < 1).then(moved).otherwise(_Q)))
    if not parts:
        raise MortdbError(
            "[table] improvement has no scale for the study's sexes. Name one for them."
        )
    return pl.concat(parts)


def with_trend(rates: pl.DataFrame, study: Study, pace: float, start: float) -> pl.DataFrame:
    """From the day `start`, in years, the force moves to the costly side by `pace` a year."""
    if not pace:
        return rates
    elapsed = (_YEAR + 1 - start).clip(0)  # A generation lives each age around 1 January.
    factor = (1 + study.scope.costly_side.sign * pace) ** elapsed
    return by_cohort(rates, study).with_columns(qx=scale_force(_Q, factor))


def closed(rates: pl.DataFrame) -> pl.DataFrame:
    """A table that stops with lives left goes on by Kannisto's law."""
    if rates.is_empty() or rates.group_by("sex", "cohort").agg(_Q.max())["qx"].min() == 1:
        return rates
    after = min(rates["age"].to_numpy().max() + 1, LAST_AGE)
    rows = close_table(rates, by=["sex", "cohort"], from_age=int(after))
    return rows.select(rates.columns).cast(rates.schema)


def selection(select: pl.DataFrame, ultimate: pl.DataFrame) -> Effect:
    """A select table's rates (sex, issue_age, duration, qx), as multiples of its ultimate ones."""
    duration = pl.col("duration") - pl.min("duration")
    rows = select.with_columns(duration=duration, age=pl.col("issue_age") + duration).join(
        ultimate.filter(_Q.is_between(0, 1, "none")), on=["sex", "age"], suffix="_ultimate"
    )
    durations = rows["duration"].to_numpy()
    lows = tuple(map(float, range(durations.max(initial=0) + 2)))
    effect = Effect.neutral(Factor("duration", "duration", lows=lows))
    ratios = rows.select(to_force(_Q.clip(0, 0.999)) / to_force(pl.col("qx_ultimate")))
    where = sex_numbers(rows["sex"]), durations, rows["age"].to_numpy()
    effect.multipliers[where] = ratios.to_series().to_numpy()
    return effect


def _grid(scale: pl.DataFrame, last_age: int, years: Ints) -> Floats:
    rows = scale.with_columns(pl.col("year").fill_null(0)).sort("year", "age")
    by_year = rows.partition_by("year")
    known = np.array([np.interp(range(last_age + 1), y["age"], y["improvement"]) for y in by_year])
    latest = np.searchsorted([y["year"][0] for y in by_year], years, side="right") - 1
    return known[latest.clip(0)].T


def national_table(cells: pl.DataFrame, study: Study, name: str) -> tuple[pl.DataFrame, int]:
    """One sex's observed rates as a table by generation, and the year from which they are level.

    After the study they stay at the mean of its last years that were no shock. Rates are
    smoothed along age where deaths are few, and closed by Kannisto's law.
    """
    scope = study.scope
    every = cells.filter(pl.col("age_width") == 1, pl.col("age") < _CLOSED_FROM).drop_nulls(
        ["deaths", "exposure"]
    )
    cells = every.filter(pl.col("year") <= scope.years[1], pl.col("age") >= scope.ages[0] - 5)
    if absent := sorted(set(scope.kept_years[:-2] or scope.kept_years[:1]) - set(cells["year"])):
        raise MortdbError(
            f"The reference {name!r} has no deaths and exposures by single age in {listing(absent)}"
            ". Load them, or narrow the study's years."
        )
    known = sorted(set(cells["year"]) & set(range(scope.years[0] - 1, scope.years[1] + 1)))
    ordinary = [year for year in known if year not in (*scope.exclude_years, *scope.adjust_years)]
    shocks = national_shocks(study, every, every.filter(pl.col("age").is_between(*scope.ages)))
    recent = ([year for year in ordinary if not shocks.get(year)] or known)[-_RECENT_YEARS:]
    level = _period_rates(cells.filter(pl.col("year").is_in(recent))).with_columns(cohort=None)
    table = by_cohort(level.cast({"cohort": pl.Int32}).select("sex", "cohort", "age", "qx"), study)
    yearly = pl.concat(
        _period_rates(cells.filter(year=year)).with_columns(year=year) for year in ordinary or known
    )
    # A generation lives each age over two years. Any other year takes the nearest ordinary one.
    for half in (0, 1):
        table = table.with_columns(year=_YEAR + half).sort("year")
        found = table.join_asof(
            yearly.select("age", "year", seen="qx").cast({"year": pl.Int32}).sort("year"),
            on="year",
            by="age",
            strategy="nearest",
            check_sortedness=False,
        )
        is_past = pl.col("year") <= (ordinary or known)[-1]
        table = found.with_columns(pl.when(is_past).then("seen").otherwise(_Q).alias(f"q{half}"))
        table = table.drop("seen")
    mean = (pl.col("q0") + pl.col("q1")) / 2
    rates = table.select("sex", "cohort", "age", qx=mean).drop_nulls("qx")
    return rates.sort("cohort", "age"), sum(recent) // len(recent)


def _period_rates(cells: pl.DataFrame) -> pl.DataFrame:
    sums = cells.group_by("age").agg(pl.sum("deaths", "exposure"))
    ages = pl.DataFrame(
        {"age": range(cells["age"].to_numpy().min(), sums["age"].to_numpy().max() + 1)}
    )
    sums = ages.cast(pl.Int32).join(sums, on="age", how="left", maintain_order="left").fill_null(0)
    deaths, exposure = sums["deaths"].to_numpy(), sums["exposure"].to_numpy()
    smoothed = np.exp(whittaker(deaths, exposure).log_rates)
    force = np.divide(deaths, exposure, out=smoothed, where=deaths >= _MANY_DEATHS)
    rates = close_table(sums.select("age", qx=to_probability(force)))
    return rates.select(pl.lit(cells["sex"][0]).alias("sex"), "age", "qx")
