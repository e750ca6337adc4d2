"""Sweeps, against the extensive form and against a dynamic program on a grid."""

import sys
from contextlib import closing

import pytest

from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.parallel.processes import Processes
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.training import groups, sweeps
from hydrodsl.sddp.training.contracts import Status
from hydrodsl.sddp.training.gap import GapMeter
from hydrodsl.sddp.training.groups import DoublingGroups
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.rounds import Rounds
from hydrodsl.sddp.training.stopping import Rules
from hydrodsl.sddp.training.sweeps import Sweeper
from tests.support.independent_program import reference_optimum
from tests.support.random_systems import random_system
from tests.support.season import SEASON, optimum_on_the_grid
from tests.support.solving import ENGINES, compiled, executor_for, train


@pytest.fixture(scope="module")
def season():
    return compiled(SEASON)


@pytest.fixture(autouse=True)
def early_sweeps_with_groups(monkeypatch):
    monkeypatch.setattr(groups, "_PAYS_FROM", 0)
    monkeypatch.setattr(sweeps, "_FIRST_SWEEP", 4)


def bounds_by_sweeps_alone(executor, grouped, count, passes=4):
    rounds = Rounds(executor)
    sweeper, bounds = Sweeper(rounds, 0), []
    for number in range(count):
        rounds.run(make_passes, [Passes((number,), 3, None, 0.0, backward=False)])  # prices the hours
        list(sweeper.sweep(Status(passes=passes + number, sweeps=number), grouped, 0.0))
        bounds.append(rounds.lower_bound())
    return bounds


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(5))
def test_sweeps_alone_solve_random_systems(seed, engine):
    sketch = random_system(seed)
    optimum = reference_optimum(sketch)
    try:
        with executor_for(sketch.text(), engine, workers=2) as executor:
            found = bounds_by_sweeps_alone(executor, Groups(None, None), 20)[-1]
    except Infeasible:
        found = None
    assert found == (optimum and pytest.approx(optimum, rel=1e-5))


def test_finer_groups_give_higher_bounds_and_all_are_valid(season):
    bounds = []
    for grouped in (Groups(1, 2), Groups(1, 4), Groups(None, None)):
        with executor_for(season, "split") as executor:
            bounds.append(bounds_by_sweeps_alone(executor, grouped, 30, passes=20)[-1])
    assert bounds[0] < bounds[1] < bounds[2] <= optimum_on_the_grid() * (1 + 1e-9)
    assert bounds[2] == pytest.approx(optimum_on_the_grid(), rel=1e-4)


@pytest.mark.parametrize(("engine", "gap"), [("highs", 1e-2), ("split", 1e-6)])
def test_training_with_sweeps_reaches_the_optimum(season, engine, gap, monkeypatch):
    monkeypatch.setattr(GapMeter, "_measured_paths", lambda *_: 24)
    outcome, optimum = train(season, engine, workers=2, relative_gap=gap, iterations=3000), optimum_on_the_grid()
    assert outcome.stopped_by == "gap"
    assert 0 < outcome.counts["backward_steps"] - 12 * outcome.history[-1].passes < outcome.counts["trial_points"]
    assert optimum * (1 - 5 * gap) <= outcome.lower_bound <= optimum * (1 + 1e-9)


def test_firm_demand_is_kept_through_sweeps():
    # Each stage needs 4 MWh of water and may bring none, so the 52 MWh are only just enough. Rain is then used at once.
    model = """
    horizon { stages = 13, stage = 1 h }
    outcomes rain { series = { inflow = [0, 1, 2, 5] MW } }
    demand load { power = 10 MW }
    thermal gas { capacity = 6 MW, cost = [130, 120, 110, 100, 90, 80, 70, 60, 50, 40, 30, 20, 10] USD/MWh }
    reservoir lake { capacity = 99 MWh, initial = 52 MWh, inflow = rain.inflow, max_power = 10 MW }
    """
    outcome = train(model, "split", stall=8)
    assert outcome.counts["trial_points"] > 0
    assert outcome.lower_bound == pytest.approx((6 - 2) * 910, rel=1e-7)


def test_training_stops_and_resumes_in_the_middle_of_a_sweep(season, monkeypatch):
    monkeypatch.setattr(sweeps, "_SLICE", 0)
    with executor_for(season, "split") as executor:
        first = Trainer(executor, Rules(iterations=5), 0).run()
        second = Trainer(executor, Rules(iterations=12), 0, history=first.history).run()
    assert [step.passes for step in first.history] == [1, 2, 3, 4, 4]
    assert first.lower_bound < second.lower_bound < optimum_on_the_grid()


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_processes_and_threads_sweep_alike(season):
    plan, runs = make_plan(season.graph, "split"), []
    for kind in (Threads, Processes):
        with closing(kind(plan, 3)) as executor:
            outcome = Trainer(executor, Rules(iterations=25), 3).run()
            runs.append((outcome.counts, outcome.estimate, executor.cuts.future.batch().cuts.tolist()))
    assert runs[0] == runs[1]
    assert runs[0][0]["trial_points"] > 0


def test_groups_grow_until_there_are_none():
    schedule, seen = DoublingGroups(4, 22, with_sweeps=True, in_masters=True), []
    assert schedule.after_loss(0.01, gap=1) == schedule
    assert [schedule.after_loss(loss, gap=1).fine for loss in (0.1, 0.2)] == [8, 16]
    while schedule.watched:
        seen.append((*schedule.of_sweeps, schedule.of_passes, schedule.watched))
        schedule = schedule.refined()
    assert seen == [(1, 4, 2, 4), (2, 8, 2, 8), (4, None, 4, 4), (8, None, 8, 8)]
    assert (*schedule.of_sweeps, schedule.of_passes) == (None, None, None)
