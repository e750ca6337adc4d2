"""The compiled simplex against SciPy's `linprog`, on random stage problems that no model shaped."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from hydrodsl.sddp.cuts.store import CutBatch, pool_of
from hydrodsl.sddp.engines.contract import Cases
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.whole.engine import WholeEngine
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Graph, LinearProgram, RiskMeasure, Stage
from hydrodsl.sddp.training.history import Basis
from tests.support.solving import by_extensive_form, train

FLOOR, OUTCOMES = -40.0, 2
STRICT = {"primal_feasibility_tolerance": 1e-10, "presolve": False}  # or `linprog` earns money just below a bound


def random_stage(random, states, *, is_priced, penalty):
    """It is feasible where all states are 1. Soft rows have slacks at a penalty, and they alone hold noise."""
    first, count = states + 3, states + int(random.integers(3, 25))
    soft, hard = int(random.integers(2, 14)), int(random.integers(0, 4))
    shape = soft + hard + 2, first + count
    matrix = random.integers(-3, 4, shape) / 2 * (random.random(shape) < 0.3)
    matrix[soft:, states:first], matrix[-1] = 0, 0
    lower, upper = np.zeros(shape[1]), np.full(shape[1], 2.0)
    cost = random.integers(-2, 4, shape[1]) * 1.0  # whole, so that many tie
    upper[-2], cost[-2] = np.inf, 1.0
    lower[-3] = upper[-3] = 1.0
    # The last column is free, and a row of its own defines it.
    lower[-1], upper[-1], matrix[:, -1], matrix[-2, -2:] = -np.inf, np.inf, 0, [0, 1]
    below, above = np.array([(0, 0), (0.5, np.inf), (np.inf, 0), (0.5, 1)])[random.integers(4, size=shape[0])].T
    below[-2] = above[-2] = 0
    slacks = np.hstack([np.eye(shape[0], soft), -np.eye(shape[0], soft)])
    program = LinearProgram(
        csr_array(np.hstack([matrix, slacks])),
        matrix.sum(axis=1) - below,
        matrix.sum(axis=1) + above,
        np.append(lower, np.zeros(2 * soft)),
        np.append(upper, np.full(2 * soft, np.inf)),
        np.append(cost, random.choice([5.0, penalty], 2 * soft)),
    )
    noise, prices = np.insert(random.uniform(0, 2, (OUTCOMES, 2)), 0, 1, axis=1), np.zeros((len(program.cost), 3))
    prices[: shape[1] - 2, 1] = is_priced * random.normal(size=shape[1] - 2) * (random.random(shape[1] - 2) < 0.4)
    odds, transitions = np.full((2, OUTCOMES), 1 / OUTCOMES), np.full((2, 2), 0.5)
    return Stage(program, states, noise, csr_array(prices), odds, transitions, 0.9, *[None] * 5)


def random_cuts(random, node, states, steepness):
    """Tangents of a bowl, of which a solve meets many, and two feasibility cuts."""
    points, normals = random.uniform(0, 2, (60, states)), random.normal(size=(2, states))
    slopes = 8 * (points - 1)
    cuts = np.column_stack([4 * ((points - 1) ** 2).sum(axis=1) - (slopes * points).sum(axis=1), slopes])
    walls = np.column_stack([-normals.sum(axis=1) - 0.3, normals])
    cuts[0] += steepness * walls[0]
    pools = np.repeat([pool_of(node, OPTIMALITY), pool_of(node, FEASIBILITY)], [len(cuts), 1])
    return CutBatch(pools, np.vstack([cuts, walls[1:]]), np.zeros((len(pools), states)))


def by_linprog(stage, batches, state, noise, outgoing=None):
    program, cuts = stage.program, np.vstack([batch.cuts for batch in batches])
    bounds = np.column_stack([np.append(program.lower, FLOOR), np.append(program.upper, np.inf)])
    bounds[: stage.parameters] = np.append(state, noise)[:, None]
    if outgoing is not None:
        bounds[stage.outgoing] = (outgoing[:, None] + [-1e-8, 1e-8]).clip(0, 2)
    rows, planes = np.pad(program.matrix.toarray(), ((0, 0), (0, 1))), np.zeros((len(cuts), len(bounds)))
    planes[:, stage.outgoing] = cuts[:, 1:]
    planes[:, -1] = -1.0 * (np.concatenate([batch.pools for batch in batches]) % 2 == OPTIMALITY)
    matrix, limits = np.vstack([rows, -rows, planes]), np.r_[program.row_upper, -program.row_lower, -cuts[:, 0]]
    cost, finite = np.append(stage.cost(noise), stage.discount), np.isfinite(limits)
    found = linprog(cost, matrix[finite], limits[finite], bounds=bounds, options=STRICT)
    assert found.status in (0, 2), found.message
    return np.inf if found.status else found.fun


def check_random_problems(seed):
    """One engine goes back and forth between two stages' nodes, as cuts arrive. Returns its counts."""
    random, states = np.random.default_rng(seed), (0, 1, 3, 4, 9)[seed % 5]
    penalty, steepness = (50.0, 50.0, 1e7)[seed % 3], (0.0, 0.0, 0.0, 1e6)[seed % 4]
    stages = tuple(random_stage(random, states, is_priced=seed % 2, penalty=penalty) for _ in range(2))
    graph = Graph(stages, np.ones(states), 0, True, RiskMeasure(), 1.0, np.ones(states), None, np.full(states, 2e-7))
    plan = Plan(graph, np.full(2, FLOOR), is_native=True)
    stores, batches, blocked = (Cuts(plan), Cuts(plan)), {}, 0
    engine = WholeEngine(plan, *stores)
    for turn, node in enumerate([0, 0, 3, 0, 1, 3]):
        (t, child), decide = divmod(node, 2), turn == 4
        batches.setdefault(node, []).append(random_cuts(random, node, states, steepness))
        stores[turn % 2].future.add(batches[node][-1])
        incoming, noise = random.uniform(0, 2, (2, states)), stages[t].noise
        cases = Cases.of(np.tile(incoming, (OUTCOMES, 1)), np.repeat(noise, 2, axis=0))
        failed = [index for index, _ in engine.solve(t, child, cases, decide=decide)]
        truth = np.array([by_linprog(stages[t], batches[node], *case) for case in zip(*cases[:2], strict=True)])
        assert failed == np.flatnonzero(np.isinf(truth)).tolist()
        blocked += len(failed)
        rounding = 1e-6 * decide + 1e-9 + 1e-13 * max(penalty, steepness)
        for i in np.flatnonzero(np.isfinite(truth)):
            assert cases.values[i] == pytest.approx(truth[i], rel=1e-8, abs=20 * rounding)
            if decide:
                taken = by_linprog(stages[t], batches[node], cases.states[i], cases.noise[i], cases.outgoing[i])
                assert taken == pytest.approx(truth[i], rel=1e-6, abs=1e-5)
                continue
            # The neighbour has the same noise, so the tangent must pass below its value.
            tangent = cases.values[i] + cases.slopes[i] @ (cases.states[i ^ 1] - cases.states[i])
            assert tangent <= truth[i ^ 1] + 1e-9 * abs(truth[i ^ 1]) + 20 * rounding
    return engine.tally["native_solves"], engine.tally["highs_fallbacks"] - blocked


@pytest.mark.parametrize("seed", range(20))
def test_values_slopes_and_decisions_are_those_of_the_linear_program(seed):
    solves, needless_fallbacks = check_random_problems(seed)
    assert solves == 24
    assert needless_fallbacks <= 2


def test_an_answer_that_leans_on_a_missing_bound_is_left_to_highs():
    random = np.random.default_rng(0)
    stage = random_stage(random, 1, is_priced=False, penalty=50.0)
    matrix, cost = stage.program.matrix.toarray(), stage.program.cost.copy()
    [free] = np.flatnonzero(np.isinf(stage.program.lower))
    matrix[-2], cost[free] = 0, 0
    limits = {side: np.append(getattr(stage.program, side)[:-2], [0, 0]) for side in ("row_lower", "row_upper")}
    stage = replace(stage, program=replace(stage.program, matrix=csr_array(matrix), cost=cost, **limits))
    plan = Plan(Graph((stage,), np.ones(1), 0, True, RiskMeasure(), 1.0, np.ones(1)), [FLOOR], is_native=True)
    shared, batch, cases = Cuts(plan), random_cuts(random, 0, 1, 0.0), Cases.of(np.ones(1), stage.noise)
    shared.future.add(batch)
    engine = WholeEngine(plan, shared, Cuts(plan))
    assert not list(engine.solve(0, 0, cases))
    assert cases.values == pytest.approx([by_linprog(stage, [batch], np.ones(1), noise) for noise in stage.noise])
    assert engine.tally["highs_fallbacks"] == OUTCOMES


@pytest.mark.parametrize("stored", [900, 30_000], ids=["some fuel", "no cost at all"])
def test_a_gap_of_zero_is_reached_over_many_tied_hours(stored):
    model = f"""
    horizon {{ stages = 3, stage = 2 day, step = 1 h }}
    outcomes rain {{ series = {{ inflow = [5, 40] MW }} }}
    demand load {{ power = 100 MW }}
    thermal gas {{ capacity = 70 MW, cost = 50 USD/MWh }}
    thermal oil {{ capacity = 300 MW, cost = 120 USD/MWh }}
    reservoir lake {{
      capacity = 40000 MWh, initial = {stored} MWh, inflow = rain.inflow, max_power = 200 MW, final_value = 0
    }}
    """
    outcome = train(model, "native", absolute_gap=0.0, iterations=100)
    assert (outcome.stopped_by, outcome.estimate.basis, outcome.estimate.gap) == ("gap", Basis.EXACT, 0)
    assert outcome.lower_bound == pytest.approx(by_extensive_form(model), rel=1e-11, abs=1e-7)
