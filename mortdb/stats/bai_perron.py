"""Dating breaks in a linear regression by least squares (Bai and Perron, 2003).

A break is given as the number of observations before it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mortdb.arrays import Floats
from mortdb.stats.shifts import Errors, Shift, f_tests

Found = list[tuple[tuple[int, ...], float]]
_BEAM = 100


@dataclass(frozen=True)
class Partition:
    breaks: tuple[int, ...]
    rss: float
    bic: float


def best_partitions(y: Floats, shift: Shift, shortest: int, most_breaks: int) -> list[Partition]:
    """The least-squares partition for 0, 1, ... `most_breaks` breaks."""
    n, changes = len(y), shift.level + shift.slope
    # Where everything changes at a break, the segments are independent of each other.
    search = _dynamic if changes == shift.terms else _beam
    found = search(y, shift, shortest, most_breaks)
    # Below this a sum of squares is rounding error, which must not pay for one more break.
    rounding = max(1e-12 * found[0][1], n * (1e-12 * np.abs(y).max()) ** 2, np.finfo(float).tiny)

    def bic(breaks: tuple[int, ...], rss: float) -> float:
        parameters = 1 + shift.terms + (changes + 1) * len(breaks)  # With dates and variance.
        return float(n * (np.log(2 * np.pi * max(rss, rounding) / n) + 1) + parameters * np.log(n))

    return [Partition(breaks, rss, bic(breaks, rss)) for breaks, rss in found]


def _segment_rss(y: Floats, shift: Shift, shortest: int) -> Floats:
    """[j, i]: the residual sum of squares of y[i:j] on its own; inf if that is too short."""
    n = len(y)
    # Removing the overall fit changes no residual and keeps the running sums small.
    y, t = shift.residuals(y), np.arange(n + 1.0) - n / 2

    def sums(values: Floats) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[:, None] - running

    count = t[:, None] - t
    is_short = count < shortest
    count[is_short] = shortest
    sum_y = sums(y)
    rss = sums(y * y) - sum_y**2 / count
    if shift.has_trend:
        s_ty = sums(t[:-1] * y) - (t[:, None] + t - 1) / 2 * sum_y
        rss -= 12 * s_ty**2 / (count * (count**2 - 1))
    rss[is_short] = np.inf
    return np.maximum(rss, 0)


def _dynamic(y: Floats, shift: Shift, shortest: int, most_breaks: int) -> Found:
    n, rss = len(y), _segment_rss(y, shift, shortest)
    cost, previous, found = rss[:, 0], [], []
    for count in range(most_breaks + 1):
        if count:
            options = rss + cost
            previous.append(options.argmin(axis=1))
            cost = options[np.arange(n + 1), previous[-1]]
        ends = [n]
        for table in reversed(previous):
            ends.insert(0, int(table[ends[0]]))
        found.append((tuple(ends[:-1]), float(cost[n])))
    return found


def _beam(y: Floats, shift: Shift, shortest: int, most_breaks: int) -> Found:
    """Add a break in every way to each of the best partitions so far, then move one at a time."""
    n = len(y)

    def extensions(breaks: tuple[int, ...]) -> dict[tuple[int, ...], float]:
        at = np.arange(n)
        at = at[np.abs(at[:, None] - np.array([0, *breaks, n])).min(axis=1) >= shortest]
        residuals = shift.residuals(y, breaks)
        rss = residuals @ residuals - np.sum(
            (residuals @ shift.directions(n, at, breaks)) ** 2, axis=-1
        )
        return {
            tuple(sorted((*breaks, int(k)))): max(float(v), 0) for k, v in zip(at, rss, strict=True)
        }

    beam: dict[tuple[int, ...], float] = {(): float(np.sum(shift.residuals(y) ** 2))}
    found = list(beam.items())
    for count in range(1, most_breaks + 1):
        # Evenly packed breaks always leave room for one more.
        starts = [
            *sorted(beam, key=beam.__getitem__)[:_BEAM],
            tuple(range(shortest, count * shortest, shortest)),
        ]
        beam = {key: rss for breaks in starts for key, rss in extensions(breaks).items()}
        best: tuple[int, ...] = ()
        while best != (best := min(beam, key=beam.__getitem__)):
            for index in range(count):
                beam = extensions(best[:index] + best[index + 1 :]) | beam
        found.append((best, beam[best]))
    return found


def sequential_count(
    y: Floats,
    shift: Shift,
    partitions: list[Partition],
    shortest: int,
    errors: Errors,
    size: float,
    seed: int,
) -> int:
    """Add breaks while supF(l + 1 | l) finds one more within a segment."""
    for partition in partitions[:-1]:
        segments = [
            y[a:b] for a, b in pairwise((0, *partition.breaks, len(y))) if b - a >= 2 * shortest
        ]
        chances = [
            f_tests(part, shift, shortest, errors, seed)[0].p_value or 0
            for part in segments
            if is_noisy(part, shift)
        ]
        if not chances or 1 - (1 - min(chances)) ** len(chances) > size:
            return len(partition.breaks)
    return len(partitions) - 1


def is_noisy(y: Floats, shift: Shift) -> bool:
    """Whether anything but rounding error is left around the model with no break."""
    return bool(np.abs(shift.residuals(y)).max() > 1e-10 * np.abs(y).max())
