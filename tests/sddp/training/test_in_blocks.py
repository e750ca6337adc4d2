"""With many states, hourly models train on stages in blocks. The bound stays true, and the gap is that of the hours."""

import numpy as np
import pytest

import hydrodsl
from hydrodsl.sddp.engines import plan
from hydrodsl.sddp.engines.blocks import stage_in_blocks
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.jobs.populations import Populations, sample_populations
from hydrodsl.sddp.problem.highs import Solver, Status
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.many_states import maker
from hydrodsl.sddp.training.stopping import Rules
from tests.support.calibration import as_if_many_states
from tests.support.random_systems import random_system
from tests.support.runs import QUICK, written
from tests.support.solving import by_extensive_form, compiled, exact_cost, executor_for

# Three blocks cannot tell the six loads apart, so they miss some of the gas that the peaks burn.
PEAKY = f"""
horizon {{ stages = 3, stage = 6 h }}
outcomes sky {{ series = {{ rain = [2, 21] MW, fuel = [1.3, 0.8] }} }}
demand load {{ power = {[[10, 130, 45, 85, 28, 66]] * 3} MW, shed_cost = 400 USD/MWh }}
thermal coal {{ capacity = 40 MW, cost = 20 USD/MWh }}
thermal gas {{ capacity = 60 MW, cost = sky.fuel * 90 USD/MWh }}
reservoir high {{ capacity = 300 MWh, initial = 170 MWh, inflow = sky.rain, max_power = 25 MW, final_value = 0 }}
reservoir low {{ capacity = 90 MWh, initial = 55 MWh, inflow = 5 MW, max_power = 10 MW, final_value = 0 }}
"""


def value(stage, state, noise):
    solver = Solver(stage.program, stage.parameters)
    solver.set_costs(np.arange(len(stage.program.cost)), stage.cost(noise))
    solver.fix(np.append(state, noise))
    return solver.highs.getObjectiveValue() if solver.solve() is Status.OPTIMAL else np.inf


def test_a_stage_in_one_block_by_hand():
    graph = compiled(PEAKY).graph
    stage = graph.stages[2]
    in_one = stage_in_blocks(stage, 1)
    found = [graph.money * value(in_one, np.zeros(2), noise) for noise in stage.noise]
    # Of 364 MWh, coal can give 240. The lakes give 12 + 30 when it is dry, and 126 + 30 when it is wet.
    assert sorted(found) == pytest.approx([208 * 20, 240 * 20 + 82 * 1.3 * 90])
    assert len(in_one.program.cost) < len(stage.program.cost) / 2


@pytest.mark.parametrize("seed", range(12))
def test_a_stage_in_blocks_never_costs_more(seed):
    graph, random, compared = compiled(random_system(seed).text()).graph, np.random.default_rng(seed), 0
    for stage in graph.stages:
        low, high = (np.clip(side[: graph.states], -9, 9) for side in (stage.program.lower, stage.program.upper))
        for state in (graph.initial_state, random.uniform(low, high)):
            noise = stage.noise[random.integers(len(stage.noise))]
            exact = value(stage, state, noise)
            compared += np.isfinite(exact)
            for count in (1, 2):
                assert value(stage_in_blocks(stage, count), state, noise) <= exact + 1e-7 * (1 + abs(exact))
    assert compared


def test_the_gap_counts_what_blocks_miss(monkeypatch):
    monkeypatch.setattr(maker.ManyStates, "_hourly_share", lambda *_: 1e-9)
    optimum = by_extensive_form(PEAKY)
    with as_if_many_states(), executor_for(PEAKY, "split") as executor:
        on_blocks = Trainer(executor, Rules(iterations=40), 0).run()
        assert on_blocks.lower_bound < 0.995 * optimum
        job = Populations((0,), np.arange(1), 50, of_policy=True, in_blocks=True)
        [sample] = executor.run(sample_populations, [job])
        money, cost = executor.plan.graph.money, exact_cost(executor)
        assert [money * sample.costs[0], on_blocks.estimate.cost] == pytest.approx([cost] * 2, rel=1e-7)
        assert money * sample.dispatch_errors > 0.005 * optimum


@pytest.mark.parametrize("rules", [Rules(relative_gap=1e-5, iterations=400), Rules(stall=10)])
def test_the_hours_close_the_gap_that_blocks_leave(rules):
    with as_if_many_states(), executor_for(PEAKY, "split") as executor:
        outcome = Trainer(executor, rules, 0).run()
    assert outcome.lower_bound == pytest.approx(by_extensive_form(PEAKY), rel=1e-5)


def test_auto_gives_highs_blocks_where_they_pay(monkeypatch):
    with as_if_many_states():
        assert make_plan(compiled(PEAKY).graph, "auto").in_blocks is None
        monkeypatch.setattr(plan, "_BLOCKS_PAY_FROM", 1)
        with executor_for(PEAKY, "auto") as executor:
            assert (executor.plan.engine, executor.plan.in_blocks.engine) == ("highs", "native")
            outcome = Trainer(executor, Rules(relative_gap=1e-5, iterations=400), 0).run()
            found = [outcome.lower_bound, outcome.estimate.cost, exact_cost(executor)]
    assert found == pytest.approx([by_extensive_form(PEAKY)] * 3, rel=1e-5)


def test_only_training_builds_blocks(tmp_path, monkeypatch):
    built = []
    monkeypatch.setattr(plan, "stage_in_blocks", lambda *given: built.append(given) or stage_in_blocks(*given))
    model = written(tmp_path, PEAKY)
    hydrodsl.solve(model, iterations=2, engine="split", out=tmp_path / "run", **QUICK)
    monkeypatch.setattr("hydrodsl.sddp.engines.choice._require_benefit", lambda *_: None)
    with as_if_many_states():
        hydrodsl.simulate(tmp_path / "run", simulations=2, workers=1)
        assert not built
        hydrodsl.solve(model, iterations=2, engine="split", **QUICK)
        assert built


def test_what_only_the_peak_hour_forbids_is_learnt():
    """Each stage's peak needs 10 MWh of water, though its block's mean load needs none."""
    model = f"""
    horizon {{ stages = 6, stage = 6 h }}
    outcomes sky {{ series = {{ rain = [0, 1] MW }} }}
    demand load {{ power = {[[10, 12, 50, 52, 90, 110]] * 6} MW }}
    thermal coal {{ capacity = 100 MW, cost = [90, 80, 70, 60, 50, 40] USD/MWh }}
    reservoir lake {{ capacity = 300 MWh, initial = 100 MWh, inflow = sky.rain, max_power = 25 MW, final_value = 0 }}
    """
    with as_if_many_states(), executor_for(model, "split") as executor:
        Trainer(executor, Rules(iterations=100), 0).run()
        assert exact_cost(executor) == pytest.approx(by_extensive_form(model), rel=1e-4)


PRICES = np.array([[10, 12, 50, 52, 80, 110]] * 3)
TRADE = f"""interconnector abroad {{
  import_limit = unlimited, export_limit = unlimited
  import_price = {(PRICES + 1).tolist()} USD/MWh, export_price = {PRICES.tolist()} USD/MWh
}}"""


@pytest.mark.parametrize("block", [TRADE, "risk { tail = 50 %, weight = 1 }"], ids=["unlimited trade", "risk"])
def test_blocks_stand_aside(block):
    with as_if_many_states(), executor_for(PEAKY + block, "split") as executor:
        assert executor.plan.in_blocks is None
        outcome = Trainer(executor, Rules(stall=20), 0).run()
    assert outcome.lower_bound == pytest.approx(by_extensive_form(PEAKY + block), rel=1e-5)
