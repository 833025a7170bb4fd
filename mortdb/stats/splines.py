"""Bases of functions of one variable, each turned so that its penalty is diagonal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from mortdb.arrays import Floats

Matrix: TypeAlias = "Floats | sparse.csr_array"


@dataclass(frozen=True)
class Basis:
    """`columns` has a row for each value, and may be sparse. The penalty is Σ roughness × θ²."""

    columns: Callable[[Floats], Matrix]
    roughness: Floats


def b_splines(values: Floats, knots: Floats, degree: int) -> sparse.csr_array:
    """A sparse row for each value. `knots` include the two ends, which are repeated here."""
    return BSpline.design_matrix(values, np.pad(knots, degree, "edge"), degree, extrapolate=True)


def natural_spline(knots: Floats) -> Basis:
    """Cubic, with no curvature at the first and last knots. It holds the constant."""
    size = len(knots) + 2
    bends = BSpline(np.pad(knots, 3, "edge"), np.eye(size), 3)(knots[[0, -1]], 2)
    free = np.delete(np.eye(size), [1, -2], axis=1)
    free[[1, -2]] = -np.linalg.solve(bends[:, [1, -2]], bends @ free)
    return Basis(lambda x: b_splines(x, knots, 3) @ sparse.csr_array(free), np.zeros(len(knots)))


def p_spline(values: Floats, size: int, centred: bool = True) -> Basis:
    """Eilers and Marx: cubic B-splines on even knots, with their second differences penalised.

    It goes on as a line beyond the range of `values`. A centred one sums to zero over them.
    """
    seen = np.unique(values)
    size, low, high = max(4, min(size, len(seen))), seen[0], seen[-1]
    knots = low + (high - low) * np.arange(-3, size + 1) / (size - 3)
    kept = np.eye(size)
    if centred:
        kept = linalg.null_space(BSpline(knots, kept, 3)(seen).mean(axis=0, keepdims=True))
    roughness, vectors = _diagonal(np.diff(kept, 2, axis=0), 1 if centred else 2)
    spline = BSpline(knots, kept @ vectors, 3)

    def columns(x: Floats) -> Floats:
        inside = x.clip(low, high)
        return spline(inside) + spline(inside, 1) * (x - inside)[:, None]

    return Basis(columns, roughness)


def harmonics(count: int) -> Basis:
    """Sines and cosines of period 1, 1/2, ..., with their curvature penalised."""
    turns = np.arange(1, count + 1)

    def columns(x: Floats) -> Floats:
        angles = 2 * np.pi * np.outer(x, turns)
        return np.c_[np.cos(angles), np.sin(angles)]

    return Basis(columns, np.tile(turns**4.0, 2))


def waves(size: int, most: int) -> Basis:
    """Any function of 0, ..., size − 1 that is made of the `most` smoothest shapes."""
    roughness, vectors = _diagonal(np.diff(np.eye(size), 2, axis=0), 2)
    return Basis(lambda x: vectors[x, :most], roughness[:most])


def levels(values: Floats, *, skip: int = 0, random: bool = False) -> Basis:
    """A column for each distinct value after the first `skip`. An unseen value has no effect."""
    seen = np.unique(values)[skip:]

    def columns(x: Floats) -> Matrix:
        rows = np.flatnonzero(np.isin(x, seen))
        ones = np.ones(len(rows)), (rows, np.searchsorted(seen, x[rows]))
        matrix = sparse.csr_array(ones, shape=(len(x), len(seen)))
        return matrix.toarray() if random else matrix

    return Basis(columns, np.full(len(seen), float(random)))


def line(centre: float = 0.0) -> Basis:
    return Basis(lambda x: (x - centre)[:, None], np.zeros(1))


def given(matrix: Floats) -> Basis:
    """Columns already computed. The variable is the row's number."""
    return Basis(lambda rows: matrix[rows], np.zeros(matrix.shape[1]))


def _diagonal(differences: Floats, unpenalised: int) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(differences.T @ differences)
    values[:unpenalised] = 0  # A line has no second difference.
    return values, vectors
