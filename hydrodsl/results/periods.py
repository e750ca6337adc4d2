"""The years and months of a horizon, and how its stages fall into them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodsl.results.by_role import Floats

HORIZON = "horizon"
YEAR_HOURS = 8760
_LONGEST_MONTH = 32 * 24  # hours


@dataclass(frozen=True, eq=False)
class Period:
    kind: str  # horizon, year or month
    label: str
    hours: Floats  # of each stage that fall in it
    shares: Floats  # the same, as parts of each stage

    @property
    def span(self) -> tuple[int, int]:
        """Its first and its last stage."""
        inside = np.flatnonzero(self.hours)
        return int(inside[0]), int(inside[-1])


def with_end(starts: np.ndarray, last_hours: float) -> np.ndarray:
    """Periods' starts, as dates or hours, and the end of the last."""
    if starts.dtype.kind != "M":
        return np.append(starts, starts[-1] + last_hours)
    starts = starts.astype("datetime64[s]")
    months = starts.astype("datetime64[M]")
    if last_hours >= 28 * 24 and (months == starts).all():
        # Such stages may count for a nominal length, which is not the calendar's.
        return np.append(starts, months[-1] + round(last_hours / 730))
    return np.append(starts, starts[-1] + np.timedelta64(round(3600 * last_hours), "s"))


def calendar_bounds(edges: np.ndarray, code: str) -> np.ndarray:
    """The starts of the years ("Y") or months ("M") that the edges reach into, and the end of the last."""
    first, last = (moment.astype(f"datetime64[{code}]") for moment in (edges[0], edges[-1] - np.timedelta64(1, "s")))
    return np.arange(first, last + 2)


def overlap(edges: np.ndarray, bounds: np.ndarray) -> Floats:
    """The part of each stage that lies between two bounds, over (stage, period)."""
    edges, bounds = edges.astype(float), bounds.astype(edges.dtype).astype(float)
    shared = np.minimum(edges[1:, None], bounds[1:]) - np.maximum(edges[:-1, None], bounds[:-1])
    return np.asarray(shared.clip(min=0) / np.diff(edges)[:, None])


def periods(starts: np.ndarray, hours: Floats) -> list[Period]:
    """The horizon, its years, and the months that no longer stage covers. Without dates a year is 8,760 hours."""
    found = [Period(HORIZON, HORIZON, hours, np.ones(len(hours)))]

    def add(kind: str, labels: list[str], shares: Floats) -> None:
        found.extend(Period(kind, label, part * hours, part) for label, part in zip(labels, shares.T, strict=True))

    if starts.dtype.kind != "M":
        edges = np.append(0.0, hours.cumsum()).round(6)
        bounds = np.arange(0, edges[-1] + YEAR_HOURS, YEAR_HOURS)
        add("year", [f"year {number}" for number in range(1, len(bounds))], overlap(edges, bounds))
        return found
    edges = with_end(starts, hours[-1])
    for kind, code in (("year", "Y"), ("month", "M")):
        bounds = calendar_bounds(edges, code)
        add(kind, list(map(str, bounds[:-1])), overlap(edges, bounds))
    return [period for period in found if period.kind != "month" or hours[period.hours > 0].max() <= _LONGEST_MONTH]


def periods_of(results: xr.Dataset, *kinds: str) -> list[Period]:
    """Those of some kinds, kind by kind."""
    every = periods(results["time"].values, results["hours"].values.astype(float))
    return [period for kind in kinds for period in every if period.kind == kind]
