"""Lines between buses."""

import math
from functools import reduce
from itertools import pairwise, product
from operator import add
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Context, Expression, Reference, Value, field
from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._grid.loops import circles, loops
from hydrodsl_standard._grid.segments import Stretch, check_tops, parts_up_to
from hydrodsl_standard._once import once_for_a_model
from hydrodsl_standard.bus import Bus

_SENDERS_SHARE = {"receiver": 0.0, "both": 0.5, "sender": 1.0}


class LossSegment(Stretch):
    loss: float = field("The share of the flow in this segment that is lost.", "%", at_least=0, at_most=1)


Loss = list[LossSegment] | float


class Line(Component):
    """flow = forward - backward;  0 <= forward <= capacity;  0 <= backward <= reverse_capacity;
    lost = loss x flow, or the sum of loss[k] x flow in segment k;  cost = cost x (forward + backward) x hours;
    sum of reactance x flow = 0 round each loop of lines that have a reactance

    A transmission line between two buses. The sending bus supplies the flow plus its share of the loss, and the
    receiving bus gets the flow minus its share. Without a `reactance`, the solver chooses the flow freely, as on an
    HVDC link. When both its limits are 0, the line is out of service, and the loops through it no longer apply.
    """

    start: Reference = field("The bus that a positive flow leaves.", spelling="from")
    to: Reference = field("The bus that a positive flow enters.")
    capacity: Value = field("The maximum flow from `from` to `to`.", "MW", at_least=0, unlimited=True)
    reverse_capacity: Value | None = field(
        "The maximum flow from `to` to `from`. The default is `capacity`.",
        "MW",
        default=None,
        at_least=0,
        unlimited=True,
    )
    cost: Value = field("The cost of each MWh that is sent, in either direction.", "money/MWh", default=0, at_least=0)
    loss: Loss = field(
        "The share of the flow that is lost, or a list of segments with rising losses.",
        "%",
        default=0,
        at_least=0,
        at_most=1,
    )
    reverse_loss: Loss | None = field(
        "The loss on the flow from `to` to `from`. The default is `loss`.", "%", default=None, at_least=0, at_most=1
    )
    loss_borne_by: Literal["receiver", "sender", "both"] = field(
        'Which end of the line bears the loss. With "both", each bears half.', default="receiver"
    )
    reactance: float | None = field(
        "The reactance, which makes the line obey DC power flow. Give it in per unit, on the same base for all lines.",
        default=None,
        above=0,
    )

    @property
    def ends(self) -> tuple[str, str]:
        return self.start.name, self.to.name

    @property
    def limits(self) -> tuple[Value, Value]:
        return self.capacity, self.capacity if self.reverse_capacity is None else self.reverse_capacity

    @property
    def losses(self) -> tuple[Loss, Loss]:
        return self.loss, self.loss if self.reverse_loss is None else self.reverse_loss

    @property
    def _is_lossy(self) -> bool:
        return any(any(_rates(loss)) for loss in self.losses)

    @property
    def _is_plain(self) -> bool:
        """Whether one variable, the net flow, says all."""
        return not self._is_lossy and self.cost.is_zero and self.limits[0] == self.limits[1]

    def _is_ever_free(self, context: Context) -> bool:
        return not self._is_lossy and (self.cost.is_zero or context.extremes(self.cost)[0].min() <= 0)

    @model_validator(mode="after")
    def _carries_power(self) -> Self:
        if self.start.name == self.to.name:
            raise self.error("to", f"`{self.name}` starts and ends at `{self.to.name}`", "name two different buses")
        for name, loss in zip(("loss", "reverse_loss"), self.losses, strict=True):
            if not (rates := _rates(loss)):
                raise self.error(name, f"`{name}` has no segment", "write, say, [{ up_to = 100 %, loss = 2 % }]")
            if 1 in rates:
                raise self.error(name, "a loss of 100 % delivers nothing", "for one part in a hundred write `1 %`")
            if any(later < earlier for earlier, later in pairwise(rates)):
                advice = (
                    "give the marginal loss of each segment; a linear model always fills the segment with the lowest "
                    "loss first"
                )
                raise self.error(name, "the losses of the segments must rise", advice)
        return self

    def check(self, context: Context) -> None:
        context.find(self.start, Bus)
        context.find(self.to, Bus)
        for loss, limit in zip(self.losses, self.limits, strict=True):
            if isinstance(loss, list) and not limit.is_zero:
                check_tops(context, loss, [segment.top(limit) for segment in loss], limit, "flow")
        if self.reactance is not None:
            least, greatest = context.extremes(self.limits[0] + self.limits[1])
            if (uncertain := (least <= 0) & (greatest > 0)).any():
                message = (
                    f"`{self.name}` may be out of service in {context.moment(uncertain)}, depending on the outcome"
                )
                advice = "DC power flow needs to know the loops: keep the limit above 0, or remove `reactance`"
                raise self.error("capacity", message, advice)

    def build(self, model: Builder) -> None:
        shares = [_share_of_one_mw(model.context, limit) for limit in self.limits]
        if self._is_plain:
            flow = self._net_flow(model)
            loading = flow * model.by_step(shares[0])
        else:
            flow, forward, backward = self._both_ways(model)
            loading = forward * model.by_step(shares[0]) - backward * model.by_step(shares[1])
            model.cost(self.cost, forward + backward)
            if self._is_lossy or self._is_ever_free(model.context):
                for name, sent, bus in (("sent", forward, self.start), ("sent_back", backward, self.to)):
                    model.publish(name, sent, "MW", role="one_way", description=f"from {bus.name}")
            if self._is_lossy:
                self._lose(model, forward, backward)
        model.add(self.start, "power", -flow)
        model.add(self.to, "power", flow)
        model.link(self.start, self.to)

        model.publish("flow", flow, "MW", role="transfer", description=f"from {self.start.name} to {self.to.name}")
        if any(share.any() for share in shares):
            widest = "widest " if any(limit.is_random for limit in self.limits) else ""
            description = f"of the {widest}limit; negative towards {self.start.name}"
            model.publish("loading", loading, "%", role="loading", description=description)
        if self.reactance is not None:
            self._close_loop(model, flow, self.reactance)
        elif self._is_ever_free(model.context):
            self._cancel_circles(model)

    def _net_flow(self, model: Builder) -> Expression:
        return model.variable("flow", "MW", -self.limits[1], self.limits[0])

    def _both_ways(self, model: Builder) -> tuple[Expression, Expression, Expression]:
        """The net flow, and what is sent each way."""
        has_price = not self._is_ever_free(model.context)
        forward, backward = (
            model.variable(name, "MW", upper=limit if has_price else math.inf)
            for name, limit in zip(("forward flow", "backward flow"), self.limits, strict=True)
        )
        if has_price:
            return forward - backward, forward, backward
        # Sending both ways at once is free here. With no upper bound to rest on, a basic solution never does it.
        flow = self._net_flow(model)
        model.require("direction", flow - forward + backward == 0)
        return flow, forward, backward

    def _lose(self, model: Builder, forward: Expression, backward: Expression) -> None:
        share, losses = _SENDERS_SHARE[self.loss_borne_by], []
        ways = ("sent", forward, self.start, self.to), ("sent_back", backward, self.to, self.start)
        for (name, sent, sender, receiver), loss, limit in zip(ways, self.losses, self.limits, strict=True):
            losses.append(lost := _lost(model, self.name, name, sent, loss, limit))
            for bus, borne in ((sender, share), (receiver, 1 - share)):
                if borne:
                    model.add(bus, "power", -borne * lost)
        model.publish("losses", losses[0] + losses[1], "MW", role="consumption")

    def _close_loop(self, model: Builder, flow: Expression, reactance: float) -> None:
        """Each line closes at most one loop, through lines of earlier names. Together these span all loops.

        So no angle is needed, nor a reference bus for each island, and parallel lines are loops like any other.
        """
        signs = _loops(model.context).get(self.name)
        if not signs:
            return
        closed = np.any(list(signs.values()), axis=0)
        for name, sign in signs.items():
            earlier = model.context.find(Reference(name), Line)
            ratio = (earlier.reactance or 0.0) / reactance
            flow = flow - model.quantity(earlier, "flow") * model.by_step(sign * ratio)
        advice = f"reactances tie the flow of `{self.name}` to those of {', '.join(f'`{name}`' for name in signs)}"
        model.require("DC power flow", flow == 0, where=model.by_step(closed), advice=advice)

    def _cancel_circles(self, model: Builder) -> None:
        """Power may circle in a loop of free lines. Each loop is named by its line of the latest name."""
        for way, turn in product(_circles(model.context).get(self.name, ()), (1.0, -1.0)):
            circle = [(model.context.find(Reference(name), Line), sign) for name, sign in way.items()] + [(self, -1.0)]
            model.cancel([part for line, sign in circle for part in line._sending(model, turn * sign)])

    def _sending(self, model: Builder, sign: float) -> list[Expression]:
        """The variables that grow as this line sends more, from `from` if `sign` is 1."""
        one_way = [] if self._is_plain else [model.quantity(self, "sent" if sign > 0 else "sent_back")]
        return [sign * model.quantity(self, "flow"), *one_way]


@once_for_a_model
def _loops(context: Context) -> dict[str, dict[str, Array]]:
    lines = [line for line in context.all(Line) if line.reactance]
    in_service = {line.name: context.extremes(line.limits[0] + line.limits[1])[1] > 0 for line in lines}
    return loops({line.name: line.ends for line in lines}, in_service)


@once_for_a_model
def _circles(context: Context) -> dict[str, list[dict[str, float]]]:
    free = (line for line in context.all(Line) if line.reactance is None and line._is_ever_free(context))
    return circles({line.name: line.ends for line in free})


def _rates(loss: Loss) -> list[float]:
    return [segment.loss for segment in loss] if isinstance(loss, list) else [loss]


def _lost(model: Builder, line_name: str, name: str, sent: Expression, loss: Loss, limit: Value) -> Expression:
    """The loss on what is sent one way."""
    if not isinstance(loss, list) or len(set(_rates(loss))) == 1 or limit.is_zero:
        return _rates(loss)[0] * sent
    tops, rates = [segment.top(limit) for segment in loss], _rates(loss)
    parts = parts_up_to(model, name, tops)
    model.require(f"segments of {name}", sent - reduce(add, parts) == 0)
    lost = reduce(add, (rate * part for rate, part in zip(rates, parts, strict=True)))

    # The true loss is the greatest of the segments' straight lines.
    lines, saved = [rates[0] * sent], Value(0.0)
    for top, (lower, upper) in zip(tops, pairwise(rates), strict=False):
        saved = saved + (upper - lower) * top
        lines.append(upper * sent - model.value(saved))
    message = f"`{line_name}` loses more than its segments give for what is {name.replace('_', ' ')}"
    advice = (
        "It fills its loss segments out of order when the price is zero or negative, so its `losses` are then too high"
    )
    model.watch(f"excess_loss_on_{name}", lambda: [lost - line for line in lines], message, advice)
    return lost


def _share_of_one_mw(context: Context, limit: Value) -> Array:
    """0 where the limit is 0 or unlimited."""
    widest = context.extremes(limit)[1]
    return np.divide(1.0, widest, out=np.zeros(widest.shape), where=widest > 0)
