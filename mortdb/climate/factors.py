"""What each year of a climate path does to death rates, against the observed climate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from mortdb.arrays import Floats, Ints
from mortdb.climate.bias import PATH_KEYS, with_observed
from mortdb.climate.series import Weather
from mortdb.errors import MortdbError, require_choice
from mortdb.frames import By, Frame, Keyed, Schema, collected, conform, require_columns, split
from mortdb.shocks.days import years_of

Extrapolation = Literal["linear", "flat"]
SHARES = ("heat_share", "cold_share", "extrapolated_share")
FACTORS: Schema = {
    **PATH_KEYS,
    **dict.fromkeys(["year", "age", "age_width"], pl.Int32),
    **dict.fromkeys(["tmean", "days_beyond", "factor", *SHARES], pl.Float64),
}
_GRID = np.arange(-700, 702) / 10
_USUAL_YEARS, _WHOLE_YEAR, _SLOPE_DEGREES = 20, 330, 3.0


def climate_factors(
    curve: Frame,
    paths: Frame,
    observed: Frame,
    *,
    by: By = None,
    reference_years: tuple[int, int] | None = None,
    extrapolation: Extrapolation = "linear",
) -> pl.DataFrame:
    """For each path, year and age of one model's `curve`: the factor on the force of mortality.

    It is the year's mean relative risk over that of the `observed` `reference_years` (default: the
    last 20). Past the curve's ends the log risk is `flat`, or goes on in a `linear` way with the
    slope of the last 3 °C, if that rises. `days_beyond` is the share of such days. The other shares
    are of the year's deaths: those due to heat, to cold, and to heat on such days.
    """
    require_choice("extrapolation", extrapolation, ("linear", "flat"))
    rows, pairs = collected(curve), with_observed(paths, observed)
    require_columns(rows, ["window_days", "optimum", "temperature", "relative_risk"])
    rows = conform(rows, {"age": pl.Int32, "age_width": pl.Int32}).hstack(
        rows.drop("age", "age_width", strict=False)
    )

    def factors(rows: pl.DataFrame) -> pl.DataFrame:
        risks = _risks(rows, extrapolation)
        return pairs.stack(lambda pair: _factors(risks, *pair, reference_years), _OWN)

    return split(rows, by, numbers=["temperature", "relative_risk"]).stack(factors, FACTORS)


_OWN = {name: kind for name, kind in FACTORS.items() if name not in PATH_KEYS}


@dataclass(frozen=True)
class _Risks:
    """`values` is (ages, temperatures of the grid)."""

    window: int
    optimum: float
    ages: pl.DataFrame
    values: Floats
    is_beyond: Floats


def _risks(curve: pl.DataFrame, extrapolation: Extrapolation) -> _Risks:
    if curve.select("age", "temperature").is_duplicated().any() or curve["window_days"].has_nulls():
        raise MortdbError("The curve must be that of one model and one area, with its window_days.")
    if not (curve["relative_risk"] > 0).fill_null(False).all():
        raise MortdbError("Every relative risk must be above zero.")
    by_age = curve.drop_nulls("age")
    parts = (by_age if by_age.height else curve).sort("age", "temperature").partition_by("age")
    values = []
    for rows in parts:
        T, log_risk = rows["temperature"].to_numpy(), np.log(rows["relative_risk"].to_numpy())
        extended = np.interp(_GRID, T, log_risk)
        for end, outwards in ((0, -1), (-1, 1)) if extrapolation == "linear" else ():
            inner = np.interp(T[end] - outwards * _SLOPE_DEGREES, T, log_risk)
            slope = max(log_risk[end] - inner, 0) / _SLOPE_DEGREES
            extended += slope * (outwards * (_GRID - T[end])).clip(0)
        values.append(np.exp(extended))
    ages = pl.concat(rows.select("age", "age_width").head(1) for rows in parts)
    is_beyond = (T[0] > _GRID) | (T[-1] < _GRID)
    return _Risks(curve["window_days"][0], curve["optimum"][0], ages, np.array(values), is_beyond)


def _time_at(series: Weather, window: int) -> tuple[Ints, Floats]:
    """The whole years, and the share of each that is spent at each temperature of the grid."""
    means = series.trailing(series.days, window)
    is_known = np.isfinite(means)
    years, at = np.unique(
        years_of(series.days[is_known].astype("datetime64[D]")), return_inverse=True
    )
    place = np.rint(10 * (means[is_known] - _GRID[0])).astype(int)
    days = np.bincount(at * len(_GRID) + place, minlength=len(years) * len(_GRID)).reshape(
        -1, len(_GRID)
    )
    is_whole = days.sum(axis=1) >= _WHOLE_YEAR
    return years[is_whole], days[is_whole] / days[is_whole].sum(axis=1, keepdims=True)


def _factors(
    risks: _Risks, path: Weather, seen: Weather, reference: tuple[int, int] | None
) -> pl.DataFrame:
    past, usual = _time_at(seen, risks.window)
    usual = (
        usual[(past >= reference[0]) & (past <= reference[1])]
        if reference
        else usual[-_USUAL_YEARS:]
    )
    years, time = _time_at(path, risks.window)
    if not len(usual) or not len(years):
        raise MortdbError("The path, or the observations in reference_years, have no whole year.")
    risk, is_hot = time @ risks.values.T, risks.optimum < _GRID
    columns: dict[str, Floats] = {"factor": risk / (risks.values @ usual.mean(axis=0))}
    for name, is_kept in zip(SHARES, (is_hot, ~is_hot, is_hot & risks.is_beyond), strict=True):
        columns[name] = time[:, is_kept] @ (risks.values[:, is_kept] - 1).T / risk
    yearly = pl.DataFrame(
        {"year": years, "tmean": time @ _GRID, "days_beyond": time @ risks.is_beyond}
    )
    rows = yearly.join(risks.ages, how="cross", maintain_order="left_right")
    return rows.with_columns(**{name: grid.ravel() for name, grid in columns.items()})


def by_path(factors: Frame) -> Keyed[pl.DataFrame]:
    rows = collected(factors)
    require_columns(rows, ["year", "age", "age_width", "factor"])
    keys = [name for name in ("population", *PATH_KEYS) if name in rows]
    return split(rows, keys, numbers=["factor"])
