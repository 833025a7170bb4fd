"""`frame.mortdb.f(...)` is `mortdb.f(frame, ...)`, for every public function of a frame."""

from collections.abc import Callable
from functools import partial

import polars as pl

from mortdb._public import HOMES, public

_FUNCTIONS = [name for name in HOMES if name not in ("connect", "fixed", "free")]


@pl.api.register_dataframe_namespace("mortdb")
@pl.api.register_lazyframe_namespace("mortdb")
class Namespace:
    def __init__(self, frame: pl.DataFrame | pl.LazyFrame) -> None:
        self._frame = frame

    def __getattr__(self, name: str) -> Callable[..., object]:
        if name not in _FUNCTIONS:
            raise AttributeError(f"frame.mortdb has {', '.join(_FUNCTIONS)}, but no {name!r}")
        return partial(public(name), self._frame)

    def __dir__(self) -> list[str]:
        return _FUNCTIONS
