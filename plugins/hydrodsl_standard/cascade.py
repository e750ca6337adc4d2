"""Rivers that link reservoirs."""

from itertools import pairwise

from hydrodsl.plugin import Builder, Component, Context, Route, field
from hydrodsl_standard.reservoir import Reservoir
from hydrodsl_standard.rivers import downstream_of


class Cascade(Component):
    """arrivals[next] = flow[this] + spill[this]

    A river: what each reservoir turbines and spills enters the next. Paths may join; a loop is an error.
    """

    path: Route = field("The reservoirs, from upstream down.")

    def reaches(self, context: Context) -> list[tuple[Reservoir, Reservoir]]:
        return list(pairwise(context.find(stop, Reservoir) for stop in self.path.stops))

    def check(self, context: Context) -> None:
        for upper, lower in self.reaches(context):
            if upper.by_energy != lower.by_energy:
                message = f"one of `{upper.name}` and `{lower.name}` holds a volume, and the other an energy"
                raise self.error("path", message, "describe all the reservoirs of a river in the same way")
            if any(lake.name == upper.name for lake in downstream_of(context, upper)):
                raise self.error("path", f"the river runs in a loop through `{upper.name}`")
            for other in context.all(Cascade):
                if other.name < self.name and upper.name in [stop.name for stop in other.path.stops[:-1]]:
                    message = f"the water of `{upper.name}` already follows `{other.name}`"
                    raise self.error("path", message, "end a tributary's path at the reservoir where it joins")
        names = [stop.name for stop in self.path.stops]
        if len(set(names)) < len(names):
            raise self.error("path", "the river runs in a loop")

    def build(self, model: Builder) -> None:
        for upper, lower in self.reaches(model.context):
            lower.receive(model, model.quantity(upper, "outflow"))
