"""Places on a river that store nothing."""

from hydrodsl.plugin import Builder, Component, Context, Value, field
from hydrodsl_standard._water.lake_checks import doubt_inflow
from hydrodsl_standard._water.places import Place, Reach
from hydrodsl_standard._water.rivers import has_way_out, rivers_of, send_on
from hydrodsl_standard._water.transit import receive_late_water


class Junction(Place):
    """inflow + arrivals = departures, in each step

    A place on a river that stores nothing, where flows join or divide. Channels and plants lead to it and from it.
    """

    inflow: Value = field("The natural (incremental) inflow, not counting the water from upstream.", "m3/s", default=0)

    def course(self, block: Component, field: str, lower: Place | None) -> Reach:
        return Reach(block, field, self, lower, self, ("release",), is_course=True)

    def check(self, context: Context) -> None:
        doubt_inflow(context, self)
        if not has_way_out(context, self):
            advice = (
                f"give it a way out with a `channel` or a `hydro_plant`; `channel mouth {{ from = {self.name} }}` "
                "leads to the sea"
            )
            raise self.error(None, f"the water at `{self.name}` has no way out", advice)

    def build(self, model: Builder) -> None:
        rivers = rivers_of(model.context)
        model.balance("level", "m3/s")
        inflow = model.value(self.inflow)
        self.receive(model, inflow)
        model.publish("inflow", inflow, "m3/s", role="inflow", energy=rivers.energy[self.name])
        if self.name in rivers.courses:
            release = model.variable("release", "m3/s")
            self.receive(model, -release)
            model.publish("release", release, "m3/s", description="down the cascade")
            send_on(model, self, self)
        receive_late_water(model, self)
