"""The study done again without its last years, and tested on them."""

from collections.abc import Collection

import polars as pl

from mortdb.errors import MortdbError
from mortdb.experience.building import fit
from mortdb.experience.cells import totals, with_expected
from mortdb.experience.contents.certification import Check
from mortdb.experience.evidence import Evidence
from mortdb.experience.samples import sample
from mortdb.experience.study import Study
from mortdb.experience.uncertainty import shock_variance
from mortdb.experience.validation import check, could_see, verdict
from mortdb.stats.results import TestResult

_HELD_OUT, _FEWEST_YEARS = 2, 5


def holdout(
    study: Study,
    evidence: Evidence,
    cells: pl.DataFrame,
    methods: Collection[str],
    factors: list[str],
) -> Check:
    """With the `methods` and `factors` that were chosen on all the `cells`.

    It objects only on the costly side, beyond chance, yearly shocks and the table's own error.
    """
    years = cells["year"].unique().sort().to_list()
    if len(years) < _FEWEST_YEARS:
        return verdict("holdout", None, "untested")
    last, settings = years[-_HELD_OUT:], study.prudence
    scope = study.scope.model_copy(update={"exclude_years": (*study.scope.exclude_years, *last)})
    table = study.table.model_copy(update={"factors": tuple(factors)})
    earlier = study.model_copy(update={"scope": scope, "table": table})
    try:
        data = sample(earlier, evidence)
        built = fit(earlier, evidence, data, methods)
    except MortdbError:
        return verdict("holdout", None, "untested")
    later = data.rated.filter(pl.col("year").is_in(last))
    later = later.with_columns(
        pl.col("year_effect") * built.factors.year_effects(later["year"].to_numpy())
    )
    later = with_expected(later, built.table, "expected").drop_nulls("expected")
    actual, expected = totals(later).select("actual", "expected").row(0)
    if not expected:
        return verdict("holdout", None, "untested")
    yearly = totals(data.cells, "year")["actual"].to_list()
    variance = evidence.dispersion / sum(yearly) + (evidence.dispersion - 1) / expected
    variance += shock_variance(yearly, settings.yearly_shock) + settings.yearly_shock**2 / _HELD_OUT
    if built.factors.has_drift and (drift := built.factors.drift):
        variance += (drift.error * drift.reach) ** 2
    costly, _ = study.scope.costly_side.tails(actual, expected, variance)
    found = check(TestResult("holdout", actual / expected, costly), study)
    if found["outcome"] == "pass" and not could_see(study, (evidence.dispersion / expected) ** 0.5):
        found["outcome"] = "untested"
    return {**found, "years": last}
