"""The `hydrodsl` command. Whatever is slow to import is imported inside the command that needs it."""

from __future__ import annotations

import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from hydrodsl.language.diagnostics import Diagnostic, HydroError, SolveError

# Every core has a worker already, and threads of BLAS's own would only compete with them.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_WRONG_PATHS = (errno.ENOENT, errno.EACCES, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EROFS)
_FAILED, _WRONG, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python would try to flush once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except Exception as failure:
        if os.environ.get("HYDRODSL_TRACEBACK"):
            raise
        message, status = _explain(failure)
        with suppress(OSError):
            print(message, file=sys.stderr)
        return status
    finally:
        if arguments is None:  # the process ends now, and need not search its objects for garbage first
            gc.freeze()
        else:
            gc.unfreeze()


def _run(arguments: Sequence[str] | None) -> int:
    from hydrodsl.cli.commands import app

    try:
        app(None if arguments is None else list(arguments), prog_name="hydrodsl")
    except SystemExit as ending:
        sys.stdout.flush()
        return int(ending.code or 0)
    return 0


def _explain(failure: Exception) -> tuple[object, int]:
    if isinstance(failure, HydroError):
        return failure, _FAILED if isinstance(failure, SolveError) else _WRONG
    if isinstance(failure, OSError):
        message = ": ".join(str(part) for part in (failure.filename, failure.strerror or failure) if part)
        return Diagnostic("file", message), _WRONG if failure.errno in _WRONG_PATHS else _FAILED
    if isinstance(failure, MemoryError):
        advice = "use fewer --simulations, less --detail or fewer --workers; --resume continues from a saved policy"
        return Diagnostic("memory", "out of memory", help=advice), _FAILED
    advice = "this is a bug in hydrodsl: run again with HYDRODSL_TRACEBACK=1, and report what it prints"
    return Diagnostic("internal", f"{type(failure).__name__}: {failure}", help=advice), _FAILED
