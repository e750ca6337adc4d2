"""The time axis of the charts: dates or stage numbers, thinned so that the page stays small."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import Chart, Spec
from hydrodsl.results.by_role import Floats, description_of, limits_of, unit_of
from hydrodsl.results.periods import calendar_bounds, overlap, with_end

_POINTS_A_PAGE = 120_000  # of all fans together; each takes about 27 bytes
_MOST_POINTS, _MOST_BARS = 400, 60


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

    def at_edges(self, start: float, levels: Floats) -> Floats:
        """Levels belong to the ends of stages, after the one at the start."""
        return np.insert(levels, 0, start, axis=-1)[..., self._kept]

    def level_fan(self, level: xr.DataArray) -> Chart:
        samples = self.at_edges(float(level.attrs.get("initial", np.nan)), level.values)
        limits = [charts.level_line(limit) for limit in limits_of(level) if math.isfinite(limit)]
        x = self.edges if self.dated else self._kept
        y_axis = charts.axis(unit_of(level), rangemode="tozero")
        return charts.fan(x, samples, self.axis("end of stage"), y_axis, steps=False, shapes=limits)

    def periods(self) -> tuple[str, np.ndarray, Floats]:
        """Bars for energy: what a bar covers, where each stands, and the hours of each (stage, bar)."""
        if self.dated and self._edges[-1] - self._edges[0] >= np.timedelta64(89, "D"):
            name, code = ("month", "M") if len(calendar_bounds(self._edges, "M")) <= 121 else ("year", "Y")
            bounds = calendar_bounds(self._edges, code).astype("datetime64[s]")
            return name, bounds[:-1], self._overlap(bounds)
        stride = math.ceil(len(self.hours) / _MOST_BARS)
        bounds = np.append(self._edges[:-1:stride], self._edges[-1])
        places = bounds[:-1] if self.dated else bounds[:-1] + stride / 2
        return "stage" if stride == 1 else f"{stride} stages", places, self._overlap(bounds)

    def _overlap(self, bounds: np.ndarray) -> Floats:
        return overlap(self._edges, bounds) * self.hours[:, None]
