"""The places on a river, and the reaches between them."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hydrodsl.plugin import Builder, Component, Context, Expression, ModelError, Reference, Value

if TYPE_CHECKING:
    from hydrodsl_standard._water.plant import Plant


@dataclass(frozen=True)
class Reach:
    """A way from one place to another, or to the sea. `block` and `field` are where the model states it."""

    block: Component
    field: str
    upper: Place
    lower: Place | None
    carrier: Component  # publishes the flows named in `carries`, whose sum enters the reach
    carries: tuple[str, ...]
    plant: Plant | None = None  # that the water can pass through
    limit: Value | None = None  # a firm one, on its flow
    travel_time: float = 0.0
    initial_flow: float = 0.0
    is_course: bool = False  # the one way, by `cascade` or `downstream`, that the upper place's own release takes
    is_spillway: bool = False  # a way round the upper lake's own plant

    def flow(self, model: Builder) -> Expression:
        first, *others = (model.quantity(self.carrier, name) for name in self.carries)
        return sum(others, first)


class Waterway(Component):
    """A kind that leads water from place to place."""

    @abstractmethod
    def reaches(self, context: Context) -> list[Reach]: ...


class Feeder(Component):
    """A kind that moves water between places, other than by a reach."""

    @abstractmethod
    def moves(self, context: Context) -> tuple[Place, Place, Value]:
        """Where it draws, what it feeds, and its largest flow."""


class Place(Component):
    """Where water balances. Unless a kind says otherwise, it is counted by volume and none is stored."""

    if TYPE_CHECKING:
        inflow: Value = Value(0.0)

    @property
    def by_energy(self) -> bool:
        return False

    @property
    def stores(self) -> bool:
        return False

    @property
    def is_hourly(self) -> bool:
        return True

    @property
    def unit(self) -> str:
        return "MWh" if self.by_energy else "hm3"

    @property
    def flow_unit(self) -> str:
        return "MW" if self.by_energy else "m3/s"

    @property
    def own_plant(self) -> Plant | None:
        return None

    @property
    def most_held(self) -> Value:
        return Value(0.0)

    @property
    def most_released(self) -> Value | None:
        """A firm limit on all that leaves by the river."""
        return None

    @abstractmethod
    def course(self, block: Component, field: str, lower: Place | None) -> Reach:
        """The reach that takes this place's own release to `lower`."""

    def receive(self, model: Builder, flow: Expression) -> None:
        """Add a flow to the water here."""
        model.add(self, "level", flow)

    def require_unit(self, block: Component, name: str, given: Value, unit: str) -> None:
        """Refuse a field, of this block or another, that is by volume where the lake is by energy, or the reverse."""
        if not given.fits(unit):
            message = (
                f"`{name}` has the wrong unit for a reservoir that is described by "
                f"{('energy' if self.by_energy else 'volume')}"
            )
            raise block.error(name, message, f"give it in {unit.replace('money', 'USD')} or the like")


def find_place(context: Context, block: Component, field: str, reference: Reference) -> Place:
    found = context.blocks.get(reference.name)
    if found is None:
        raise ModelError()  # the unknown name has its own message
    if not isinstance(found, Place):
        advice = (
            "to join two channels or plants, put a `junction` between them" if isinstance(found, Waterway) else None
        )
        raise block.error(field, f"`{found.name}` is not a reservoir or a junction", advice)
    return found


def find_ends(
    context: Context, block: Component, source: Reference, to: Reference | None
) -> tuple[Place, Place | None]:
    """The places of a block's `from` and `to`, which must count their water by volume."""
    upper = find_place(context, block, "from", source)
    lower = None if to is None else find_place(context, block, "to", to)
    for field, place in (("from", upper), ("to", lower)):
        if place is not None and place.by_energy:
            message = f"`{place.name}` holds an energy, but `{block.name}` carries a volume"
            raise block.error(field, message, "give the reservoir's capacity in hm3, and its inflow in m3/s")
    return upper, lower


def require_alike(block: Component, field: str, first: Place, second: Place) -> None:
    if first.by_energy != second.by_energy:
        message = f"one of `{first.name}` and `{second.name}` holds a volume, and the other an energy"
        raise block.error(field, message, "describe all the reservoirs of a river in the same way")
