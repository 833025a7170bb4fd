"""Evidence for events in a series that is a random walk with drift, plus noise."""

from functools import lru_cache

import numpy as np

from mortdb.arrays import Floats

_WALK_SHARES = np.array([0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0])


@lru_cache(maxsize=16)
def _whiteners(times: tuple[int, ...]) -> Floats:
    t, shares = np.array(times) - times[0] + 1, _WALK_SHARES[:, None, None]
    return np.linalg.inv(
        np.linalg.cholesky(shares * np.minimum.outer(t, t) + (1 - shares) * np.eye(len(t)))
    )


def evidence(y: Floats, times: Floats, known: Floats, candidates: Floats) -> tuple[Floats, Floats]:
    """The score and the size of each of the `candidates` (n, k), given the `known` events (n, j).

    The score is the signed root of the likelihood ratio. The random walk's share of the variance is
    estimated afresh with each candidate, or a real event would hide in it. A candidate that the
    known events already explain gets NaN.
    """
    whiten = _whiteners(tuple(times.tolist()))
    basis, r = np.linalg.qr(whiten @ np.c_[np.ones(len(y)), times - times.mean(), known])
    columns = whiten @ np.c_[y - y.mean(), candidates]
    net = columns - basis @ (basis.mT @ columns)
    left, added = net[..., 0], net[..., 1:]
    lengths = np.sum(added**2, axis=1)
    lengths = np.where(lengths > 1e-9 * np.sum(columns[..., 1:] ** 2, axis=1), lengths, np.nan)
    sizes = np.einsum("sn,snk->sk", left, added) / lengths
    rss = np.sum(left**2, axis=1)[:, None] + np.finfo(float).tiny
    volume = 2 * (
        np.log(np.abs(np.diagonal(r, 0, 1, 2))).sum(axis=1)
        - np.log(np.diagonal(whiten, 0, 1, 2)).sum(axis=1)
    )
    freedom = len(y) - basis.shape[-1]
    without = (freedom * np.log(rss[:, 0]) + volume).min()
    with_it = freedom * np.log(np.maximum(rss - sizes**2 * lengths, 1e-12 * rss)) + volume[:, None]
    at = np.nan_to_num(with_it, nan=np.inf).argmin(axis=0), np.arange(candidates.shape[1])
    return np.sign(sizes[at]) * np.sqrt((without - with_it[at]).clip(0)), sizes[at]
