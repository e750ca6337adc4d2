"""Seeded random small systems, as plain data and as .hydro text.

To add a feature, write a function that adds blocks or fields to a `Sketch`, and pass it to `random_system` in `more`.
A field is an `Amount`, or text that is written as it stands.
"""

from calendar import monthrange
from dataclasses import dataclass, field

import numpy as np

# For each unit, another one and how many of those it holds.
OTHER_UNITS = {
    "MW": ("kW", 1e3),
    "MWh": ("kWh", 1e3),
    "hm3": ("m3", 1e6),
    "m3/s": ("m3/h", 3600),
    "MW/(m3/s)": ("kW/(m3/s)", 1e3),
    "USD/MWh": ("kUSD/GWh", 1),
    "USD/hm3": ("kUSD/m3", 1e-9),
}


@dataclass
class Amount:
    """`known` is a number, a list by stage, or a list by stage and step; a random `series` may multiply it.

    With `shape`, a list by stage and step, the multiplier is series / (series + shape): a whole random trace.
    """

    known: float | list
    unit: str
    series: str | None = None
    shape: list | None = None

    def at(self, t, step, drawn):
        known = self.known[t] if isinstance(self.known, list) else self.known
        known = known[step] if isinstance(known, list) else known
        if self.series is None:
            return known
        return known * drawn[self.series] / (drawn[self.series] + self.shape[t][step] if self.shape else 1)

    def text(self, units):
        unit, size = units.get(self.unit, (self.unit, 1))
        text = f"{_times(self.known, size)} {unit}"
        if self.series:
            text += f" * luck.{self.series}"
        return f"{text} / (luck.{self.series} + {self.shape})" if self.shape else text


def _times(numbers, size):
    return [_times(each, size) for each in numbers] if isinstance(numbers, list) else float(numbers * size)


@dataclass
class Sketch:
    random: np.random.Generator
    horizon: str = ""
    hours: list = field(default_factory=list)  # of each step of each stage
    discount: list = field(default_factory=list)
    transitions: np.ndarray | None = None
    odds: np.ndarray | None = None  # (Markov state, outcome)
    series: dict = field(default_factory=dict)  # name -> a value for each outcome
    risk: tuple | None = None  # (tail, weight)
    blocks: dict = field(default_factory=dict)  # name -> (kind, fields)

    def chance(self, probability):
        return self.random.random() < probability

    def number(self, low, high):
        return float(f"{self.random.uniform(low, high):.3g}")

    def amount(self, low, high, unit, varies=0.5, random=0.25):
        """A value that varies, and is random, with the given chances."""
        known = self.number(low, high)
        if self.chance(varies):
            known = self.trace(low, high) if self.chance(0.6) else [self.number(low, high) for _ in self.hours]
        if not self.chance(random):
            return Amount(known, unit)
        shape = self.trace(0.1, 0.6) if self.chance(0.25) else None
        return Amount(known, unit, str(self.random.choice(list(self.series))), shape)

    def trace(self, low, high):
        return [[self.number(low, high) for _ in stage] for stage in self.hours]

    def add(self, kind, name, **fields):
        self.blocks[name] = kind, {key: value for key, value in fields.items() if value is not None}

    def of_kind(self, kind):
        return {name: fields for name, (its, fields) in self.blocks.items() if its == kind}

    def text(self, units=None):
        """`units` maps a unit to (the unit to write, the factor on its numbers)."""
        states = [f"s{number}" for number in range(len(self.odds))]
        odds = ", ".join(f"{state} = {row.tolist()}" for state, row in zip(states, self.odds, strict=True))
        series = ", ".join(f"{name} = {values}" for name, values in self.series.items())
        names = ", ".join(f'"{state}"' for state in states)
        lines = [f"horizon {{ {self.horizon} }}"]
        if len(states) > 1:
            lines.append(
                f'markov climate {{ states = [{names}], initial = "s0", transitions = {self.transitions.tolist()} }}'
            )
            lines.append(f"outcomes luck {{ given = climate, series = {{ {series} }}, probabilities = {{ {odds} }} }}")
        else:
            lines.append(f"outcomes luck {{ series = {{ {series} }}, probabilities = {self.odds[0].tolist()} }}")
        if self.risk:
            lines.append(f"risk {{ tail = {self.risk[0]}, weight = {self.risk[1]} }}")
        for name, (kind, fields) in self.blocks.items():
            written = {
                key: each.text(units or {}) if isinstance(each, Amount) else each for key, each in fields.items()
            }
            lines += [f"{kind} {name} {{", *(f"  {key} = {text}" for key, text in written.items()), "}"]
        return "\n".join(lines) + "\n"


def horizon(sketch):
    stages = int(sketch.random.choice([1, 2, 3, 4], p=[0.05, 0.2, 0.5, 0.25]))
    if sketch.chance(0.15):
        days = [monthrange(2020, month)[1] for month in range(1, min(stages, 3) + 1)]
        daily = sketch.chance(0.4)
        sketch.hours = [[24.0] * count if daily else [24.0 * count] for count in days]
        sketch.horizon = (
            f"start = 2020-01-01, stages = {len(days)}, stage = 1 month, step = 1 {'day' if daily else 'month'}"
        )
    else:
        steps, length = int(sketch.random.integers(1, 5)), float(sketch.random.choice([0.5, 1, 6, 42]))
        sketch.hours = [[length] * steps] * stages
        sketch.horizon = f"stages = {stages}, stage = {steps * length} h, step = {length} h"
    sketch.discount = [1.0] * len(sketch.hours)
    if sketch.chance(0.4):
        sketch.discount = [sketch.number(0.6, 1) for _ in sketch.hours]
        sketch.horizon += f", discount_factor = {sketch.discount}"


def randomness(sketch):
    def odds(rows, columns):
        # Eighths add up exactly, and are often 0.
        return sketch.random.multinomial(8, np.ones(columns) / columns, size=rows) / 8

    small = len(sketch.hours) < 4 and len(sketch.hours[0]) < 5
    states, outcomes = (
        int(sketch.random.integers(1, 4 if small else 3)),
        int(sketch.random.integers(2, 4 if small else 3)),
    )
    sketch.transitions, sketch.odds = odds(states, states), odds(states, outcomes)
    if sketch.chance(0.2):
        sketch.transitions[-1] = np.eye(states)[-1]
    sketch.series = {name: [sketch.number(0.3, 1.5) for _ in range(outcomes)] for name in "abc"}
    if sketch.chance(0.2):
        sketch.risk = sketch.number(0.1, 0.9), sketch.number(0.1, 1)


def load_and_plants(sketch):
    firm = sketch.chance(0.45)
    shed_cost = None if firm else sketch.amount(500, 2000, "USD/MWh", 0.2, 0.1)
    sketch.add("demand", "load", power=sketch.amount(60, 140, "MW", 0.9), shed_cost=shed_cost)
    for number in range(sketch.random.integers(1, 3)):
        minimum = Amount(sketch.number(0, 4), "MW") if sketch.chance(0.25) else None
        capacity, cost = sketch.amount(30, 90, "MW", 0.3, 0.15), sketch.amount(20, 300, "USD/MWh")
        sketch.add("thermal", f"plant{number}", capacity=capacity, cost=cost, minimum=minimum)
    if sketch.chance(0.5):
        curtailable = "false" if sketch.chance(0.3) else None
        cost = sketch.amount(-10, 10, "USD/MWh") if sketch.chance(0.3) else None
        sketch.add("renewable", "wind", power=sketch.amount(0, 90, "MW", 1, 0.5), curtailable=curtailable, cost=cost)


def trade(sketch):
    """Exports are at times so dear that the future cost is negative."""
    fields = {}
    if sketch.chance(0.4):
        price = sketch.amount(*((300, 900) if sketch.chance(0.5) else (5, 60)), "USD/MWh")
        fields |= {"export_limit": sketch.amount(20, 200, "MW", 0.3, 0.2), "export_price": price}
    if sketch.chance(0.25):
        fields |= {"import_limit": sketch.amount(5, 40, "MW"), "import_price": sketch.amount(200, 400, "USD/MWh")}
    if fields:
        sketch.add("interconnector", "border", **fields)


def battery(sketch):
    if sketch.chance(0.45):
        size = sketch.number(20, 80) * sketch.hours[0][0]
        sketch.add(
            "battery",
            "cells",
            capacity=Amount(size, "MWh"),
            minimum=Amount(size * sketch.number(0, 0.2), "MWh"),
            initial=Amount(size * sketch.number(0.2, 1), "MWh"),
            charge_limit=sketch.amount(10, 50, "MW", 0.2, 0.1),
            discharge_limit=sketch.amount(10, 50, "MW", 0.2, 0.1),
            charge_efficiency=sketch.number(0.7, 1),
            discharge_efficiency=sketch.number(0.7, 1),
            wear_cost=sketch.amount(0, 10, "USD/MWh") if sketch.chance(0.3) else None,
        )


def lakes(sketch):
    by_energy = sketch.chance(0.3)
    names = [f"lake{number}" for number in range(sketch.random.choice(4, p=[0.12, 0.38, 0.3, 0.2]))]
    unit, flow, amount_an_hour = ("MWh", "MW", 1) if by_energy else ("hm3", "m3/s", 0.0036)
    for name in names:
        size = sketch.number(20, 150) * sum(sketch.hours[0]) * amount_an_hour
        fields = {"capacity": Amount(0, unit), "inflow": sketch.amount(0, 50, flow, 0.5, 0.85)}
        if by_energy:
            fields["max_power"] = sketch.amount(30, 100, "MW", 0.2, 0.1)
        else:
            fields["max_flow"] = sketch.amount(30, 100, flow, 0.2, 0.1)
            fields["productivity"] = Amount(sketch.number(0.3, 1.3), "MW/(m3/s)")
        if sketch.chance(0.25):
            fields["spill_cost"] = Amount(sketch.number(0, 20) / amount_an_hour, f"USD/{unit}")
        if sketch.chance(0.88):
            tops = [size, *(size * sketch.number(0.7, 1) for _ in sketch.hours[1:])] if sketch.chance(0.2) else size
            fields |= {"capacity": Amount(tops, unit), "initial": Amount(size * sketch.number(0.3, 1), unit)}
            if sketch.chance(0.3):
                fields["minimum"] = Amount([size * sketch.number(0, 0.3) for _ in sketch.hours], unit)
            if sketch.chance(0.4):
                fields["final_value"] = Amount(sketch.number(10, 200) / amount_an_hour, f"USD/{unit}")
            if sketch.chance(0.2):
                fields["balance"] = '"hourly"'
        sketch.add("reservoir", name, **fields)
    if len(names) > 1 and not by_energy and sketch.chance(0.8):
        sketch.add("cascade", "river", path=" -> ".join(names))


def _new_horizon(sketch, text):
    sketch.horizon = f"stages = {len(sketch.hours)}, {text}, discount_factor = {sketch.discount}"


def load_blocks(sketch):
    """The steps become load blocks, whose hours differ from stage to stage."""
    count = min(map(len, sketch.hours))
    if count == max(map(len, sketch.hours)):
        sketch.hours = [[hours * sketch.number(0.1, 2) for hours in stage] for stage in sketch.hours]
        blocks = (f"b{k} = {[stage[k] for stage in sketch.hours]} h" for k in range(count))
        _new_horizon(sketch, f"load_blocks = {{ {', '.join(blocks)} }}")
        for fields in sketch.of_kind("reservoir").values():
            fields.pop("balance", None)


def mixed_stages(sketch):
    sketch.hours = [[stage[0] * sketch.number(0.2, 3)] * len(stage) for stage in sketch.hours]
    stages, steps = [sum(stage) for stage in sketch.hours], [stage[0] for stage in sketch.hours]
    _new_horizon(sketch, f"stage = {stages} h, step = {steps} h")


FEATURES = (horizon, randomness, load_and_plants, trade, battery, lakes)


def random_system(seed, more=()):
    """A `Sketch`; its `text()` is the model. About one in six is infeasible."""
    sketch = Sketch(np.random.default_rng(seed))
    for feature in (*FEATURES, *more):
        feature(sketch)
    return sketch
