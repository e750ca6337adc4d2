"""Rivers that link reservoirs."""

from dataclasses import replace
from itertools import pairwise
from typing import Self, TypeVar

from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Route, Value, field
from hydrodsl_standard._fitting.odds import counted
from hydrodsl_standard._water.places import Reach, Waterway, find_place
from hydrodsl_standard._water.transit import check_travel_time

T = TypeVar("T")


class Cascade(Waterway):
    """arrivals[next, h] = flow[this, h - travel_time] + spill[this, h - travel_time]

    A river, in which each reservoir's outflow enters the next. Paths may join, but may not form a loop. Water that
    arrives between two steps is shared between them in proportion. Water that is still on its way at the end of a stage
    is carried into the next.
    """

    path: Route = field("The reservoirs and junctions, from upstream to downstream.")
    travel_time: list[float] | float = field(
        "The time that water takes to reach the next place: one value for all reaches, or one for each.",
        "h",
        default=0.0,
        at_least=0,
    )
    initial_flow: list[Value] | Value = field(
        "The flow that was being released before the start: one value for all reaches, or one for each.",
        ("m3/s", "MW"),
        default=0,
        at_least=0,
        constant=True,
        start=True,
    )

    @model_validator(mode="after")
    def _one_for_each_reach(self) -> Self:
        count = len(self.path.stops) - 1
        for name in ("travel_time", "initial_flow"):
            given = getattr(self, name)
            if isinstance(given, list) and len(given) != count:
                reaches = counted(count, "reach", "reaches")
                message = f"`{name}` has {counted(len(given), 'value')}, but the path has {reaches}"
                raise self.error(name, message, "give one value, or one for each arrow")
        return self

    def _each(self, given: list[T] | T) -> list[T]:
        return given if isinstance(given, list) else [given] * (len(self.path.stops) - 1)

    def reaches(self, context: Context) -> list[Reach]:
        places = pairwise(find_place(context, self, "path", stop) for stop in self.path.stops)
        times: list[float] = self._each(self.travel_time)
        flows: list[Value] = self._each(self.initial_flow)
        return [
            replace(upper.course(self, "path", lower), travel_time=time, initial_flow=flow.number)
            for (upper, lower), time, flow in zip(places, times, flows, strict=True)
        ]

    def check(self, context: Context) -> None:
        reaches = self.reaches(context)
        flows: list[Value] = self._each(self.initial_flow)
        for reach, flow in zip(reaches, flows, strict=True):
            check_travel_time(context, "travel_time", reach)
            reach.upper.require_unit(self, "initial_flow", flow, reach.upper.flow_unit)
        if any(reach.initial_flow for reach in reaches) and not any(r.initial_flow * r.travel_time for r in reaches):
            context.warn(self, "initial_flow", "with no travel time, `initial_flow` has no effect", "add `travel_time`")

    def build(self, model: Builder) -> None:
        """Each place sends its own water down its course."""
