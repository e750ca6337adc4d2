"""Blocks of like hours cost no more than the hours do, and training with them still finds the optimum."""

import numpy as np
import pytest

from hydrodsl.sddp.engines.blocks import hours_in_blocks
from hydrodsl.sddp.engines.split import pricing
from hydrodsl.sddp.engines.split.structure import Parts
from hydrodsl.sddp.problem.highs import Solver, SolverPool, Status
from tests.support.independent_program import reference_optimum
from tests.support.random_systems import random_system
from tests.support.solving import by_sddp, compiled

DAY = """
horizon { stages = 1, stage = 6 h }
demand load { power = [[20, 90, 20, 20, 90, 20]] MW }
thermal coal { capacity = 40 MW, cost = 10 USD/MWh }
thermal gas { capacity = 60 MW, cost = 100 USD/MWh }
reservoir lake { capacity = 60 MWh, initial = 60 MWh, max_power = 10 MW }
"""


def least_cost(program, given=()):
    solver = Solver(program, len(given))
    solver.fix(np.array(given, dtype=float))
    return solver.highs.getObjectiveValue() if solver.solve() is Status.OPTIMAL else np.inf


def test_blocks_by_hand():
    graph = compiled(DAY).graph
    [stage] = graph.stages
    hours = Parts(stage).hours()
    one, two = (hours_in_blocks(stage, hours, count) for count in (1, 2))
    # As one block, water and coal meet the 260 MWh. As two, each peak hour burns 40 MW of gas, as in truth.
    assert graph.money * least_cost(one) == pytest.approx(200 * 10)
    assert graph.money * least_cost(two) == pytest.approx(120 * 10 + 80 * 100)
    assert least_cost(two) == pytest.approx(least_cost(hours.program))
    assert len(one.cost) < len(two.cost) < len(hours.program.cost)


@pytest.mark.parametrize("seed", range(10))
def test_blocks_never_cost_more_than_the_hours(seed):
    random, compared = np.random.default_rng(seed), 0
    for stage in compiled(random_system(seed).text()).graph.stages:
        hours = Parts(stage).hours()
        solver, count = Solver(hours.program), hours.links + len(hours.noise_columns)
        for blocks in (1, 2, 3):
            # A feasible point, from the hours solved at random costs.
            costs = np.abs(hours.program.cost) + random.random(len(hours.program.cost)) * (hours.program.lower >= 0)
            solver.set_costs(np.arange(len(costs)), costs)
            if solver.solve() is Status.OPTIMAL:
                given = solver.highs.getSolution().col_value[:count]
                exact = least_cost(hours.program, given)
                assert least_cost(hours_in_blocks(stage, hours, blocks), given) <= exact + 1e-7 * (1 + abs(exact))
                compared += np.isfinite(exact)
    assert compared


@pytest.mark.parametrize("seed", range(6))
def test_training_with_blocks_finds_the_optimum(seed, monkeypatch):
    for name, value in {"_BLOCKS": 1, "_BLOCKS_PAY_FROM": 0, "_CHEAP_WORK": 0}.items():
        monkeypatch.setattr(pricing, name, value)
    sketch = random_system(seed)
    optimum = reference_optimum(sketch)
    assert by_sddp(sketch.text(), "split", expected=optimum) == (optimum and pytest.approx(optimum, rel=1e-6))


def test_a_pooled_solver_answers_as_a_new_one_would():
    text = DAY.replace("stages = 1", "stages = 3").replace("[[20, 90, 20, 20, 90, 20]]", "[20, 90, 55]")
    programs = [stage.program for stage in compiled(text.replace("100 USD", "[100, 70, 5] USD")).graph.stages]
    pool, used = SolverPool(), set()
    for program in programs + programs[::-1]:
        used.add(solver := pool.solver(program))
        assert solver.solve() is Status.OPTIMAL
        assert solver.highs.getObjectiveValue() == pytest.approx(least_cost(program))
    assert len(used) == 1
