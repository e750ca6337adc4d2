"""Progress on standard error: one live line on a terminal, and plain lines at a modest rate elsewhere."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hydrodsl.api.progress import Callback, Progress
from hydrodsl.cli.printing import say
from hydrodsl.language.diagnostics import printable
from hydrodsl.wording import money, percent

_SECONDS_BETWEEN_LINES = 5.0
_DOING = {
    "compiling": "Building the stage problems",
    "solving": "Solving the extensive form",
    "measuring": "Measuring the gap",
    "writing": "Writing the results",
}


@contextmanager
def display() -> Iterator[Callback]:
    is_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    with (_live if is_terminal else _plain)() as (update, note):
        try:
            yield lambda progress: note(progress.message) if progress.phase == "note" else update(progress)
        except KeyboardInterrupt:
            note(
                "Interrupted. Any policy that was trained is saved. You can continue it with --resume, or run "
                "`hydrodsl simulate` on it."
            )
            raise


Note = Callable[[str], None]


@contextmanager
def _live() -> Iterator[tuple[Callback, Note]]:
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with console.status(Text("Starting"), refresh_per_second=5) as status:
        yield (
            lambda progress: status.update(Text(_line(progress, in_full=True))),
            lambda message: console.print(Text(printable(message))),
        )


@contextmanager
def _plain() -> Iterator[tuple[Callback, Note]]:
    said: dict[str, float] = {}

    def update(progress: Progress) -> None:
        if progress.phase not in said or time.monotonic() - said[progress.phase] >= _SECONDS_BETWEEN_LINES:
            said[progress.phase] = time.monotonic()
            say(_line(progress, in_full=False))

    yield update, say


def _line(progress: Progress, in_full: bool) -> str:
    if progress.phase == "simulating":
        return f"Simulating: {progress.paths_done:,} of {progress.paths:,} paths"
    if progress.phase == "training":
        return _standing(progress)
    doing = _DOING[progress.phase]
    return f"{doing}. {_standing(progress)}" if in_full and progress.phase == "measuring" else doing


def _standing(progress: Progress) -> str:
    bound = money(progress.lower_bound or 0.0, progress.currency)
    gap = "" if progress.gap is None else f", {'rough' if progress.rough else 'measured'} gap {percent(progress.gap)}"
    return f"Iteration {progress.iteration:,}: bound {bound}{gap}, {progress.seconds:.1f} s"
