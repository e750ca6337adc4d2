"""Stopping rules, repeatability, grouped outcomes and cut selection."""

import numpy as np
import pytest

from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.split.structure import CannotSplit
from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.training import passes
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import ENGINES, by_extensive_form, compiled, executor_for, train

MODEL = """
horizon { stages = 3, stage = 2 h }
outcomes rain { series = { inflow = [0, 4, 9, 15, 22, 31, 43, 58, 76, 99] MW, fuel = [1, 2, 1, 2, 1, 2, 1, 2, 1, 2] } }
demand load { power = [[90, 110], [120, 95], [100, 130]] MW, shed_cost = 900 USD/MWh }
thermal coal { capacity = 35 MW, cost = 30 USD/MWh }
thermal gas { capacity = 30 MW, cost = 110 USD/MWh }
reservoir lake { capacity = 150 MWh, initial = 90 MWh, inflow = rain.inflow, max_power = 90 MW }
"""


@pytest.fixture(scope="module")
def model():
    return compiled(MODEL)


@pytest.fixture(scope="module")
def optimum(model):
    return by_extensive_form(model)


def test_stopping_after_iterations(model):
    outcome = train(model, iterations=4, relative_gap=1e-9, seconds=1e6, stall=50)
    assert (outcome.stopped_by, [each.number for each in outcome.history]) == ("iterations", [1, 2, 3, 4])
    assert outcome.estimate.bound == outcome.lower_bound


def test_stopping_at_the_time_limit(model):
    outcome = train(model, seconds=1e-9, iterations=50)
    assert (outcome.stopped_by, len(outcome.history)) == ("time_limit", 1)


@pytest.mark.parametrize("engine", ENGINES)
def test_stopping_when_the_bound_stalls(model, engine):
    outcome = train(model, engine, stall=5, iterations=500)
    bounds = np.array([each.lower_bound for each in outcome.history])
    assert outcome.stopped_by == "stall"
    assert bounds[-2] == pytest.approx(bounds[-6], rel=1e-9)
    assert bounds[-7] < bounds[-6]
    assert (np.diff(bounds) >= 0).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_stopping_at_a_gap(model, optimum, engine):
    relative, absolute = train(model, engine, relative_gap=0.002), train(model, engine, absolute_gap=5.0)
    assert relative.stopped_by == absolute.stopped_by == "gap"
    assert relative.estimate.upper95 <= 0.002
    assert absolute.estimate.gap + absolute.estimate.ci95 <= 5
    assert optimum - 5 <= absolute.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_cost_of_nothing_meets_a_relative_gap(engine):
    outcome = train(MODEL + "renewable wind { power = 200 MW }", engine, relative_gap=0.01, iterations=100)
    assert (outcome.stopped_by, outcome.lower_bound) == ("gap", 0)


def test_an_interrupt_keeps_the_policy_and_training_resumes(model):
    with executor_for(model) as executor:
        seen = []
        first = Trainer(
            executor, Rules(iterations=50), 0, lambda *news: seen.append(news), lambda: len(seen) >= 2
        ).run()
        second = Trainer(executor, Rules(iterations=4), 0, history=first.history).run()
    assert (first.stopped_by, len(first.history), len(second.history)) == ("interrupt", 3, 7)
    assert second.lower_bound > first.lower_bound


@pytest.mark.parametrize("engine", ENGINES)
def test_a_seed_repeats_exactly(model, engine):
    def run(seed):
        with executor_for(model, engine, workers=2) as executor:
            outcome = Trainer(executor, Rules(iterations=12), seed).run()
            cuts = executor.cuts.future.batch().cuts.tolist()
        return [each.lower_bound for each in outcome.history], outcome.estimate, outcome.counts, cuts

    assert run(5) == run(5) != run(6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("price", ["110 USD/MWh", "110 USD/MWh * rain.fuel"])
def test_grouped_outcomes_give_lower_bounds(engine, price):
    model, bounds = compiled(MODEL.replace("110 USD/MWh", price)), []
    for groups in (1, 4):
        with executor_for(model, engine) as executor:
            for number in range(15):
                [report] = executor.run(make_passes, [Passes((number,), 3, groups, 0.0)])
                executor.share([report.cuts])
        bounds.append(report.bound * model.graph.money)
    assert bounds[0] < bounds[1] < by_extensive_form(model)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", [{"relative_gap": 1e-7}, {"stall": 40}])
def test_groups_are_refined_until_the_gap_closes(model, optimum, engine, rule, monkeypatch):
    used = []
    monkeypatch.setattr("hydrodsl.sddp.training.groups._PAYS_FROM", 0)
    monkeypatch.setattr(passes, "make_passes", lambda worker, job: used.append(job.groups) or make_passes(worker, job))
    outcome = train(model, engine, iterations=1000, **rule)
    assert used[0] is not None
    assert used[-1] is None
    assert outcome.stopped_by != "iterations"
    assert outcome.lower_bound == pytest.approx(optimum, rel=1e-6)


def test_the_choice_of_engine_is_explained(model):
    plan = make_plan(model.graph, "auto")
    assert plan.engine == "highs"
    assert "too small" in plan.reason
    long = MODEL.replace("stages = 3", "stages = 40").replace("[[90, 110], [120, 95], [100, 130]]", "100")
    assert make_plan(compiled(long).graph, "auto").engine == "split"
    pond = "capacity = 9 MWh, initial = 0, max_power = 1 MW, final_value = 0"
    with_ponds = long + f'\nfor n in range(1, 6) {{ reservoir ("pond", n) {{ {pond} }} }}'
    plan = make_plan(compiled(with_ponds).graph, "auto")
    assert (plan.engine, "the hours are small for their links" in plan.reason) == ("native", True)
    hourly = with_ponds.replace("stage = 2 h", "stage = 1 week")
    assert make_plan(compiled(hourly).graph, "auto").engine == "split"
    with pytest.raises(CannotSplit, match="no stage has an hourly decision"):
        make_plan(compiled("horizon { stages = 2, stage = 1 h }\ndemand load { power = 0 }").graph, "split")
