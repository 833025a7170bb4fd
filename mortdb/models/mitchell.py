"""Mitchell and others (2013): Lee-Carter on the yearly changes of the log rates."""

from dataclasses import asdict, replace

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.models.estimate import Estimate
from mortdb.models.formula import Values
from mortdb.models.likelihood import require_enough_cells, usable_cells
from mortdb.models.surface import Surface
from mortdb.models.svd import first_component, log_rates, on_levels, refitter
from mortdb.notes import note
from mortdb.stats.nig import fit_nig


def mitchell(surface: Surface) -> Estimate:
    """ln m(t) = ln m(t − 1) + α + βκ(t), the κ being independent and normal inverse Gaussian."""
    estimate = _changes(surface)
    kappa = estimate.values["kappa"][~np.isnan(estimate.values["kappa"])]
    law = fit_nig(kappa)

    def sample(rng: np.random.Generator | None, shape: tuple[int, int]) -> Floats:
        if rng is None:
            return np.zeros(shape)
        steps = law.draw(rng, shape) if law else rng.normal(0, kappa.std(ddof=1), shape)
        return steps + rng.normal(0, kappa.std(ddof=1) / np.sqrt(len(kappa)), (shape[0], 1))

    extra = {f"nig_{name}": np.array([v]) for name, v in (asdict(law) if law else {}).items()}
    light = "κ has tails no heavier than a normal law's, so that limit of the NIG law is used."
    return replace(
        estimate,
        values={**estimate.values, **extra},
        axes={**estimate.axes, **dict.fromkeys(extra, "all")},
        samplers={"kappa": sample},
        notes=estimate.notes if law else (*estimate.notes, note("light_tails", light)),
    )


def _changes(observed: Surface) -> Estimate:
    surface, notes = usable_cells(observed, set(), None)
    levels = log_rates(surface)
    changes = np.diff(levels, axis=1, prepend=np.nan)
    surface = surface.without(np.isnan(changes))
    ages, years = surface.informed("age"), surface.informed("year")
    count = int(2 * ages.sum() + years.sum() - 2)
    require_enough_cells(surface, max(count, 0))
    alpha, beta, kappa, share, settled = first_component(changes[np.ix_(ages, years)])
    values = {
        "alpha": on_levels(ages, alpha),
        "beta": on_levels(ages, beta),
        "kappa": on_levels(years, kappa),
    }
    # An age with no rate in the last year is carried there by the model.
    last = np.full(len(ages), np.nan)
    for level, index in zip(levels.T, np.nan_to_num(values["kappa"]), strict=True):
        last = np.where(np.isnan(level), last + values["alpha"] + values["beta"] * index, level)
    span = levels.shape[1]

    def rates_at(values: Values, x: Ints, t: Ints) -> Floats:
        index = values["kappa"]
        ahead = np.cumsum(np.where(np.arange(index.shape[-1]) < span, 0, index), axis=-1)
        is_past = t < span
        start = np.where(is_past, (levels - changes)[x, t.clip(0, span - 1)], values["last"][x])
        steps = np.where(is_past, 1, t - span + 1)
        moved = np.where(is_past, index[..., t], ahead[..., t])
        return np.exp(start + values["alpha"][x] * steps + values["beta"][x] * moved)

    return Estimate(
        surface,
        values | {"last": last},
        {"alpha": "age", "beta": "age", "kappa": "year"},
        rates_at,
        refitter(_changes, observed),
        count,
        converged=settled,
        notes=notes,
        variance_explained=share,
    )
