"""The design matrix of an additive model, which is never built.

A term in age and year has one row for each distinct age and year, however many cells share them.
So has every term in either alone. Products with the design are then sums over the cells, followed
by products of those small matrices.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, sparse

from mortdb.arrays import Floats, Ints
from mortdb.stats.splines import Basis, Matrix

# The tensor product of a basis for each of its variables. With no variable, it is the constant.
Term = Mapping[str, Basis]
# A variable with several values for each row, such as a week's days, gets their mean effect.
Data = Mapping[str, Floats]


@dataclass(frozen=True)
class _Block:
    """The design's `columns` are `matrix[rows]`."""

    rows: Ints
    columns: Ints
    matrix: Matrix

    @cached_property
    def grouping(self) -> tuple[Ints, Ints]:
        return np.argsort(self.rows, kind="stable"), np.r_[0, np.cumsum(np.bincount(self.rows))]


def places(terms: Mapping[str, Term]) -> dict[str, Ints]:
    """Where each term's coefficients are."""
    sizes = [int(np.prod([len(b.roughness) for b in term.values()])) for term in terms.values()]
    return dict(zip(terms, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))


def roughness(terms: Mapping[str, Term]) -> Floats:
    """The diagonal of each penalty: one for each smooth variable of each term."""
    blocks = []
    for term in terms.values():
        grids = np.meshgrid(*(basis.roughness for basis in term.values()), indexing="ij")
        width = grids[0].size if term else 1
        blocks.append(np.reshape([grid.ravel() for grid in grids if grid.any()], (-1, width)))
    return linalg.block_diag(*blocks)


class Design:
    def __init__(self, terms: Mapping[str, Term], data: Data) -> None:
        where = places(terms)
        self.width = sum(map(len, where.values()))
        coded = {name: _distinct(data[name]) for name in {v for t in terms.values() for v in t}}
        hosts: dict[tuple[str, ...], list[str]] = {}
        for name in sorted(terms, key=lambda name: -len(terms[name])):
            host = next((h for h in hosts if set(terms[name]) <= set(h)), tuple(terms[name]))
            hosts.setdefault(host, []).append(name)
        self._blocks = []
        for variables, names in hosts.items():
            code = np.zeros(len(next(iter(data.values()))), int)
            for variable in variables:
                code = code * len(coded[variable][0]) + coded[variable][1]
            _, first, rows = np.unique(code, return_index=True, return_inverse=True)
            matrices = [_tensor(terms[name], coded, first) for name in names]
            is_sparse = any(map(sparse.issparse, matrices))
            stacked = sparse.hstack(matrices, "csr") if is_sparse else np.hstack(matrices)
            self._blocks.append(_Block(rows, np.concatenate([where[n] for n in names]), stacked))

    def times(self, coefficients: Floats) -> Floats:
        """X θ, for a vector θ or for each column of a matrix."""
        parts = ((b.matrix @ coefficients[b.columns])[b.rows] for b in self._blocks)
        return reduce(np.add, parts)

    def transposed_times(self, values: Floats) -> Floats:
        product = np.empty(self.width)
        for block in self._blocks:
            product[block.columns] = block.matrix.T @ np.bincount(block.rows, values)
        return product

    def gram(self, weights: Floats) -> Floats:
        """X' W X."""
        product = np.empty((self.width, self.width))
        widest_first = sorted(self._blocks, key=lambda block: -len(block.columns))
        for a, b in combinations_with_replacement(widest_first, 2):
            if a is b:
                between = sparse.diags_array(np.bincount(a.rows, weights))
            else:
                order, starts = a.grouping
                between = sparse.csr_array((weights[order], b.rows[order], starts))
            part = a.matrix.T @ (between @ b.matrix)
            part = part.toarray() if sparse.issparse(part) else part
            product[np.ix_(a.columns, b.columns)] = part
            product[np.ix_(b.columns, a.columns)] = part.T
        return product


def _distinct(values: Floats) -> tuple[Floats, Ints]:
    return np.unique(values, return_inverse=True, axis=0 if values.ndim > 1 else None)


def _tensor(term: Term, coded: Mapping[str, tuple[Floats, Ints]], rows: Ints) -> Matrix:
    margins = []
    for variable, basis in term.items():
        values, index = coded[variable]
        columns = basis.columns(values.ravel())
        if values.ndim > 1:
            columns = columns.reshape(*values.shape, -1).mean(axis=1)
        margins.append(columns[index[rows]])
    if not margins:
        return np.ones((len(rows), 1))
    return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(rows), -1), margins)
