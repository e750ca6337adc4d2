"""Rows that cannot be read. Each is an error only where the time that it puts in doubt is used."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hydrodsl.language.diagnostics import ModelError, Problems

Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

ALWAYS = 2**60  # seconds, beyond any date


@dataclass(frozen=True, eq=False)
class Flaw:
    """Rows with one kind of fault. `explain` makes the error for any of them."""

    rows: Integers
    explain: Callable[[Integers], ModelError]
    doubted: Integers | None = None  # over (row, start and end), in seconds; None until the rows around them tell

    def only(self, kept: Flags) -> Flaw:
        return replace(self, rows=self.rows[kept], doubted=None if self.doubted is None else self.doubted[kept])

    def later(self, seconds: int) -> Flaw:
        return self if self.doubted is None else replace(self, doubted=self.doubted + seconds)


def flaw_of(
    rows: Integers, explain: Callable[[int], ModelError], doubted: Iterable[Integers] | None = None
) -> tuple[Flaw, ...]:
    """Nothing if there are no rows. The error names the first of those that matter."""
    stretches = None if doubted is None else np.column_stack(list(doubted))
    return (Flaw(rows, lambda found: explain(int(found[0])), stretches),) if len(rows) else ()


def between_neighbours(flaw: Flaw, rows: Integers, starts: Integers, ends: Integers) -> Flaw:
    """A row whose time is unknown puts in doubt what lies between the sound `rows` on either side of it."""
    if flaw.doubted is not None:
        return flaw
    outer = [-ALWAYS, ALWAYS] if starts[0] <= starts[-1] else [ALWAYS, -ALWAYS]
    starts, ends = (np.concatenate([outer[:1], times, outer[1:]]) for times in (starts, ends))
    before = np.searchsorted(rows, flaw.rows)
    between = [np.minimum(ends[before], ends[before + 1]), np.maximum(starts[before], starts[before + 1])]
    return replace(flaw, doubted=np.sort(np.column_stack(between), axis=1))


def settle(flaws: Iterable[Flaw], used: Iterable[tuple[int, int]], problems: Problems) -> None:
    """Raise the first flaw that touches a stretch of time in `used`, and warn of the others."""
    flaws, stretches = list(flaws), list(used)
    for flaw in flaws:
        assert flaw.doubted is not None
        touched = np.zeros(len(flaw.rows), dtype=bool)
        for start, end in stretches:
            touched |= (flaw.doubted[:, 0] < end) & (flaw.doubted[:, 1] > start)
        if touched.any():
            raise flaw.explain(flaw.rows[touched])
    for flaw in flaws:
        found = flaw.explain(flaw.rows).diagnostics[0]
        problems.warn(
            "data-unused-flaw", f"in rows that the horizon does not use: {found.message}", found.span, found.help
        )
