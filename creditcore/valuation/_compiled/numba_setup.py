"""How the loops are compiled: without the GIL, and into a cache wherever one can be kept."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def entry(signature: str) -> Callable[[Function], Function]:
    """For a function that Python calls. It is compiled, or read from the cache, on import."""

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except (RuntimeError, OSError):  # there is no folder to write to
            return cast(Function, numba.njit(signature, **_OPTIONS)(function))

    return compiled


def inner(function: Function) -> Function:
    """For a function that only compiled ones call."""
    return _inner(function, {"contract", "nnan", "nsz"})


def summing(function: Function) -> Function:
    """The same, and free to add up in any order, so that its sums use vector instructions."""
    return _inner(function, {"contract", "nnan", "nsz", "reassoc"})


def _inner(function: Function, liberties: set[str]) -> Function:
    options: dict[str, Any] = _OPTIONS | {"fastmath": liberties, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
