"""`frame.mortdb.f(...)` is `mortdb.f(frame, ...)`, for every public function of a frame."""

from functools import partial
from typing import Any

import polars as pl

import mortdb

_FUNCTIONS = [
    name
    for name in mortdb.__all__
    if name[0].islower() and name not in ("connect", "fixed", "free")
]


@pl.api.register_dataframe_namespace("mortdb")
@pl.api.register_lazyframe_namespace("mortdb")
class Namespace:
    def __init__(self, frame: pl.DataFrame | pl.LazyFrame) -> None:
        self._frame = frame

    def __getattr__(self, name: str) -> Any:
        if name not in _FUNCTIONS:
            raise AttributeError(f"frame.mortdb has {', '.join(_FUNCTIONS)}, but no {name!r}")
        return partial(getattr(mortdb, name), self._frame)

    def __dir__(self) -> list[str]:
        return _FUNCTIONS
