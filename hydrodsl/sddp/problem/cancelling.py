"""Ending a thread's job from outside, between one solve and the next."""

from __future__ import annotations

import threading
from concurrent.futures import CancelledError


class _Watch(threading.local):
    cancelled: threading.Event | None = None


_watch = _Watch()


def watch(cancelled: threading.Event) -> None:
    """From now on, this thread's work ends when the event is set."""
    _watch.cancelled = cancelled


def end_if_cancelled() -> None:
    if _watch.cancelled is not None and _watch.cancelled.is_set():
        raise CancelledError
