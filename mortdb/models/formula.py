"""The predictor of an age-period-cohort model, as a sum of products of vectors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from mortdb.arrays import Floats, Ints
from mortdb.errors import MortdbError, require_choice
from mortdb.models.surface import Axis, Surface

# Each parameter's values along its axis, which comes last; leading axes hold simulated paths.
Values = Mapping[str, Floats]
Shapes = Callable[[Floats], Sequence[Floats]]


@dataclass(frozen=True)
class Free:
    name: str
    axis: Axis
    total: float | None
    no_trend: int
    span: Shapes | None


@dataclass(frozen=True)
class Fixed:
    axis: Axis
    function: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Formula:
    """Built with `free` and `fixed`, `*` and `+`."""

    terms: tuple[tuple[Free | Fixed, ...], ...]

    def __add__(self, other: "Formula") -> "Formula":
        return Formula(self.terms + other.terms)

    def __mul__(self, other: "Formula") -> "Formula":
        return Formula(tuple(left + right for left in self.terms for right in other.terms))

    def __post_init__(self) -> None:
        names = [factor.name for factor in self.parameters]
        if len(set(names)) < len(names):
            raise MortdbError("Each free vector needs its own name, and a single term.")
        for term in self.terms:
            pair = [factor for factor in term if isinstance(factor, Free)]
            if len(pair) > 1 and not (
                len(pair) == 2 and pair[0].axis != pair[1].axis and (pair[0].total or pair[1].total)
            ):
                raise MortdbError(
                    "A term may multiply two free vectors at most, on different axes, "
                    "and one of them needs total=1 to set their scale."
                )

    @property
    def parameters(self) -> list[Free]:
        return [factor for term in self.terms for factor in term if isinstance(factor, Free)]

    def predictor(self, surface: Surface, values: Values, x: Ints, t: Ints) -> Floats:
        """η at the age and year positions (x, t), which may lie after the surface's last year."""

        def spread(factor: Free | Fixed) -> Floats:
            at = surface.locate(factor.axis, x, t)
            if isinstance(factor, Free):
                return values[factor.name][..., at]
            return _extended(factor, surface, int(at.max()) + 1)[at]

        eta: Floats = np.zeros(())
        for first, *others in self.terms:
            product = spread(first)
            for factor in others:
                product = product * spread(factor)
            eta = eta + product
        return eta


def free(
    name: str,
    axis: Axis,
    *,
    total: float | None = None,
    no_trend: int = 0,
    span: Shapes | None = None,
) -> Formula:
    """A vector of parameters, one for each age, year or cohort.

    `total` fixes its sum. `no_trend=1` leaves it no linear trend, and 2 no quadratic one either.
    `span` confines it to combinations of known vectors, given as a function of the levels.
    """
    require_choice("axis", axis, get_args(Axis))
    if span and (total or no_trend):
        raise MortdbError("A vector with a span can have total=0, but no other constraint.")
    return Formula(((Free(name, axis, total, no_trend, span),),))


def fixed(axis: Axis, function: Callable[[Floats], Floats]) -> Formula:
    """A known vector: `function` of the array of all ages, years or cohorts."""
    require_choice("axis", axis, get_args(Axis))
    return Formula(((Fixed(axis, function),),))


def _extended(factor: Fixed, surface: Surface, size: int) -> Floats:
    levels = surface.levels(factor.axis).astype(float)
    fitted = factor.function(levels)
    if size <= len(levels):
        return fitted
    extended = factor.function(levels[0] + np.arange(size))
    if not np.allclose(extended[: len(levels)], fitted):
        raise MortdbError(
            f"A fixed function of {factor.axis} changes when later {factor.axis}s are added, so it "
            "cannot be projected. Measure time from the first one (t - t[0]), not from the mean."
        )
    return extended
