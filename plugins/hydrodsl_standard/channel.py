"""Rivers, canals and tunnels."""

from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Reference, Value, field
from hydrodsl_standard._checks import require_order
from hydrodsl_standard._water.flow_limits import Limit, limited_flow, penalty, require_limit
from hydrodsl_standard._water.places import Reach, Waterway, find_ends
from hydrodsl_standard._water.rivers import send_on
from hydrodsl_standard._water.transit import check_travel_time


class Channel(Waterway):
    """min_flow <= flow <= max_flow;  the flow leaves `from`, and enters `to` after `travel_time`

    A river, canal or tunnel whose flow the solver chooses in each step. Several channels that leave the same place make
    a fork.
    """

    source: Reference = field("The reservoir or junction that it leaves.", spelling="from")
    to: Reference | None = field(
        "The reservoir or junction that it enters. If left out, it leads to the sea.", default=None
    )
    min_flow: Value | None = field(
        "The minimum flow in each step, such as an environmental flow.", "m3/s", default=None, at_least=0
    )
    min_flow_penalty: Value | None = penalty("The cost of each unit of water short of `min_flow`.")
    max_flow: Value | None = field("The maximum flow in each step.", "m3/s", default=None, at_least=0, unlimited=True)
    max_flow_penalty: Value | None = penalty("The cost of each unit of water beyond `max_flow`.")
    travel_time: float = field("The time that the water takes to reach `to`.", "h", default=0.0, at_least=0)
    initial_flow: float = field(
        "The flow that was entering it before the start.", "m3/s", default=0.0, at_least=0, start=True
    )

    @property
    def _most(self) -> Limit:
        return Limit(self.max_flow, self.max_flow_penalty)

    @model_validator(mode="after")
    def _every_field_applies(self) -> Self:
        require_limit(self, "min_flow_penalty", "min_flow")
        require_limit(self, "max_flow_penalty", "max_flow")
        if self.travel_time and self.to is None:
            raise self.error(
                "travel_time", "`travel_time` has no effect on the way to the sea", "add `to`, or remove it"
            )
        return self

    def reaches(self, context: Context) -> list[Reach]:
        ends = find_ends(context, self, self.source, self.to)
        return [Reach(self, "to", *ends, self, ("flow",), None, self._most.firm, self.travel_time, self.initial_flow)]

    def check(self, context: Context) -> None:
        if self.min_flow is not None and self.max_flow is not None:
            require_order(context, self, "min_flow", self.min_flow, "max_flow", self.max_flow)
        check_travel_time(context, "travel_time", *self.reaches(context))
        if self.initial_flow and not self.travel_time:
            context.warn(self, "initial_flow", "with no travel time, `initial_flow` has no effect", "add `travel_time`")

    def build(self, model: Builder) -> None:
        source, _ = find_ends(model.context, self, self.source, self.to)
        flow = limited_flow(model, "flow", Limit(self.min_flow, self.min_flow_penalty), self._most)
        source.receive(model, -flow)
        send_on(model, self, source)
