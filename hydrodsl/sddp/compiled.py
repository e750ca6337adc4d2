"""How kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts (`_nrt`), whose atomic updates would make threads wait on
# one another. Sums may be reordered, which lets loops use vector instructions; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile to machine code that runs without the GIL, cached wherever there is a place to write."""
    return _cached(function, _OPTIONS)


def brief(function: Function) -> Function:
    """A kernel that keeps the GIL, because it ends sooner than another thread could hand the GIL back."""
    return _cached(function, {**_OPTIONS, "nogil": False})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel, merged into its callers. It has no entry for Python: only kernels may call it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
