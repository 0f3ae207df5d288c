"""The one way kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile with sums reordered so that loops vectorise. NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _compile(function: _Function, fastmath: Any) -> _Function:
    # Serial on purpose: Spark supplies the parallelism, and numba's thread pools abort after a fork.
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    # Source inside a zip or wheel has no dependable place for a cache.
    on_disk = Path(function.__code__.co_filename).is_file()
    try:
        return cast(_Function, numba.njit(cache=on_disk, **options)(function))
    except RuntimeError:  # a read-only install with a read-only home
        return cast(_Function, numba.njit(**options)(function))
