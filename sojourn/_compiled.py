"""The ways in which the engine compiles a function."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with numba, keeping the function's type for the type checker."""
    return _compile(function)


def vectorised(function: _Function) -> _Function:
    """Like `compiled`, but free to reorder sums so that loops use SIMD. NaN and inf still work."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inlined(function: _Function) -> _Function:
    """Like `compiled`, for a small helper of a hot loop."""
    return _compile(function, inline="always")


def borrowing(function: _Function) -> _Function:
    """Like `compiled`, for code that makes no array, and so need not count references to any."""
    return _compile(function, _nrt=False)


def borrowing_inline(function: _Function) -> _Function:
    """Like `borrowing`, for a step of a hot loop, which Python never calls."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _compile(function, _nrt=False, forceinline=True, **wrappers)


def _compile(function: _Function, **options: object) -> _Function:
    # Never `parallel=True`: a parallel kernel that ran before a fork kills the forked workers.
    kernel = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    if not numba.config.DISABLE_JIT:
        # numba checks only the kernel's own file, and would go on running an edited callee's old
        # code. It has no public way to widen that check.
        index = kernel._cache._cache_file
        index._source_stamp = (
            index._source_stamp,
            _kernel_sources(Path(inspect.getfile(function)).parent),
        )
    return cast(_Function, kernel)


@cache
def _kernel_sources(folder: Path) -> str:
    """A digest of the files whose kernels those in `folder` may call."""
    files = sorted({*folder.glob("*.py"), *(Path(__file__).parent / "numerics").glob("*.py")})
    sources = (file.read_bytes() for file in files)
    kernels = b"".join(source for source in sources if b"sojourn._compiled" in source)
    return hashlib.sha256(kernels).hexdigest()
