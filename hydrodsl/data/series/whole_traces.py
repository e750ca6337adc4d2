"""A timestamped column as a whole, apart from any horizon."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.series.steps import averaged
from hydrodsl.data.time.zones import moment_of


@dataclass(frozen=True, eq=False)
class Trace:
    """Values through time, on the horizon's clock."""

    edges: NDArray[np.int64]  # seconds from 1970 to each value, and to the end
    values: NDArray[np.float64]  # NaN at gaps

    @property
    def start(self) -> datetime:
        return moment_of(self.edges[0])

    @property
    def end(self) -> datetime:
        return moment_of(self.edges[-1])

    def means(self, start: datetime, interval: timedelta, count: int) -> NDArray[np.float64]:
        """The mean over each of `count` intervals from `start`; NaN for one that touches a gap or leaves the trace."""
        seconds = (start - moment_of(0)).total_seconds() + interval.total_seconds() * np.arange(count + 1)
        onto = np.round(seconds).astype(np.int64)
        edges = np.concatenate([[min(onto[0], self.edges[0]) - 1], self.edges, [max(onto[-1], self.edges[-1]) + 1]])
        return averaged(edges, np.pad(self.values, 1, constant_values=np.nan), onto)

    def at(self, seconds: NDArray[np.int64]) -> NDArray[np.float64]:
        """The value that holds at each moment; NaN outside the trace."""
        return np.pad(self.values, 1, constant_values=np.nan)[np.searchsorted(self.edges, seconds, side="right")]
