"""A sketch's optimum from the documented equations alone, sharing no code with hydrodsl."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests.support.random_systems import Amount

_TO_BASE = {"m3/s": 0.0036, "MW/(m3/s)": 1 / 0.0036}


class Program:
    """A sum is a list of (variable, coefficient)."""

    def __init__(self):
        self.bounds, self.rows, self.limits = [], [], []

    def variable(self, lower=0.0, upper=None):
        self.bounds.append((lower, upper))
        return len(self.bounds) - 1

    def equate(self, terms, limit=0.0):
        self.rows.append(terms)
        self.limits.append(limit)

    def minimum(self, variable):
        entries = [(value, row, column) for row, terms in enumerate(self.rows) for column, value in terms]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.coo_array((values, (rows, columns)), (len(self.rows), len(self.bounds)))
        result = linprog(np.arange(len(self.bounds)) == variable, A_eq=matrix, b_eq=self.limits, bounds=self.bounds)
        assert result.status in (0, 2), result.message
        return result.fun


class Branch:
    """One stage of one scenario. It adds its rows, and holds its `cost` and its closing `levels`."""

    def __init__(self, program, sketch, t, outcome, levels):
        self.program, self.sketch, self.t, self.hours = program, sketch, t, sketch.hours[t]
        self.drawn = {name: values[outcome] for name, values in sketch.series.items()}
        self.cost, self.levels = [], dict(levels)
        self.bus = [[] for _ in self.hours]
        self.gains = defaultdict(lambda: [[] for _ in self.hours])  # of each store, in each step
        for name, (kind, fields) in sketch.blocks.items():
            for step in range(len(self.hours)):
                self.step, self.fields = step, fields
                getattr(self, kind)(name)
        for terms in self.bus:
            program.equate(terms)
        for name in self.gains:
            self.fields = sketch.blocks[name][1]
            self.close(name)

    def get(self, name, default=0.0):
        given = self.fields.get(name, default)
        if isinstance(given, Amount):
            return given.at(self.t, self.step, self.drawn) * _TO_BASE.get(given.unit, 1)
        return given

    def rate(self, lower, upper, into_bus=0.0, price=0.0):
        rate = self.program.variable(lower, upper)
        self.bus[self.step].append((rate, into_bus))
        self.cost.append((rate, price * self.hours[self.step]))
        return rate

    def gain(self, store, rate, weight):
        self.gains[store][self.step].append((rate, weight * self.hours[self.step]))

    def demand(self, name):
        self.rate(self.get("power"), self.get("power"), -1)
        if "shed_cost" in self.fields:
            self.rate(0, self.get("power"), 1, self.get("shed_cost"))

    def thermal(self, name):
        self.rate(self.get("minimum"), self.get("capacity"), 1, self.get("cost"))

    def renewable(self, name):
        self.rate(self.get("power") * (self.get("curtailable") == "false"), self.get("power"), 1, self.get("cost"))

    def interconnector(self, name):
        self.rate(0, self.get("import_limit"), 1, self.get("import_price"))
        self.rate(0, self.get("export_limit"), -1, -self.get("export_price"))

    def battery(self, name):
        self.gain(name, self.rate(0, self.get("charge_limit"), -1), self.get("charge_efficiency"))
        discharge = self.rate(0, self.get("discharge_limit"), 1, self.get("wear_cost"))
        self.gain(name, discharge, -1 / self.get("discharge_efficiency"))

    def reservoir(self, name):
        self.gain(name, self.rate(self.get("inflow"), self.get("inflow")), 1)
        flow = self.rate(0, self.get("max_flow", self.get("max_power")), self.get("productivity", 1))
        # A lake that balances once a stage spills evenly.
        if self.step == 0 or self.is_hourly(name):
            self.spill = self.program.variable()
        self.cost.append((self.spill, self.get("spill_cost") * self.hours[self.step]))
        paths = [fields["path"].split(" -> ") for fields in self.sketch.of_kind("cascade").values()]
        below = [lower for path in paths for upper, lower in pairwise(path) if upper == name]
        for release in (flow, self.spill):
            self.gain(name, release, -1)
            for lower in below:
                self.gain(lower, release, 1)

    def cascade(self, name):
        """The lakes pass their water on themselves."""

    def is_hourly(self, name):
        in_order = "load_blocks" not in self.sketch.horizon
        return (
            (self.sketch.blocks[name][0] == "battery" and in_order)
            or "balance" in self.fields
            or self.get("capacity") == 0
        )

    def close(self, name):
        gains = self.gains[name]
        if name not in self.levels:
            self.levels[name] = self.program.variable(self.get("initial"), self.get("initial"))
        for terms in gains if self.is_hourly(name) else [[term for step in gains for term in step]]:
            level = self.program.variable(self.get("minimum"), self.get("capacity"))
            self.program.equate([*terms, (self.levels[name], 1), (level, -1)])
            self.levels[name] = level
        if self.t == len(self.sketch.hours) - 1:
            worth = self.sketch.discount[-1] * self.get("final_value")
            self.cost += [(level, -worth), (self.program.variable(1, 1), worth * self.get("minimum"))]


def _future(program, sketch, t, state_odds, levels):
    """A variable that holds the risk measure of all cost from stage t on."""
    tail, weight = sketch.risk or (1.0, 0.0)
    measure, threshold = program.variable(None), program.variable(None)
    terms = [(measure, -1), (threshold, weight)]
    chances = state_odds[:, None] * sketch.odds
    for state, outcome in np.argwhere(chances):
        branch, value = Branch(program, sketch, t, outcome, levels), program.variable(None)
        if t + 1 < len(sketch.hours):
            later = _future(program, sketch, t + 1, sketch.transitions[state], branch.levels)
            branch.cost.append((later, sketch.discount[t]))
        program.equate([*branch.cost, (value, -1)])
        above, below = program.variable(), program.variable()
        program.equate([(value, 1), (threshold, -1), (above, -1), (below, 1)])
        terms += [(value, (1 - weight) * chances[state, outcome]), (above, weight * chances[state, outcome] / tail)]
    program.equate(terms)
    return measure


def reference_optimum(sketch):
    """None if the system is infeasible."""
    program = Program()
    return program.minimum(_future(program, sketch, 0, np.eye(len(sketch.odds))[0], {}))
