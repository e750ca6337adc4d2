"""Starting another Python to run one function of ours, on any system.

The standard library's `spawn` imports the user's main module again, so a script without a `__main__` guard would start
itself without end. A helper imports hydrodsl alone, and talks to its parent through its standard streams.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# The pipes leave the standard streams before anything is imported. So no library's printing can get into them, and on
# Windows no library's loading waits for a thread that is reading one.
_START = """
import os, sys
incoming, outgoing = open(os.dup(0), "rb"), open(os.dup(1), "wb")
nowhere = os.open(os.devnull, os.O_RDWR)
os.dup2(nowhere, 0), os.dup2(nowhere, 1)
sys.path[:] = sys.argv[1:]
from {module} import {name}
{name}(incoming, outgoing)
"""


def start(function: Callable[[BinaryIO, BinaryIO], None]) -> subprocess.Popen[bytes] | None:
    """None where there is no Python to start, as in a frozen program or one that embeds Python."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    program = _START.format(module=function.__module__, name=function.__name__)
    # Ctrl-C is the parent's to handle, and on Windows no console may open.
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", program, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("HYDRODSL_TRACEBACK") else subprocess.DEVNULL,
            env=os.environ | dict.fromkeys(THREAD_LIMITS, "1"),
            creationflags=flags,
            start_new_session=True,
        )
    except OSError:
        return None


def stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
    for pipe in filter(None, (helper.stdin, helper.stdout)):
        with suppress(OSError):
            pipe.close()
