"""Penalties up to 1e9 and token costs down to 1e-9, beside prices of 1 to 100."""

from itertools import cycle

import numpy as np
import pytest
from scipy.sparse import csr_array

from hydrodsl.sddp.engines.contract import EVERY, TrialPoints
from hydrodsl.sddp.jobs.passes import exact_bound
from hydrodsl.sddp.problem import highs
from hydrodsl.sddp.problem.graph import LinearProgram
from hydrodsl.sddp.problem.grouping import Groups
from tests.support.droughts import Bus, Drought, Lake
from tests.support.solving import (
    ALL_ENGINES,
    by_extensive_form,
    by_sddp,
    compiled,
    dispatch,
    every_path,
    exact_cost,
    executor_for,
    refusal_text,
)

DAYS = """
horizon { stages = 3, stage = 1 day, step = 12 h }
demand homes { power = 50 MW, shed_cost = PENALTY USD/MWh }
demand works { power = 50 MW, shed_cost = PENALTY USD/MWh }
thermal gas { capacity = 150 MW, cost = [50, 80, 60] USD/MWh }
thermal coal { capacity = 10 MW, cost = 50.01 USD/MWh }
reservoir lake {
  capacity = 5000 MWh, initial = 1200 MWh, max_power = 100 MW, final_value = 0, spill_cost = 1e-9 USD/MWh
}
rule cap { require = gas.power <= 200 MW, penalty = PENALTY USD/MWh }
"""


def on_the_brink(seed):
    """A lake or two that hold about what a run of dry hours needs, so that shedding is just avoided or just not."""
    random = np.random.default_rng(seed)

    def whole(low, high):
        return int(random.integers(low, high + 1))

    stages, count, load = whole(3, 4), whole(1, 2), whole(6, 10)
    plants = [(whole(1, load // 2), [whole(1, 100) for _ in range(stages)]) for _ in range(2)]
    needed = (load - sum(size for size, _ in plants)) * stages // count
    lakes = [
        Lake(size, int(np.clip(needed + whole(-3, 4), 0, size)), load, np.array([[0, whole(0, 4), whole(3, 12)]]))
        for size in [whole(8, 30) // count for _ in range(count)]
    ]
    dry = random.choice([0.3, 0.01, 0.001])
    bus = Bus(load, plants, 10.0 ** (9 - seed % 3), lakes)
    return Drought(stages, np.ones((1, 1)), np.array([[dry, 0.5, 0.5 - dry]]), [bus])


def train_on_every_path(executor):
    """The bound once passes along all paths find no more cuts, so that chance plays no part."""
    graph = executor.plan.graph
    paths, _ = every_path(graph)
    stages = np.arange(len(graph.stages) - 2, -1, -1)  # contiguous, or numba would compile the kernels again

    def passes(worker, _):
        for markov_states, outcomes in zip(paths.markov_states, paths.outcomes, strict=True):
            states = worker.engine.forward(markov_states, outcomes, 0.0)
            if not outcomes[-1]:
                worker.engine.backward(TrialPoints(stages, 0 * stages + EVERY, states[stages]), Groups(None, None))
        return worker.report()[0]

    for _ in range(12):
        [cuts] = executor.run(passes, [None])
        executor.share([cuts])
        if not len(cuts.future) and not len(cuts.hours):
            break
    return graph.money * executor.run(exact_bound, [None])[0].bound


@pytest.mark.parametrize("seed", range(12))
def test_bound_policy_and_extensive_form_match_a_dynamic_program(seed):
    system = on_the_brink(seed)
    model = compiled(system.text().replace("max_power", f"spill_cost = {seed % 2}e-9 USD/MWh, max_power"))
    found = {"extensive": by_extensive_form(model)}
    for engine in ALL_ENGINES:
        with executor_for(model, engine) as executor:
            found[f"{engine} bound"] = train_on_every_path(executor)
            found[f"{engine} policy"] = exact_cost(executor)
    assert found == dict.fromkeys(found, pytest.approx(system.optimum(), rel=1e-6, abs=1e-4))


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_unpaid_penalties_leave_the_merit_order_prices_and_water_values_exact(engine):
    found = dispatch(DAYS.replace("PENALTY", "1e9"), engine)
    assert found["cost"] == pytest.approx(24 * (100 * 50 + 40 * 80 + 90 * 60 + 20 * 50.01), rel=1e-10)
    assert found["coal.power"][:, 0] == pytest.approx([0, 10, 10])
    # Exact, though the reward for ties is 1e-7 of these.
    assert found["price"][:, 0] == pytest.approx([50, 80, 60], rel=1e-11)
    assert found["lake.water_value"][:2] == pytest.approx([80, 80], rel=1e-11)


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_a_paid_penalty_is_the_price_and_the_water_value(engine):
    found = dispatch(DAYS.replace("PENALTY", "1e9").replace("150 MW", "[150, 20, 150] MW"), engine)
    fuel = 24 * (100 * 50 + 20 * 80 + 90 * 60 + 20 * 50.01)
    assert found["cost"] - 24 * 20 * 1e9 == pytest.approx(fuel, rel=1e-6)
    assert found["price"][:, 0] == pytest.approx([50, 1e9, 60], rel=1e-7)
    assert found["lake.water_value"][:2] == pytest.approx([1e9, 1e9], rel=1e-10)


@pytest.mark.parametrize("retry", highs._RETRIES)
def test_prices_are_exact_after_each_kind_of_retry(monkeypatch, retry):
    monkeypatch.setattr(highs, "_RETRIES", (retry,))
    doubts = cycle([False, True])
    solve = highs.Solver.solve
    monkeypatch.setattr(highs.Solver, "_is_sound", lambda _: next(doubts))
    monkeypatch.setattr(highs.Solver, "solve", lambda solver, checked=False: solve(solver, checked=True))
    assert dispatch(DAYS.replace("PENALTY", "1e9"))["lake.water_value"][:2] == pytest.approx([80, 80], rel=1e-11)


@pytest.mark.parametrize(("part", "place"), [("col_value", 1), ("row_value", 0), ("row_dual", 1), ("col_dual", 0)])
def test_an_optimum_that_does_not_follow_from_the_matrix_is_not_believed(part, place):
    program = LinearProgram(
        csr_array([[1.0, 1.0]]), *np.array([[2.0], [9.0]]), np.zeros(2), np.full(2, 9.0), np.ones(2)
    )
    solver = highs.Solver(program)
    solver.highs.addRow(1.5, np.inf, 1, np.array([0], dtype=np.int32), np.ones(1))
    assert solver.solve(checked=True) is highs.Status.OPTIMAL

    class Spoiled:
        def __getattr__(self, name, real=solver.highs):
            return getattr(real, name)

        def getSolution(self, real=solver.highs):
            solution = real.getSolution()
            setattr(solution, part, np.array(getattr(solution, part)) + 0.01 * (np.arange(2) == place))
            return solution

    solver.highs = Spoiled()
    assert solver.solve(checked=True) is highs.Status.UNKNOWN


def test_water_that_is_left_over_is_worth_exactly_nothing():
    found = dispatch(DAYS.replace("PENALTY", "900").replace("5000 MWh, initial = 1200", "9000 MWh, initial = 8000"))
    assert not found["lake.water_value"].any()
    assert not found["price"].any()


def test_a_price_that_is_sometimes_a_penalty():
    model = """
    horizon { stages = 2, stage = 1 h }
    outcomes market { series = { price = [20, 1e9] USD/MWh } }
    demand load { power = 10 MW }
    thermal imports { capacity = 10 MW, cost = market.price }
    thermal gas { capacity = 10 MW, cost = 20.5 USD/MWh }
    """
    found = [by_extensive_form(model), *(by_sddp(model, engine) for engine in ALL_ENGINES)]
    assert found == [pytest.approx(2 * 10 * 20.25, rel=1e-9)] * 4


@pytest.mark.parametrize("worth", [1e-3, 4e4])
def test_the_currency_makes_no_difference(worth):
    model = DAYS.replace("PENALTY", "1e8").replace(" USD/MWh", f" * {worth} USD/MWh")
    assert dispatch(model)["price"][:, 0] == pytest.approx(worth * np.array([50, 80, 60]), rel=1e-9)


@pytest.mark.parametrize(("place", "named"), [(0, "`shed_cost` of `homes`"), (2, "`penalty` of `cap`")])
def test_a_cost_beyond_the_range_is_refused_by_name(place, named):
    model = DAYS.replace("PENALTY", "900", place).replace("PENALTY", "1e13", 1).replace("PENALTY", "900")
    assert refusal_text(model).startswith(f"{named} is about 2e11 times the price of `gas`")
