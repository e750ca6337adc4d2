"""What one reading of a model leaves for the next, where the same model is read again and again, as in an editor."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
_IN_USE: ContextVar[tuple[Memory, Mapping[str, str]] | None] = ContextVar("memory", default=None)


class Memory:
    """Results by all that they depend on. Threads may share one: at worst both do the same work."""

    def __init__(self) -> None:
        self._recent: dict[Hashable, Any] = {}
        self._older: dict[Hashable, Any] = {}

    @contextmanager
    def in_use(self, unsaved: Mapping[str, str]) -> Iterator[None]:
        """`unsaved` has the texts that stand in for files, by their `identity`."""
        token = _IN_USE.set((self, unsaved))
        try:
            yield
        finally:
            _IN_USE.reset(token)

    def forget_unused(self) -> None:
        """Drop what has not been asked for since the last time."""
        self._older, self._recent = self._recent, {}

    def recall(self, key: Hashable, work: Callable[[], T]) -> T:
        recent, older = self._recent, self._older
        if key not in recent:
            recent[key] = older[key] if key in older else work()
        result: T = recent[key]
        return result


def reused(work: Callable[[], T], *key: Hashable) -> T:
    """The result of `work`, which is done afresh unless a memory is in use. Nobody may change that result."""
    in_use = _IN_USE.get()
    return in_use[0].recall(key, work) if in_use else work()


def is_remembering() -> bool:
    return _IN_USE.get() is not None


def identity(path: str | Path) -> str:
    """The same for every way to write one file's path."""
    try:
        return os.path.normcase(os.path.realpath(path))
    except (OSError, ValueError):
        return str(path)


def unsaved_text(path: Path) -> str | None:
    in_use = _IN_USE.get()
    return in_use[1].get(identity(path)) if in_use else None


def stamp(path: str | Path) -> tuple[int, ...]:
    """Changes when a file does."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
