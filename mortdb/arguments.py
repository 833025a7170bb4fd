"""Arguments of the wrong type, named in plain words from the annotations of a public function.

Python users pass arrays for lists, numpy numbers and much else that works. So a call is tried
first, and its arguments are blamed only if it fails. The exceptions are those that would go wrong
in silence, or in a later call.
"""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, wraps
from numbers import Integral, Real
from types import UnionType
from typing import Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from mortdb.errors import MortdbError, listing

P = ParamSpec("P")
R = TypeVar("R")
_NUMBERS: dict[object, type] = {int: Integral, float: Real}
_YES = ("", "true", "yes", "y", "on", "1", "oui", "vrai")  # Python reads these texts as meant.
# Those of polars, which is too slow to import here.
_COLUMN_ERRORS = ("ComputeError", "InvalidOperationError", "SchemaError")
_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "bool": "True or False",
    "str": "text",
    "NoneType": "None",
    "PathLike": "a path",
    "DataFrame": "a frame",
    "LazyFrame": "a frame",
    "Mapping": "a dict",
    "Callable": "a function",
}


class WrongArgument(MortdbError, TypeError):
    """Also a TypeError, as Python programs expect."""


def checked(function: Callable[P, R]) -> Callable[P, R]:
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            names = listing((name for name in signature.parameters if name != "self"), 30)
            raise WrongArgument(f"{function.__name__}: {error}. It takes {names}.") from None
        with checking(function.__name__, types_of(function), bound.arguments) as arguments:
            bound.arguments.update(arguments)
            return function(*bound.args, **bound.kwargs)

    return call


@cache
def types_of(function: Callable[..., object]) -> dict[str, object]:
    """The annotation of each named parameter."""
    try:
        hints = get_type_hints(function)
    except NameError:  # A type from an optional package, such as Spark.
        hints = function.__annotations__
    return {
        name: hints[name]
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        and name in hints
        and not isinstance(hints[name], str)
    }


@contextmanager
def checking(
    caller: str, types: Mapping[str, object], given: Mapping[str, object]
) -> Iterator[dict[str, object]]:
    """Yield the arguments to use. If the block fails, name the one that is not of its type."""
    arguments = {name: _plain(value, types.get(name)) for name, value in given.items()}
    suspects = [name for name in types if name in given and not _fits(arguments[name], types[name])]

    def blame(names: Sequence[str]) -> WrongArgument:
        faults = (
            f"{name} cannot be {reprlib.repr(given[name])}. Give {_described(types[name])}."
            for name in names
        )
        return WrongArgument(f"{caller}: {' '.join(faults)}")

    if harmful := [name for name in suspects if _is_harmful(arguments[name], types[name])]:
        raise blame(harmful)
    try:
        yield arguments
    except (MortdbError, OSError, MemoryError):
        raise
    except Exception as error:
        if suspects:
            raise blame(suspects) from error
        if type(error).__name__ in _COLUMN_ERRORS:
            cause = str(error).partition("\n")[0]
            raise WrongArgument(
                f"{caller} cannot use its input: {cause}. Check the types of its columns: numbers "
                "and dates must not be text."
            ) from error
        raise


def _choices(kind: object) -> tuple[object, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _plain(value: object, kind: object) -> object:
    """2020.0, or numpy's 2020, as the int that is wanted."""
    if int not in _choices(kind) or isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    return int(float(value)) if isinstance(value, Real) and float(value).is_integer() else value


def _is_harmful(value: object, kind: object) -> bool:
    """Of a value that does not fit: "no" would be true, 2020.5 is no year, and a function is only
    called later.
    """
    if kind is bool:
        return isinstance(value, str) and value.lower() not in _YES
    if int in _choices(kind) and isinstance(value, Real):
        return math.isfinite(value)
    return any(get_origin(choice) is Callable for choice in _choices(kind))


def _fits(value: object, kind: object) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return any(_fits(value, choice) for choice in parts)
    if origin is Literal:
        return isinstance(value, str) and value in parts
    if origin is Mapping:
        return isinstance(value, Mapping) and all(
            _fits(key, parts[0]) and _fits(item, parts[1]) for key, item in value.items()
        )
    if origin in (Sequence, tuple):
        return (
            isinstance(value, list | tuple | range)
            and (origin is Sequence or len(value) == len(parts))
            and all(_fits(item, parts[0]) for item in value)
        )
    if getattr(kind, "__name__", None) == "DataFrame":  # Of polars, pandas or Arrow.
        return hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")
    wanted = _NUMBERS.get(kind, origin or kind)
    return not isinstance(wanted, type) or isinstance(value, wanted)


def _described(kind: object) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(map(_described, parts)))
    if origin is Literal:
        return f"one of {', '.join(map(repr, parts))}"
    if origin is tuple:
        return f"a pair (each {_described(parts[0])})"
    if origin is Sequence:
        return "a list" if parts[0] is object else f"a list (each {_described(parts[0])})"
    name = getattr(origin or kind, "__name__", str(kind))
    return _WORDS.get(name, f"a {name}")
