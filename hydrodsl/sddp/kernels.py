"""How kernels are compiled."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_SOLVER = Path(__file__).parent
_IMPORT = re.compile(r"^from hydrodsl\.sddp([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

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
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**options)(function))
    # Numba's own stamp covers the kernel's file alone, and misses the functions and constants that it takes in.
    compiled._cache._cache_file._source_stamp = _digest(Path(function.__code__.co_filename))
    return cast(Function, compiled)


@cache
def _digest(file: Path) -> str:
    """Of a file, and of every file of the solver that it imports, however indirectly."""
    sources, waiting = {}, [file]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = text = path.read_text(encoding="utf-8")
            for module, names in _IMPORT.findall(text):
                place = _SOLVER.joinpath(*module.split("."))
                waiting += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()


def inlined(function: Function) -> Function:
    """A part of a kernel, merged into its callers. It has no entry for Python: only kernels may call it."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))
