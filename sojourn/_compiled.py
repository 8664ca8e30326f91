"""The one way in which the engine compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Never `parallel=True`: a parallel kernel that ran before a fork kills the forked workers.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


def compiled(function: _Function) -> _Function:
    """Compile with numba, keeping the function's type for the type checker."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def vectorised(function: _Function) -> _Function:
    """Like `compiled`, but free to reorder sums so that loops use SIMD. NaN and inf still work."""
    relaxed = {"reassoc", "contract", "nsz", "arcp"}
    return cast(_Function, numba.njit(fastmath=relaxed, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Like `compiled`, for a small helper of a hot loop."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))
