"""The guide steers decisions, is costed as the policy that it is, and stays out of the bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from hydrodsl.sddp.engines.plan import Future, guide_news
from hydrodsl.sddp.jobs.enumeration import enumerate_states
from hydrodsl.sddp.jobs.populations import Populations, sample_populations
from hydrodsl.sddp.problem.guide import EDGES, SEGMENTS, StageGuide
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.many_states import guiding
from hydrodsl.sddp.training.many_states.fitting import Samples, fit
from hydrodsl.sddp.training.stopping import Rules
from tests.support.calibration import as_if_many_states
from tests.support.solving import by_extensive_form, compiled, exact_cost, executor_for

MODEL = """
horizon { stages = 3, stage = 1 h, discount_factor = [0.9, 0.7, 0.8] }
markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[0.7, 0.3], [0.4, 0.6]] }
outcomes sky { given = climate, series = { rain = { wet = [21, 47] MW, dry = [1, 9] MW }, fuel = [1.3, 0.8] } }
demand load { power = 100 MW, shed_cost = 400 USD/MWh }
thermal coal { capacity = 30 MW, cost = [20, 31, 24] USD/MWh }
thermal gas { capacity = 30 MW, cost = sky.fuel * 60 USD/MWh }
reservoir high { capacity = 150 MWh, initial = 70 MWh, inflow = sky.rain, max_power = 60 MW, final_value = 0 }
reservoir low { capacity = 60 MWh, initial = 35 MWh, inflow = 5 MW, max_power = 50 MW, final_value = 0 }
"""


def random_guide(graph, random, level):
    """Its segments cover only the middle of each range."""
    guides = {}
    for t, stage in enumerate(graph.stages[:-1]):
        top = stage.program.upper[stage.outgoing]
        slopes = -random.uniform(0.1, 1.5, (graph.markov_states, 4, graph.states))
        planes = np.insert(slopes, 0, level - slopes @ (top / 3) + 0.05 * random.random(slopes.shape[:2]), axis=2)
        steps = np.sort(-random.uniform(0, 1, (SEGMENTS, graph.states)), axis=0)
        guides[t] = StageGuide(planes, steps, 0.1 * top, 0.7 * top)
    return guides


def cost_by_recursion(graph, guides, t, parent, state):
    """Of following the guides. Each future cost is a further column that lies above some lines."""
    stage, total = graph.stages[t], 0.0
    program, count = stage.program, len(stage.program.cost)
    for child, outcome in np.argwhere(graph.odds(t, parent)[:, None] * stage.probabilities):
        lines = []  # (column, intercept, slopes)
        if guide := guides.get(t):
            lines += [(0, plane[0], plane[1:]) for plane in guide.planes[child]]
            for i, unit in enumerate(np.eye(graph.states)):
                knots, steps = guide.low[i] + EDGES * (guide.high - guide.low)[i], guide.steps[:, i]
                heights = np.append(0, np.cumsum(steps * np.diff(knots)))
                lines += [(1 + i, heights[k] - steps[k] * knots[k], steps[k] * unit) for k in range(SEGMENTS)]
        extra = (1 + graph.states) * bool(lines)
        rows, above = np.pad(program.matrix.toarray(), ((0, 0), (0, extra))), np.zeros((len(lines), count + extra))
        for row, (column, _, slopes) in zip(above, lines, strict=True):
            row[stage.outgoing], row[count + column] = slopes, -1
        limits = np.r_[program.row_upper, -program.row_lower, [-intercept for _, intercept, _ in lines]]
        bounds = np.vstack([np.column_stack([program.lower, program.upper]), np.tile([-np.inf, np.inf], (extra, 1))])
        bounds[: stage.parameters] = np.append(state, stage.noise[outcome])[:, None]
        cost, finite = stage.cost(stage.noise[outcome]), np.isfinite(limits)
        matrix = np.vstack([rows, -rows, above])[finite]
        x = linprog(np.append(cost, [stage.discount] * extra), matrix, limits[finite], bounds=bounds).x
        later = cost_by_recursion(graph, guides, t + 1, child, x[stage.outgoing]) if guide else 0.0
        odds = graph.odds(t, parent)[child] * stage.probabilities[child, outcome]
        total += odds * (cost @ x[:count] + stage.discount * later)
    return total


@pytest.mark.parametrize("engine", ["highs", "native", "split"])
def test_each_way_of_costing_a_guided_policy_agrees_with_a_recursion(engine):
    graph, random = compiled(MODEL).graph, np.random.default_rng(3)
    with executor_for(MODEL, engine) as executor:
        Trainer(executor, Rules(iterations=2), 0).run()
        # The second guide lies below the first, so any plane that a solver kept would still bind.
        for level in (50.0, -20.0):
            guides = random_guide(graph, random, level)
            executor.share([guide_news({Future.GUIDE: guides}, Future.GUIDE)])
            expected = cost_by_recursion(graph, guides, 0, -1, graph.initial_state)
            [exact] = executor.run(enumerate_states, [1e9])
            [whole] = executor.run(sample_populations, [Populations((0,), np.arange(1), 200, of_policy=True)])
            found = [exact.cost, whole.costs[0], exact_cost(executor) / graph.money]
            assert found == pytest.approx([expected] * 3, rel=1e-7)
            assert graph.money * expected > 1.001 * by_extensive_form(MODEL)
        if engine != "split":
            job = Populations((0,), np.arange(300), 2, of_policy=True, plain=150, successors=2)
            costs = executor.run(sample_populations, [job])[0].costs
            assert abs(costs.mean() - expected) < 4 * costs.std() / np.sqrt(len(costs)) < 0.2 * expected


@pytest.mark.parametrize("engine", ["highs", "native", "split"])
def test_steadied_cuts_cost_what_a_recursion_over_their_sum_says(engine):
    graph, random = compiled(MODEL).graph, np.random.default_rng(4)
    with executor_for(MODEL, engine) as executor:
        bound = Trainer(executor, Rules(iterations=3), 0).run().lower_bound
        plain, guides, summed = exact_cost(executor), random_guide(graph, random, 0.0), {}
        for t, guide in guides.items():
            pools = [2 * graph.node(t, markov_state) for markov_state in range(2)]
            floor = [executor.plan.floors[t], 0, 0]
            planes = [np.vstack([floor, executor.cuts.future.batch(pool, pool + 1).cuts]) for pool in pools]
            summed[t], guides[t] = replace(guide, planes=planes), replace(guide, planes=guide.planes[:, :0])
        executor.share([guide_news({Future.STEADIED_CUTS: guides}, Future.STEADIED_CUTS)])
        expected = cost_by_recursion(graph, summed, 0, -1, graph.initial_state)
        [exact] = executor.run(enumerate_states, [1e9])
        [whole] = executor.run(sample_populations, [Populations((0,), np.arange(1), 200, of_policy=True)])
        assert [exact.cost, whole.costs[0], exact_cost(executor) / graph.money] == pytest.approx(
            [expected] * 3, rel=1e-7
        )
        assert abs(graph.money * expected / plain - 1) > 1e-3
        # The steadying is no part of a value, so no path's estimate can lie below the bound.
        [paths] = executor.run(sample_populations, [Populations((0,), np.arange(30), 2, of_policy=True, plain=30)])
        assert graph.money * paths.costs.min() >= bound * (1 - 1e-7)


@pytest.mark.parametrize(("engine", "workers"), [("highs", 1), ("native", 2)])
def test_a_guide_far_above_the_truth_never_lifts_the_bound(engine, workers, monkeypatch):
    def too_high(*arguments):
        guide = fit(*arguments)
        return replace(guide, planes=3 * guide.planes + [100, 0, 0])

    monkeypatch.setattr(guiding, "fit", too_high)
    with as_if_many_states(must_be_guided=True), executor_for(MODEL, engine, workers) as executor:
        outcome = Trainer(executor, Rules(iterations=25), 0).run()
        assert executor.cuts.is_guided
        assert outcome.estimate.cost == pytest.approx(exact_cost(executor), rel=1e-7)
    assert 0.98 < outcome.lower_bound / by_extensive_form(MODEL) <= 1 + 1e-9


@pytest.mark.parametrize("engine", ["highs", "native"])
def test_a_guide_that_would_spend_all_the_water_obeys_the_feasibility_cuts(engine):
    # Two dry stages need 2 x 40 MWh. So the first may use 20, and the second 40 if dry and 80 if wet.
    model = """
    horizon { stages = 3, stage = 1 h }
    outcomes rain { series = { inflow = [[0], [0, 40], [0, 40]] MW } }
    demand load { power = 100 MW }
    thermal gas { capacity = [100, 60, 60] MW, cost = [1, 10, 100] USD/MWh }
    reservoir lake { capacity = 200 MWh, initial = 100 MWh, inflow = rain.inflow, max_power = 100 MW, final_value = 0 }
    """
    worthless = StageGuide(np.zeros((1, 1, 2)), np.zeros((SEGMENTS, 1)), np.zeros(1), np.ones(1))
    with executor_for(model, engine) as executor:
        executor.share([guide_news({Future.GUIDE: {0: worthless, 1: worthless}}, Future.GUIDE)])
        costs = []
        for _ in range(6):
            [report] = executor.run(enumerate_states, [1e9])
            executor.share([report.cuts])
            costs.append(executor.plan.graph.money * report.cost)
        assert costs[0] == np.inf
        assert [costs[-1], exact_cost(executor)] == pytest.approx([80 + 10 * (60 + 20) / 2 + 100 * (60 + 20) / 2] * 2)


def test_the_fit_recovers_a_convex_function_of_its_own_form():
    random, count = np.random.default_rng(0), 10
    weights, high, bends = random.uniform(0.5, 2, (3, count))

    def truth(states):
        """A price that falls with the total, twice as high in the second Markov state, and a bowl in each state."""
        price = np.exp(-2 * states @ weights / (weights @ high))[:, None] * [4, 8]
        values = price * (weights @ high) / 2 + (bends * (high - states) ** 2 / high / 4).sum(axis=1)[:, None]
        return Samples(states, values, -price[..., None] * weights - (bends * (high - states) / high / 2)[:, None])

    def drawn(size):
        return high * (random.uniform(0.1, 0.9, (size, 1)) + random.uniform(-0.4, 0.4, (size, count))).clip(0, 1)

    guide = fit(truth(drawn(256)), weights, np.zeros(count), high, np.ones(2, dtype=bool))

    def fitted(states):
        planes = guide.planes[..., 0] + np.einsum("mpi,ni->nmp", guide.planes[..., 1:], states)
        return planes.max(axis=2) + guide.steadying(states)[:, None]

    states, values, slopes = truth(drawn(200))
    found = np.stack([(fitted(states + 1e-6 * unit) - fitted(states)) / 1e-6 for unit in np.eye(count)], axis=2)
    assert (np.diff(guide.steps, axis=0) >= 0).all()
    assert np.sqrt(np.mean((fitted(states) - values) ** 2)) < 0.03 * values.std(axis=0).min()
    assert np.sqrt(np.mean((found - slopes) ** 2)) < 0.15 * slopes.std(axis=0).mean()
