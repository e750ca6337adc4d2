"""The time axis of the charts: dates or stage numbers, thinned so that the page stays small."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import Chart, Spec
from hydrodsl.results.by_role import Floats, description_of, limits_of, unit_of

_POINTS_A_PAGE = 120_000  # of all fans together; each takes about 27 bytes
_MOST_POINTS, _MOST_BARS = 400, 60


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


def date_text(moment: np.datetime64) -> str:
    return str(np.datetime_as_string(moment, unit="m")).replace("T", " ").removesuffix(" 00:00")


class Timeline:
    def __init__(self, results: xr.Dataset) -> None:
        self.hours: Floats = results["hours"].values.astype(float)
        self.dated = results["time"].dtype.kind == "M"
        stages = len(self.hours)
        self._edges = with_end(results["time"].values, self.hours[-1]) if self.dated else np.arange(stages + 1) + 0.5
        fans = sum(variable.dims == ("path", "time") for variable in results.variables.values())
        self.stride = math.ceil(stages / min(_MOST_POINTS, max(12, _POINTS_A_PAGE // max(fans, 1))))
        self._kept = np.append(np.arange(0, stages, self.stride), stages)
        self.edges = self._edges[self._kept]

    def axis(self, title: str = "stage") -> Spec:
        if self.dated:
            return {"type": "date"}
        return charts.axis(title, **({"dtick": 1} if len(self.hours) < 12 else {}))

    def label(self, time: np.generic) -> str:
        return date_text(time) if isinstance(time, np.datetime64) else f"stage {time}"

    @property
    def thinning(self) -> str:
        """A sentence for the reader, where stages are merged."""
        return f" Each point is the mean of {self.stride} stages." if self.stride > 1 else ""

    def means(self, values: np.ndarray, hours: Floats | None = None) -> Floats:
        """Over the stages between two of `edges`, along the last dimension. Each counts for `hours`, or its own."""
        starts, hours = self._kept[:-1], self.hours if hours is None else hours
        return np.add.reduceat(values * hours, starts, axis=-1) / np.add.reduceat(hours, starts)

    def fan(self, variable: xr.DataArray) -> Chart:
        y_axis = charts.axis(unit_of(variable), rangemode="tozero")
        chart = charts.fan(self.edges, self.means(variable.values), self.axis(), y_axis, steps=True)
        return replace(chart, caption=description_of(variable))

    def level_fan(self, level: xr.DataArray) -> Chart:
        """Levels belong to the ends of stages, after the one at the start."""
        start = np.full((len(level), 1), float(level.attrs.get("initial", np.nan)))
        samples = np.hstack([start, level.values])[:, self._kept]
        limits = [charts.level_line(limit) for limit in limits_of(level) if math.isfinite(limit)]
        x = self.edges if self.dated else self._kept
        y_axis = charts.axis(unit_of(level), rangemode="tozero")
        return charts.fan(x, samples, self.axis("end of stage"), y_axis, steps=False, shapes=limits)

    def periods(self) -> tuple[str, np.ndarray, Floats]:
        """Bars for energy: what a bar covers, where each stands, and the hours of each (stage, bar)."""
        if self.dated and self._edges[-1] - self._edges[0] >= np.timedelta64(89, "D"):
            first, last = self._edges[0], self._edges[-1] - np.timedelta64(1, "s")
            name, code = ("month", "M") if len(pd.period_range(first, last, freq="M")) <= 120 else ("year", "Y")
            bounds = np.arange(first.astype(f"datetime64[{code}]"), last.astype(f"datetime64[{code}]") + 2)
            bounds = bounds.astype("datetime64[s]")
            return name, bounds[:-1], self._overlap(bounds)
        stride = math.ceil(len(self.hours) / _MOST_BARS)
        bounds = np.append(self._edges[:-1:stride], self._edges[-1])
        places = bounds[:-1] if self.dated else bounds[:-1] + stride / 2
        return "stage" if stride == 1 else f"{stride} stages", places, self._overlap(bounds)

    def _overlap(self, bounds: np.ndarray) -> Floats:
        edges, bounds = self._edges.astype(float), bounds.astype(float)
        shared = np.minimum(edges[1:, None], bounds[1:]) - np.maximum(edges[:-1, None], bounds[:-1])
        return shared.clip(min=0) * (self.hours / np.diff(edges))[:, None]
