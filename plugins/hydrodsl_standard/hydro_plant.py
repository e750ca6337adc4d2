"""Hydro plants that stand apart from their lakes."""

from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Expression, Reference, Value, field
from hydrodsl_standard._water.flow_limits import Limit, limited_flow, penalty, require_limit
from hydrodsl_standard._water.places import Place, Reach, Waterway, find_ends
from hydrodsl_standard._water.plant import Plant, optional
from hydrodsl_standard._water.rivers import send_on


class HydroPlant(Plant, Waterway):
    """power = productivity x flow, or power <= production(flow, level of `from`);  0 <= flow <= max_flow;
    0 <= spill <= max_spill;  flow + spill leaves `from` and enters `to` in the same step

    A hydro plant that stands apart from its lake. It has a spillway of its own. Give two of `max_power`, `max_flow` and
    `productivity`, or a `production` table.
    """

    source: Reference = field("The reservoir or junction that it draws from.", spelling="from")
    to: Reference | None = field(
        "The reservoir or junction that its water enters. If left out, the water goes to the sea.", default=None
    )
    max_spill: Value | None = optional(
        "The maximum flow over the spillway. Give 0 if there is no spillway.", "m3/s", unlimited=True
    )
    spill_penalty: Value | None = penalty("The cost of each unit of water beyond `max_spill`.")

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        self.require_definition()
        require_limit(self, "spill_penalty", "max_spill")
        return self

    def reaches(self, context: Context) -> list[Reach]:
        return [Reach(self, "to", *find_ends(context, self, self.source, self.to), self, ("flow", "spill"), self)]

    def check(self, context: Context) -> None:
        self.check_turbines(context, find_ends(context, self, self.source, self.to)[0])

    def build(self, model: Builder) -> None:
        source, _ = find_ends(model.context, self, self.source, self.to)
        flow = self.generate(model, source, self._lake_level(model, source) if self.has_head else None)
        spill = limited_flow(model, "spill", Limit(), Limit(self.max_spill, self.spill_penalty))
        source.receive(model, -flow - spill)
        send_on(model, self, source)

    def _lake_level(self, model: Builder, lake: Place) -> Expression:
        """The lake counts this plant's flow, so it is built later, and then sets this to its mean level."""
        top = float(model.context.extremes(lake.most_held)[1].max())
        level = model.variable("lake level", "hm3", upper=top, hourly=lake.is_hourly)
        model.publish("lake_level", level, "hm3", description="mean level of the lake, which sets the head")
        return level
