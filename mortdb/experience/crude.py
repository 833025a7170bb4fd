"""Crude probabilities of death by age, by Hoem and by Kaplan-Meier, with 95% intervals."""

import polars as pl
from scipy.special import ndtri

from mortdb.tables.conversion import to_force, to_probability
from mortdb.tables.hoem import hoem_rates

_KEYS, _FIGURES = ["sex", "age"], ["qx", "lower", "upper"]


def crude_rates(
    cells: pl.DataFrame, amounts: pl.DataFrame, risk_sets: pl.DataFrame
) -> pl.DataFrame:
    """sex, age, estimator, weight, qx, lower, upper, at the ages of `cells`."""
    parts = {
        ("hoem", "count"): _hoem(cells),
        ("kaplan_meier", "count"): _kaplan_meier(risk_sets, "", "dies"),
    }
    if amounts.height:
        # In units of Σb² / Σb, a sum of amounts has a Poisson count's variance.
        unit = (pl.sum("squares") / pl.sum("insured")).over(_KEYS).fill_nan(1)
        parts["hoem", "amount"] = _hoem(
            amounts.select(
                *_KEYS, deaths=pl.col("claims") / unit, exposure=pl.col("insured") / unit
            )
        )
        parts["kaplan_meier", "amount"] = _kaplan_meier(risk_sets, "amount_", "squares_dies")
    rows = pl.concat(
        rates.select(
            "sex",
            pl.col("age").cast(pl.Int32),
            pl.lit(estimator).alias("estimator"),
            pl.lit(weight).alias("weight"),
            pl.col(_FIGURES).fill_nan(None),
        )
        for (estimator, weight), rates in parts.items()
    )
    return rows.join(
        cells.cast({"age": pl.Int32}), on=_KEYS, how="semi", maintain_order="left"
    ).drop_nulls("qx")


def _hoem(cells: pl.DataFrame) -> pl.DataFrame:
    return hoem_rates(cells.group_by(_KEYS).agg(pl.sum("deaths", "exposure")).sort(_KEYS), "pooled")


def _kaplan_meier(events: pl.DataFrame, prefix: str, squares: str) -> pl.DataFrame:
    """With late entry. A life is at risk on its day of exit. The variance is Greenwood's."""
    enters, leaves, dies = (pl.col(prefix + name) for name in ("enters", "leaves", "dies"))
    at_risk = (enters - leaves).cum_sum().over("sex") + leaves
    risk, hazard = pl.col("at_risk"), pl.col("hazard")
    is_event = dies > 0
    by_age = (
        events.with_columns(at_risk=pl.max_horizontal(at_risk, dies))
        .group_by(_KEYS, maintain_order=True)
        .agg(
            hazard=to_force(dies / risk).filter(is_event).sum(),
            variance=(pl.col(squares) / (risk * (risk - dies))).filter(is_event).sum(),
        )
    )
    # The interval is set on the log of the hazard, so an age without a death has none.
    spread = (float(ndtri(0.975)) * pl.col("variance").sqrt() / hazard).exp()
    bounds = zip(_FIGURES, (hazard, hazard / spread, hazard * spread), strict=True)
    return by_age.with_columns(**{name: to_probability(value) for name, value in bounds})
