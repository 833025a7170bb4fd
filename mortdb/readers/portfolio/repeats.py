"""Counting the ids that a file repeats, in little memory however large it is."""

from contextlib import ExitStack
from tempfile import SpooledTemporaryFile

import numpy as np
import polars as pl

_PILES, _IN_MEMORY = 32, 2_000_000


class Repeats:
    """Hashes are dealt into piles by their first bits, and each pile is counted alone."""

    def __init__(self, stack: ExitStack) -> None:
        self._piles = [stack.enter_context(SpooledTemporaryFile(_IN_MEMORY)) for _ in range(_PILES)]  # noqa: SIM115

    def add(self, hashes: pl.Series) -> None:
        ordered = np.sort(hashes.drop_nulls().to_numpy())
        bounds = np.arange(1, _PILES, dtype=np.uint64) * np.uint64(2**64 // _PILES)
        for pile, share in zip(
            self._piles, np.split(ordered, ordered.searchsorted(bounds)), strict=True
        ):
            pile.write(share.tobytes())

    def count(self) -> tuple[int, int]:
        """The ids that are repeated, and their rows after the first."""
        ids = surplus = 0
        for pile in self._piles:
            pile.seek(0)
            ordered = np.sort(np.frombuffer(pile.read(), np.uint64))
            again = ordered[1:][ordered[1:] == ordered[:-1]]
            ids, surplus = ids + len(np.unique(again)), surplus + len(again)
        return ids, surplus
