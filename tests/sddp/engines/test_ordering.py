"""The order of the solves changes their work, and not their answers."""

import numpy as np
import pytest

from hydrodsl.sddp.engines.contract import TrialPoints
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.whole.ordering import solving_order
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.problem.grouping import Groups
from tests.sddp.training.test_mean_value import MARKOV
from tests.support.solving import compiled


@pytest.mark.parametrize(("spread", "changes_of_outcome"), [(1e-3, 2), (1e3, 20)])
def test_the_nearer_of_states_and_outcomes_changes_most_often(spread, changes_of_outcome):
    stage = compiled(MARKOV).graph.stages[1]
    states = spread * np.random.default_rng(0).random((10, 2))
    order = solving_order(stage, states, np.full(10, 3), np.tile(stage.noise, (10, 1)))
    assert sorted(order) == list(range(30))
    assert np.count_nonzero(np.diff(order % 3)) == changes_of_outcome


@pytest.mark.parametrize("risk", ["", "risk { tail = 20 %, weight = 0.5 }"])
def test_points_solved_together_get_the_cuts_and_the_successors_that_each_gets_alone(risk):
    graph, random = compiled(MARKOV + risk).graph, np.random.default_rng(0)
    plan = Plan(graph, np.zeros(3))
    together, alone = (Worker(plan, Cuts(plan)) for _ in range(2))
    parents, states = random.integers(2, size=40), 0.3 * random.random((40, 2)) * graph.initial_state
    together.whole.backward(TrialPoints(np.ones(40, dtype=np.int64), parents, states), Groups(None, None))
    for parent, state in zip(parents, states, strict=True):
        alone.whole.steps.take_one(1, parent, state, Groups(None, None), 0.0)
    ours, theirs = (worker.report()[0].future for worker in (together, alone))
    assert len(ours) > 2 and ours.cuts == pytest.approx(theirs.cuts)

    found = together.whole.evaluate(2, parents, states)
    for row in range(0, 40, 7):
        one = alone.whole.evaluate(2, parents[row : row + 1], states[row : row + 1])
        assert found.values[row] == pytest.approx(one.values[0]) and (found.outcomes[row] == one.outcomes[0]).all()
