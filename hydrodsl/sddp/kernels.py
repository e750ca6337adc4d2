"""How kernels are run: interpreted at first where they can be, and compiled once that pays.

Numba is imported only when something is compiled. A *tiered* kernel does its arithmetic exactly as it is written, so it
gives the same bits interpreted and compiled, and no result depends on when it is promoted or on what the cache holds.
"""

from __future__ import annotations

import hashlib
import re
import time
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_SOLVER = Path(__file__).parent
_IMPORT = re.compile(r"^ *from hydrodsl\.sddp([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

# Seconds of interpreting: about the cost of reading the kernels from the cache, and of compiling them.
_WORTH_LOADING, _WORTH_COMPILING = 0.3, 8.0
_TOO_MANY_NUMBERS = 100_000  # in an argument, for even one interpreted call

# Kernels allocate nothing, so they need no reference counts (`_nrt`), whose atomic updates would make threads wait on
# one another.
_EXACT: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
}
# Sums may be reordered, which lets loops use vector instructions; infinities keep their meaning.
_FAST = {**_EXACT, "fastmath": {"reassoc", "contract", "nsz"}}
_PART = {"forceinline": True, "no_cpython_wrapper": True}


class _Kernel:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        import numba

        try:
            compiled = numba.njit(cache=True, **self._options)(self.function)
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            return numba.njit(**self._options)(self.function)
        # Numba's own stamp covers the kernel's file alone, and misses the functions and constants that it takes in.
        compiled._cache._cache_file._source_stamp = _digest(Path(self.function.__code__.co_filename))
        return compiled

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for when another kernel calls it."""
        from numba.core.registry import cpu_target

        callee = self.compiled
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(callee)


class _Tiered(_Kernel):
    def __call__(self, *arguments: Any) -> Any:
        if tier.is_compiled:
            return self.compiled(*arguments)
        if any(type(argument) is np.ndarray and argument.size > _TOO_MANY_NUMBERS for argument in arguments):
            return self.compiled(*arguments)
        started = time.perf_counter()
        with np.errstate(all="ignore"):
            result = self.function(*arguments)
        tier.count(time.perf_counter() - started)
        return result


class Tier:
    """Whether this process runs its tiered kernels compiled.

    `compile_elsewhere` asks for another process to fill the cache, and tells whether one is at it.
    """

    def __init__(self) -> None:
        self.kernels: list[_Tiered] = []
        self.is_compiled = False
        self.compile_elsewhere: Callable[[], bool] = lambda: False
        self._seconds, self._next_review = 0.0, _WORTH_LOADING

    def count(self, seconds: float) -> None:
        self._seconds += seconds
        if self._seconds > self._next_review:
            self._next_review = self._seconds + _WORTH_LOADING
            self.review()

    def review(self) -> None:
        """Promote the kernels, unless that means waiting for a compiler that could run beside this process."""
        self.is_compiled = (
            self.is_compiled
            or not any(map(is_missing, self.kernels))
            or self._seconds > _WORTH_COMPILING
            or not self.compile_elsewhere()
        )


tier = Tier()


def is_missing(kernel: Any) -> bool:
    """Whether a kernel has a cache, and nothing in it that is up to date."""
    index = getattr(kernel.compiled._cache, "_cache_file", None)
    return index is not None and not index._load_index()


def kernel(function: Function) -> Function:
    """Compile to machine code that runs without the GIL, cached wherever there is a place to write."""
    return cast(Function, _Kernel(function, _FAST))


def tiered(function: Function, *, nogil: bool = True) -> Function:
    """A kernel that small models run interpreted. It may call only tiered kernels and parts."""
    tier.kernels.append(_Tiered(function, {**_EXACT, "nogil": nogil}))
    return cast(Function, tier.kernels[-1])


def brief(function: Function) -> Function:
    """A tiered kernel that keeps the GIL, because it ends sooner than another thread could hand the GIL back."""
    return tiered(function, nogil=False)


class _Part(_Kernel):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any], native: Callable[[], Any] | None = None):
        super().__init__(function, {**options, **_PART})
        self._native = native

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    @cached_property
    def compiled(self) -> Any:
        import numba

        return self._native() if self._native else numba.njit(**self._options)(self.function)


def inlined(function: Function) -> Function:
    """A part of a kernel, merged into its callers."""
    return cast(Function, _Part(function, _FAST))


def subroutine(function: Function) -> Function:
    """A large part of a kernel, compiled once for all its callers."""
    return cast(Function, _Kernel(function, {**_FAST, "no_cpython_wrapper": True}))


def tiered_part(function: Function) -> Function:
    """A part that tiered kernels may call too."""
    return cast(Function, _Part(function, _EXACT))


def compiled_as(intrinsic: Callable[[], Any]) -> Callable[[Function], Function]:
    """A tiered part in whose place compiled kernels call what `intrinsic` returns."""

    def part(function: Function) -> Function:
        return cast(Function, _Part(function, _EXACT, intrinsic))

    return part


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
