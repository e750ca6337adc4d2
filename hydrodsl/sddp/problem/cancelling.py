"""Ending a thread's job from outside, between one solve and the next."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager


class _Watch(threading.local):
    cancelled: threading.Event | None = None
    deadline = math.inf


_watch = _Watch()


def watch(cancelled: threading.Event) -> None:
    """From now on, this thread's work ends when the event is set."""
    _watch.cancelled = cancelled


def end_if_cancelled() -> None:
    if _watch.cancelled is not None and _watch.cancelled.is_set():
        raise CancelledError


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Give this thread's work so much time. What can stop early and still be of use asks `seconds_left`."""
    _watch.deadline = time.monotonic() + seconds
    try:
        yield
    finally:
        _watch.deadline = math.inf


def seconds_left() -> float:
    return _watch.deadline - time.monotonic()
