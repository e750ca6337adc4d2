"""Writing a file so that a reader finds the old one or the new one, whatever happens in between."""

from __future__ import annotations

import errno
import filecmp
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSES = (0.05, 0.15, 0.3, 0.5, 1.0)  # seconds; a virus scanner or a backup holds a new file for a moment


class NotReplaced(OSError):
    """A file was written whole, and could not take its place. It is at `kept`."""

    def __init__(self, failure: OSError, path: Path, kept: Path) -> None:
        super().__init__(failure.errno, f"{refusal(failure)}; the new file is kept as {kept.name}", str(path))
        self.cause, self.kept = failure, kept


def refusal(failure: OSError) -> str:
    """Windows refuses to move, replace or remove a file that is open."""
    guess = " (it may be open in another program, such as Excel)" if isinstance(failure, PermissionError) else ""
    return f"{failure.strerror}{guess}"


def move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once it is whole and on the disk."""
    partial = path.with_name(path.name + ".partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
    except BaseException as failure:
        with suppress(OSError):
            partial.unlink()
        if isinstance(failure, RuntimeError):  # how the netCDF library reports a failed write
            raise OSError(errno.EIO, f"cannot be written ({failure}); the disk may be full", str(path)) from failure
        if isinstance(failure, OSError):
            raise OSError(failure.errno, failure.strerror, str(path)) from failure
        raise
    _put_in_place(partial, path)
    _sync_folder(path.parent)


def _put_in_place(partial: Path, path: Path) -> None:
    kept = path.with_suffix(f".unplaced{path.suffix}")
    try:
        move(partial, path)
    except OSError as failure:
        with suppress(OSError):
            if filecmp.cmp(partial, path, shallow=False):
                partial.unlink()
                return
        with suppress(OSError):
            partial = partial.replace(kept)
        raise NotReplaced(failure, path, partial) from failure
    with suppress(OSError):
        kept.unlink()  # from an earlier refusal, and now out of date


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode(encoding, "replace"))
