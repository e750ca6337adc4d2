"""0 <= power <= a[i] + b[i] x flow + c[i] x level, for each plane i of the least concave surface over a table

A plant whose yield depends on its flow and its head.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Self, cast

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Context, Expression, Fields, Value, field
from hydrodsl_standard._checks import level
from hydrodsl_standard._fitting.odds import Array

if TYPE_CHECKING:
    from hydrodsl_standard._water.places import Place
    from hydrodsl_standard.reservoir import Reservoir

_ROUNDING = 1e-9
_PARTS = 8  # into which each interval of the table is cut, to look between its points


class Production(Fields):
    flows: list[float] = field("The turbine flows of the table, rising from 0 to the maximum.", "m3/s", at_least=0)
    levels: list[Value] | None = field(
        "The levels of the table, as volumes or shares of capacity. They must rise, and cover the lake's range.",
        ("hm3", "%"),
        default=None,
        at_least=0,
        constant=True,
    )
    power: list[list[float]] | list[float] = field(
        "The power at each flow, with one row for each level.", "MW", at_least=0
    )
    tolerance: float = field(
        "How far the concave surface may lie above the table, as a share of the largest power.",
        "%",
        default=0.0,
        at_least=0,
        at_most=1,
    )

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.flows) < 2 or self.flows[0] != 0 or not _rises(self.flows):
            raise self.error("flows", "`flows` must rise from 0", "write, say, [0, 400, 680] m3/s")
        if self.levels is not None and len(self.levels) < 2:
            raise self.error("levels", "`levels` needs at least two levels", "leave it out if head does not matter")
        count = len(self.levels) if self.levels else 1
        if [len(row) for row in self._rows] != [len(self.flows)] * count:
            shape = f"{count} rows, one for each level, of" if self.levels else "one list of"
            raise self.error("power", f"`power` must be {shape} {len(self.flows)} values, one for each flow")
        if self.table[:, 0].any() or not self.table.any():
            raise self.error("power", "`power` must be 0 with no flow, and above 0 at some flow")
        return self

    @property
    def _rows(self) -> list[list[float]]:
        return [row for row in self.power if isinstance(row, list)] or [self.power]  # type: ignore[list-item]

    @property
    def table(self) -> Array:
        """Power over (level, flow)."""
        return np.array(self._rows)

    @property
    def typical_yield(self) -> float:
        """MWh for each hm3 at the flow that gives most power, averaged over the table's levels."""
        power = self.table.mean(axis=0)
        return float(power.max() / self.flows[power.argmax()])

    @property
    def best_yield(self) -> float:
        return float((self.table[:, 1:] / self.flows[1:]).max())

    def check(self, context: Context, plant: Component, source: Place) -> None:
        """Refuse a table whose points lie further below the surface than `tolerance`, and doubt one whose cells do."""
        levels = self._levels(context, source)
        at_points, between = (self._worst_excess(levels, parts) for parts in (1, _PARTS))
        enough = f"`tolerance = {math.ceil(1000 * (between[0] - _ROUNDING)) / 10:g} %`"
        excess, place, given, made = at_points
        if excess > self.tolerance + _ROUNDING:
            message = (
                f"this curve is not concave: at {place} it gives {given:g} MW, but interpolating between its other "
                f"points gives {made:.6g} MW"
            )
            raise self.error("power", message, f"correct it, or accept the higher figure with {enough}")
        excess, place, given, made = between
        if excess > self.tolerance + _ROUNDING:
            message = (
                f"the `production` of `{plant.name}` is overstated between the table's points: at {place} the table "
                f"means {given:.4g} MW, but a linear model lets the plant make {made:.4g} MW"
            )
            advice = f"accept the higher figure with {enough}, or leave out `levels` and give the curve at a mean level"
            context.warn(self, "power", message, advice)

    def _planes(self, levels: list[float]) -> Array:
        """A row (a, b, c) for each plane."""
        flow, height = np.meshgrid(self.flows, levels)
        return _upper_hull(flow.ravel(), height.ravel(), np.broadcast_to(self.table, flow.shape).ravel())

    def _worst_excess(self, levels: list[float], parts: int) -> tuple[float, str, float, float]:
        """Where the surface is furthest above the table, read linearly in flow and in level: the share of the largest
        power, the place, and the two powers."""
        flow, height = np.meshgrid(self.flows, levels)
        flow, height, power = (_refined(grid, parts) for grid in np.broadcast_arrays(flow, height, self.table))
        surface = np.full(flow.shape, np.inf)
        for constant, by_flow, by_level in self._planes(levels):
            surface = np.minimum(surface, constant + by_flow * flow + by_level * height)
        at = np.unravel_index((surface - power).argmax(), power.shape)
        place = f"{flow[at] / Value.of(1, 'm3/s').number:g} m3/s" + f" and {height[at]:g} hm3" * bool(self.levels)
        return (surface[at] - power[at]) / power.max(), place, float(power[at]), float(surface[at])

    def _levels(self, context: Context, source: Place) -> list[float]:
        if self.levels is None:
            return [0.0, 1.0]
        if not source.stores:
            raise self.error("levels", "a run-of-river plant has no level", "give `flows` and `power` alone")
        lake = cast("Reservoir", source)
        levels = [level(context, lake, "production", given, lake.capacity).number for given in self.levels]
        lowest, highest = context.extremes(lake.limits(context)[0])[0].min(), context.extremes(lake.capacity)[1].max()
        if not _rises(levels) or levels[0] > lowest * (1 + _ROUNDING) or levels[-1] < highest * (1 - _ROUNDING):
            raise self.error("levels", f"`levels` must rise, and span the lake's {lowest:g} to {highest:g} hm3")
        return levels

    def output(
        self, model: Builder, source: Place, most: Value | None, flow: Expression, mean_level: Expression | None
    ) -> Expression:
        power = model.variable("power", "MW", upper=math.inf if most is None else most)
        planes = self._planes(self._levels(model.context, source))
        for number, (constant, by_flow, by_level) in enumerate(planes.tolist(), start=1):
            excess = power - by_flow * flow
            if mean_level is not None and by_level:
                excess = excess - by_level * mean_level
            model.require(f"production plane {number}", excess <= constant)
        fullest = self.flows[int(self.table.mean(axis=0).argmax())]
        tops = [model.value(constant + by_flow * fullest) for constant, by_flow, _ in planes.tolist()]
        if mean_level is not None:
            tops = [by_level * mean_level + top for by_level, top in zip(planes[:, 2].tolist(), tops, strict=True)]
        model.offer_headroom(power, tops if most is None else [most, *tops])
        return power


def _rises(numbers: list[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(numbers))


def _refined(grid: Array, parts: int) -> Array:
    for axis, size in enumerate(grid.shape):
        finer = np.linspace(0, size - 1, (size - 1) * parts + 1)
        grid = np.apply_along_axis(partial(np.interp, finer, np.arange(size)), axis, grid)
    return grid


def _upper_hull(flow: Array, height: Array, power: Array) -> Array:
    from scipy.spatial import ConvexHull

    scale = np.array([flow.max(), height.max(), power.max()])
    points = np.column_stack([flow, height, power]) / scale
    # A floor under the points makes a solid even of a flat table.
    faces = ConvexHull(np.vstack([points, points * [1, 1, 0] - [0, 0, 1]])).equations
    faces = faces[faces[:, 2] > _ROUNDING]
    planes = -faces[:, [3, 0, 1]] / faces[:, 2:3]
    planes[np.abs(planes) < _ROUNDING] = 0
    _, distinct = np.unique(planes.round(9), axis=0, return_index=True)
    return planes[distinct] * scale[2] / [1, *scale[:2]]
