"""The builder: what a component's `build` method writes to."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from linopy import LinearExpression, Variable
from xarray import DataArray

from hydrodsl.language.diagnostics import error
from hydrodsl.language.units import parse_unit
from hydrodsl.language.values import Reference, Value
from hydrodsl.model.declaring.costs import charge, charge_lump
from hydrodsl.model.declaring.variables import Bound, declare_state, declare_variable, energy_in, in_last_step
from hydrodsl.model.draft import Draft
from hydrodsl.model.expressions import is_hourly, terms_of
from hydrodsl.model.parts import (
    Balance,
    Entry,
    Expression,
    Family,
    Headroom,
    Holding,
    Link,
    Published,
    Role,
    ShadowPrice,
    State,
    Watch,
    qualified,
)

if TYPE_CHECKING:
    from hydrodsl.model.contracts import Block


class Builder:
    """One block's view of the model.

    Expressions are linopy's, over `stage` and, if they are hourly, `hour` (the step within the stage). Every number is
    in MW, h, hm3, t and the model's currency, so products need no factors. A `unit` argument gives the dimension and
    how results show it; `money` in a unit stands for the currency.
    """

    def __init__(self, draft: Draft, block: Block) -> None:
        self._draft = draft
        self._block = block
        self.context = draft.context
        self.hours = draft.hours
        self.stage_hours = draft.stage_hours

    def value(self, value: Value | float) -> Expression:
        """A field's value as a term of an expression. A random one cannot multiply a variable: see `cost`."""
        return self._draft.expression(value if isinstance(value, Value) else Value(float(value)))

    def by_stage(self, numbers: np.ndarray) -> DataArray:
        """One number for each stage, as a coefficient or a bound."""
        return self.stage_hours.copy(deep=False, data=np.asarray(numbers, dtype=float))

    def by_step(self, numbers: np.ndarray) -> DataArray:
        """An array over (stage, step or 1), such as `context.array` gives, as a coefficient, a bound or a mask."""
        return self._draft.labelled(numbers, hourly=True)

    def variable(
        self, name: str, unit: str, lower: Bound = 0.0, upper: Bound = math.inf, *, hourly: bool = True
    ) -> Variable:
        """A decision for each step, or for each stage. The bounds may vary, at random too."""
        return declare_variable(self._draft, self._block, name, unit, lower, upper, hourly, at_end=False)

    def state(self, name: str, unit: str, lower: Bound, upper: Bound, initial: float) -> State:
        """A quantity carried between stages: a stage is given `incoming`, and its constraints set `outgoing`."""
        return declare_state(self._draft, self._block, name, unit, lower, upper, initial)

    def store(
        self,
        name: str,
        unit: str,
        lower: Bound,
        upper: Bound,
        initial: float,
        *,
        hourly: bool = True,
        value_name: str | None = None,
        energy: float | None = None,
    ) -> State:
        """A state whose level follows the rates that any block `add`s to it, in each step or over the stage.

        The level is published as `name`, and its marginal value as `value_name`. `energy` is the MWh that one base unit
        yields; with it the value is also published for each MWh, as `value_name` + `_mwh`.
        """
        state = declare_state(
            self._draft, self._block, name, unit, lower, upper, initial, value_name or f"{name}_value", energy
        )
        level, before = state.outgoing, state.incoming.to_linexpr()
        if hourly:
            level = self.variable(f"{name} in each step", unit, lower, upper)
            before = self.previous(level, state.incoming)
            self.require(f"last {name}", state.outgoing - self.last(level) == 0)
        self._draft.open(Balance(self._block.name, name, unit, hourly, level - before))
        self.publish(name, level, unit, role="level", description="at the end of the period")
        return state

    def balance(self, name: str, unit: str, *, hourly: bool = True, price_name: str | None = None) -> None:
        """A place where the rates that any block `add`s sum to zero. One named "power" is a bus.

        With `price_name`, the cost of taking one more unit from it is published.
        """
        self._draft.open(Balance(self._block.name, name, unit, hourly, price_name=price_name))

    def add(self, block: Block | Reference, name: str, rate: Expression) -> None:
        """Add a rate, an amount an hour, to the store or balance `name` of any block."""
        span = block.span if isinstance(block, Reference) else None
        self._draft.enter(block.name, name, self._entry(rate, None), span)

    def supply(
        self,
        name: str,
        power: Expression,
        bus: Reference | None,
        *,
        role: Role = "supply",
        advice: str | None = None,
        capacity: Value | None = None,
    ) -> None:
        """Feed power to a bus, and publish it. `advice` is shown if the bus cannot absorb it.

        `capacity` is the installed power, for the capacity factor. It limits nothing.
        """
        self._draft.connect(bus, replace(self._entry(power, advice), name=name, capacity=capacity))
        self.publish(name, power, "MW", role=role)

    def consume(
        self,
        name: str,
        power: Expression,
        bus: Reference | None,
        *,
        advice: str | None = None,
        worth: Sequence[Value] = (),
    ) -> None:
        """Take power from a bus, and publish it. `advice` is shown if the bus cannot deliver it.

        For a load that may all be shed, `worth` has the prices of shedding. They cap the price of a bus that is.
        """
        entry = replace(self._entry(-power, advice, takes=True), worth=[self.value(price) for price in worth])
        self._draft.connect(bus, replace(entry, name=name))
        self.publish(name, power, "MW", role="consumption")

    def link(self, start: Block | Reference, end: Block | Reference | None) -> None:
        """Have the report draw this block as a way from one block to another, or to the sea. It moves nothing."""
        self._draft.links.append(Link(self._block.name, start.name, end.name if end else ""))

    def require(self, name: str, constraint: Any, *, where: DataArray | None = None, advice: str | None = None) -> None:
        """A linear constraint inside each stage, in the steps `where` marks. `advice` is shown if it cannot hold."""
        self._draft.constrain(Family(self._block.name, name, span=self._block.span(), advice=advice), constraint, where)

    def cost(self, price: Value | float, rate: Expression) -> None:
        """Pay `price` for each unit that `rate` moves: price x rate x hours. The price may vary, at random too."""
        charge(self._draft, self._block, price, rate, self.context.calendar.hours, summed=True)

    def lump_cost(self, price: Value | float, amount: Expression, *, final: bool = False) -> None:
        """Pay price x amount in each step or stage that `amount` runs over.

        A `final` cost is paid once, after the last stage, and is discounted as such.
        """
        charge_lump(self._draft, self._block, price, amount, final)

    def publish(
        self,
        name: str,
        expression: Expression,
        unit: str,
        *,
        role: Role | None = None,
        description: str = "",
        energy: float | None = None,
    ) -> None:
        """Put a quantity in the results as `block.name`, where rules and other blocks can use it too.

        A stage's figure for an hourly quantity is its mean, or its last value if `role` is "level". For an
        "inflow", `energy` is the MWh that one base unit of it yields.
        """
        parse_unit(unit, declared=True)
        terms_of(expression, self.context.calendar.shape)
        self._draft.publish(Published(self._block.name, name, unit, expression, role, description, energy))

    def shadow_price(
        self, name: str, unit: str, weights: Mapping[str, float | DataArray], *, description: str = ""
    ) -> None:
        """Publish what one more unit on the right side of this block's constraints costs, as a weighted sum.

        `weights` is by the constraints' names. For a constraint on rates, a weight of 1 / hours gives a price an hour.
        """
        parse_unit(unit, declared=True)
        if unknown := [key for key in weights if qualified(self._block.name, key) not in self._draft.constraints]:
            raise error("plugin", f"`{self._block.name}` has no constraint `{unknown[0]}` to take a price from")
        self._draft.shadow_prices.append(ShadowPrice(self._block.name, name, unit, weights, description))

    def watch(self, name: str, powers: Callable[[], Sequence[Expression]], message: str, help: str) -> None:
        """Have a run warn if some powers are ever all above zero at once. The least is in the results as `name`.

        `powers` is called once every block is built, so it may use the quantities of any.
        """
        self._draft.watches.append(Watch(self._block.name, name, powers, message, help))

    def cancel(self, flows: Sequence[Expression]) -> None:
        """Name hourly variables, or their negatives, that run in a circle. Results lose what circles in vain."""
        self._draft.circles.append(flows)

    def offer_headroom(
        self, power: Expression, limits: Sequence[Value | Expression], stored: Sequence[Expression] = ()
    ) -> None:
        """Say that this block could raise `power` to the least of `limits`, on the least of the energies `stored`."""
        self._draft.headrooms[self._block.name] = Headroom(power, limits, stored)

    def hold_headroom(
        self, block: Block | Reference, power: Expression, hours: float = 0.0, *, advice: str | None = None
    ) -> None:
        """Make a block keep this much headroom, and a store the energy for so many hours, beside what others hold."""
        span = block.span if isinstance(block, Reference) else None
        self._draft.holdings.setdefault(block.name, []).append(Holding(power, hours, span, advice))

    def extremes(self, expression: Expression) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest that its variables' bounds allow an expression, over (stage, step or 1)."""
        return self._draft.extremes(expression)

    def quantity(self, block: Block | Reference, name: str) -> Expression:
        """What another block publishes, or this one has so far."""
        return self._published(block, name).expression

    def unit_of(self, block: Block | Reference, name: str) -> str:
        """The unit of what another block publishes."""
        return self._published(block, name).unit

    def role_of(self, block: Block | Reference, name: str) -> Role | None:
        """The role of what another block publishes."""
        return self._published(block, name).role

    def energy_in(self, block: Block | Reference) -> tuple[Expression, np.ndarray]:
        """MWh in another block's stores at each stage's end, above their lower limits; and the most, by stage."""
        return energy_in(self._draft, block)

    def previous(self, hourly: Expression, first: Expression) -> LinearExpression:
        """The value one step earlier; `first` stands before a stage's first step. Load blocks refuse it."""
        self.context.require_order(self._block, None, f"`{self._block.name}`")
        is_first = self._draft.is_first
        return self._draft.linear(self.each_step(hourly)).roll(hour=1) * (1 - is_first) + first * is_first

    def last(self, hourly: Expression) -> Expression:
        """The value in each stage's last step. Load blocks refuse it, unless there is one value for the stage."""
        return in_last_step(self._draft, self._block, hourly)

    def total(self, rate: Expression) -> Expression:
        """The amount that a rate moves in each stage."""
        return (rate * self.hours).sum("hour") if is_hourly(rate) else rate * self.stage_hours

    def each_step(self, expression: Expression) -> Expression:
        """The expression over `hour`, repeated if it is one for the stage."""
        return expression if is_hourly(expression) else expression * self._draft.ones

    def _entry(self, rate: Expression, advice: str | None, takes: bool = False) -> Entry:
        terms_of(rate, self.context.calendar.shape)
        return Entry(self._block.name, rate, self._block.span(), advice, takes)

    def _published(self, block: Block | Reference, name: str) -> Published:
        return self._draft.find_published(block, name, self._block.name)
