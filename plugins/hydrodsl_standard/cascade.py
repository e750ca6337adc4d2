"""Rivers that link reservoirs."""

from itertools import pairwise
from typing import Self, TypeVar

from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Route, Value, field
from hydrodsl_standard._fitting.odds import counted
from hydrodsl_standard._water.rivers import Reach, Waterway, check_reach
from hydrodsl_standard._water.transit import check_states
from hydrodsl_standard.reservoir import Reservoir

T = TypeVar("T")


class Cascade(Waterway):
    """arrivals[next, h] = flow[this, h - travel_time] + spill[this, h - travel_time]

    A river: what each reservoir turbines and spills enters the next. Paths may join; a loop is an error. Water that
    falls due between two steps is shared in proportion, and water on its way at the end of a stage is carried on.
    """

    path: Route = field("The reservoirs, from upstream down.")
    travel_time: list[float] | float = field(
        "Time to the next reservoir: one, or one for each reach.", "h", default=0.0, at_least=0
    )
    initial_flow: list[Value] | Value = field(
        "Flow released before the start: one, or one for each reach.",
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
        lakes = pairwise(context.find(stop, Reservoir) for stop in self.path.stops)
        times: list[float] = self._each(self.travel_time)
        flows: list[Value] = self._each(self.initial_flow)
        return [
            Reach(upper, lower, "outflow" if upper.spill_to is None else "flow", time, flow.number)
            for (upper, lower), time, flow in zip(lakes, times, flows, strict=True)
        ]

    def check(self, context: Context) -> None:
        reaches = self.reaches(context)
        flows: list[Value] = self._each(self.initial_flow)
        for reach, flow in zip(reaches, flows, strict=True):
            check_reach(context, self, "path", "travel_time", reach)
            check_states(context, self, "travel_time", reach)
            for other in context.all(Cascade):
                if other.name < self.name and reach.upper.name in [stop.name for stop in other.path.stops[:-1]]:
                    message = f"the water of `{reach.upper.name}` already follows `{other.name}`"
                    raise self.error("path", message, "end a tributary's path at the reservoir where it joins")
            reach.upper.require_unit(self, "initial_flow", flow, reach.upper.flow_unit)
        if any(reach.initial_flow for reach in reaches) and not any(r.initial_flow * r.travel_time for r in reaches):
            context.warn(self, "initial_flow", "with no travel time, `initial_flow` has no effect", "add `travel_time`")

    def build(self, model: Builder) -> None:
        # A lake takes in its delayed reaches itself, so that those which join there share their states.
        for reach in self.reaches(model.context):
            if not reach.travel_time:
                reach.lower.receive(model, model.quantity(reach.upper, reach.carries))
