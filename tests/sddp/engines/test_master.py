"""The compiled dual simplex against HiGHS, and what happens when it fails."""

from contextlib import closing

import numpy as np
import pytest
from scipy.optimize import linprog

from hydrodsl.sddp.cuts.lanes import padded
from hydrodsl.sddp.cuts.store import CutStore
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.split import master
from hydrodsl.sddp.engines.split.structure import FUTURE, HOURS, OUTGOING, Masters
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import TEXTBOOK, compiled, train


class Problem:
    """A random master: each state has a balance with a flow and a spill, and the flows are the links."""

    def __init__(self, seed, style):
        self.random = random = np.random.default_rng(seed)
        self.style, self.states = style, (states := int(random.integers(1, 6)))
        self.n = n = padded(OUTGOING + 3 * states)
        self.one, width = n + states, n + padded(states + 1)
        self.outgoing, self.flows, spills = (OUTGOING + np.arange(3 * states)).reshape(3, -1)
        self.size = 10.0 ** random.uniform(-3, 3, states) if style == "badly scaled" else np.ones(states)

        rows, each = np.zeros((states, width)), np.arange(states)
        for columns in (self.outgoing, self.flows, spills):
            rows[each, columns] = 1
        rows[each, n + each] = -1
        for columns in (self.flows, spills):
            rows[each[1:], columns[:-1]] = -self.size[1:] / self.size[:-1]
        inflow = self.numbers(0, 2, states) * self.size
        lower, upper, cost = np.zeros(n), np.zeros(n), np.zeros(width)
        lower[:OUTGOING], upper[:OUTGOING], upper[spills] = -50, np.inf, np.inf
        upper[self.outgoing], upper[self.flows] = 3 * self.size, 2 * self.size
        cost[[FUTURE, HOURS]], cost[spills] = (0.9, 1), self.numbers(0, 1, states) / self.size
        self.masters = Masters(*(array[None] for array in (rows, inflow, inflow, lower, upper, cost, self.flows)))
        self.workspace = master.make_workspace(self.masters, 1)
        self.stores = [CutStore(1, states) for _ in master.Known._fields]
        self.cut_rows = []

    def numbers(self, low, high, shape):
        """Whole numbers make ties everywhere."""
        if self.style == "degenerate":
            return self.random.integers(low, high + 1, shape).astype(float)
        return self.random.uniform(low, high, shape)

    def add_cuts(self, count):
        places = (HOURS, self.flows), (FUTURE, self.outgoing), (FUTURE, self.outgoing)
        for store, (bounded, columns) in zip(self.stores, places, strict=True):
            points = self.numbers(0, 3, (count, self.states))
            if self.style == "nearly parallel":
                points = points[0] + 1e-5 * points
            # Tangents of |x - 3|^2, and one feasibility cut that x = 0 satisfies.
            cuts = [(OPTIMALITY, [(9 - point**2).sum(), *(2 * (point - 3) / self.size)]) for point in points]
            cuts.append((FEASIBILITY, [-3.0, *(self.numbers(-1, 1, self.states) / self.size)]))
            for kind, cut in cuts:
                store.add_one(kind, np.array(cut), points[0])
                row = np.zeros(self.n + 1)
                row[bounded], row[columns], row[-1] = -(kind == OPTIMALITY), cut[1:], -cut[0]
                self.cut_rows.append(row)

    def state(self):
        return self.numbers(0, 3, self.states) * self.size

    def by_kernel(self, state):
        self.workspace.u[self.n : self.one + 1] = *state, 1
        value = master.solve(
            self.masters, master.Known(*(store.pools for store in self.stores)), 0, 0, 0, self.workspace
        )
        return value, self.workspace.reduced[self.n : self.one].copy()

    def by_highs(self, state):
        masters, cuts, n = self.masters, np.array(self.cut_rows), self.n
        equalities = masters.rows[0, :, :n], masters.row_lower[0] + state
        bounds = np.column_stack([masters.lower[0], masters.upper[0]])
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        return linprog(masters.costs[0, :n], cuts[:, :n], cuts[:, n], *equalities, bounds, options=options).fun


@pytest.mark.parametrize("style", ["plain", "degenerate", "badly scaled", "nearly parallel"])
def test_values_and_slopes_agree_with_highs(style, seeds=range(12)):
    answered = 0
    for seed in seeds:
        problem = Problem(seed, style)
        for _ in range(3):
            problem.add_cuts(25)
            states = np.array([problem.state() for _ in range(5)])
            optima = np.array([problem.by_highs(state) for state in states])
            for state, optimum in zip(states, optima, strict=True):
                value, slopes = problem.by_kernel(state)
                if not np.isnan(value):
                    answered += 1
                    assert value == pytest.approx(optimum, abs=1e-6)
                    assert (value + (states - state) @ slopes <= optima + 1e-6).all()
    assert answered >= 0.98 * 15 * len(seeds)


@pytest.mark.parametrize(("damaged", "fresh_bases"), [("edges", 0), ("duals", 0), ("rows", 1)])
def test_a_damaged_basis_is_noticed_and_replaced(damaged, fresh_bases):
    problem = Problem(0, "plain")
    problem.add_cuts(25)
    state = problem.state()
    problem.by_kernel(state)
    getattr(problem.workspace, damaged)[:] *= 0 if damaged == "rows" else 1.01
    assert problem.by_kernel(state)[0] == pytest.approx(problem.by_highs(state), abs=1e-7)
    assert problem.workspace.counts[master.FRESH_BASES] == fresh_bases


def test_an_infeasible_master_gives_no_answer():
    problem = Problem(0, "plain")
    problem.add_cuts(5)
    assert np.isnan(problem.by_kernel(problem.state() - 100)[0])


def test_highs_takes_over_from_a_master_that_fails_and_is_counted():
    model = compiled((TEXTBOOK / "markov_fuel.hydro").read_text())
    sound = train(model, "split", stall=30).counts
    assert sound["master_solves"] > 0 == sound["highs_fallbacks"] == sound["fresh_bases"]

    plan = make_plan(model.graph, "split")
    plan.split.masters.row_lower[1] = plan.split.masters.row_upper[1] = 1e30
    plan.split.masters.rows[1] = 0
    with closing(Threads(plan, 1)) as executor:
        outcome = Trainer(executor, Rules(stall=30), 0).run()
    assert outcome.lower_bound == pytest.approx(8072.916667, rel=1e-6)
    assert outcome.counts["fresh_bases"] >= outcome.counts["highs_fallbacks"] >= 2 * len(outcome.history)
