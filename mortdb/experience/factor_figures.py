"""What a report says of the risk factors."""

import numpy as np
import polars as pl

from mortdb.experience.cells import totals
from mortdb.experience.classes import Effect, cell_multipliers, described
from mortdb.experience.contents.certification import DriftFigures, FactorFigures, FactorLevel
from mortdb.experience.factors import Factors, Trial


def factor_figures(factors: Factors, cells: pl.DataFrame) -> list[FactorFigures]:
    """`cells` have been set against the tables."""
    effects = {effect.factor.name: effect for effect in factors.effects}
    return [_figures(trial, effects.get(trial.name), cells) for trial in factors.trials]


def _figures(trial: Trial, effect: Effect | None, cells: pl.DataFrame) -> FactorFigures:
    return {
        "factor": trial.name,
        "kind": trial.component.factor.kind if trial.component else None,
        "outcome": trial.outcome,
        "gain": trial.gain,
        "freedom": trial.freedom,
        "fading": trial.component.fading if trial.component else 0.0,
        "levels": _levels(effect, cells) if effect else [],
    }


def _levels(effect: Effect, cells: pl.DataFrame) -> list[FactorLevel]:
    """Each level's effect, and its deaths over those expected without it."""
    without = pl.col("expected") / cell_multipliers([effect], cells)
    rows = cells.with_columns(level=effect.factor.levels(cells), reference=without)
    sums = {row["level"]: row for row in totals(rows, "level").to_dicts() if row["reference"]}
    return [
        {
            "value": about.value,
            "low": about.low,
            "high": about.high,
            "exposure": sums[level]["exposure"],
            "actual": sums[level]["actual"],
            "expected": sums[level]["expected"],
            "observed": sums[level]["actual"] / sums[level]["reference"],
            "multiplier": sums[level]["expected"] / sums[level]["reference"],
        }
        for level, about in enumerate(described(effect.factor))
        if level in sums
    ]


def drift_figures(factors: Factors) -> DriftFigures | None:
    if (drift := factors.drift) is None:
        return None
    return {
        "yearly": float(np.expm1(drift.slope)),
        "error": drift.error,
        "at_end": float(np.expm1(drift.slope * drift.reach)),
        "kept": factors.has_drift,
    }
