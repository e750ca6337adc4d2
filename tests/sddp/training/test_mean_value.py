"""Mean-value and projected cuts lie below the future cost, which the extensive form of the later stages gives."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.plan import given_cuts
from hydrodsl.sddp.engines.whole.stage_solver import StageSolver
from hydrodsl.sddp.jobs.mean_value import cut_by_mean_values
from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.jobs.trial_points import ProjectedPath, SampledPath
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.extensive import solve_extensive
from hydrodsl.sddp.problem.failures import NumericalTrouble, Situation
from hydrodsl.sddp.problem.graph import FinalCost
from hydrodsl.sddp.problem.highs import Solver, Status
from hydrodsl.sddp.training.many_states.projections import projection
from hydrodsl.sddp.training.rounds import Rounds
from tests.support.past import series_of
from tests.support.solving import by_extensive_form, compiled, executor_for

PLANTS = """
demand load { power = 100 MW, shed_cost = 900 USD/MWh }
thermal coal { capacity = 30 MW, cost = 20 USD/MWh }
thermal gas { capacity = 40 MW, cost = PRICE USD/MWh }
reservoir high { capacity = 150 MWh, initial = 90 MWh, inflow = INFLOW, max_power = 50 MW, final_value = 0 }
reservoir low { capacity = 60 MWh, initial = 20 MWh, inflow = 5 MW, max_power = 30 MW, final_value = 0 }
"""
HORIZON = "horizon { stages = 3, stage = 1 h, discount_factor = [0.9, 0.6, 0.8] }"
MARKOV = f"""{HORIZON}
markov climate {{ states = ["wet", "dry"], initial = "wet", transitions = [[0.7, 0.3], [0.1, 0.9]] }}
outcomes sky {{
  given = climate, series = {{ rain = [0, 20, 70] MW, fuel = [1, 3, 1] }}
  probabilities = {{ wet = [0.1, 0.3, 0.6], dry = [0.7, 0.3, 0] }}
}}
""" + PLANTS.replace("PRICE", "sky.fuel * 60").replace("INFLOW", "sky.rain")


@pytest.fixture(params=["markov and prices", "risk", "future cost", "autoregression"])
def graph(request, tmp_path):
    if request.param == "autoregression":
        flows = 25 + 4 * np.random.default_rng(0).normal(size=48).cumsum().reshape(4, 12) / 3
        horizon = "horizon { stages = 3, stage = 1 month, step = 1 month, nominal_length = 1 h, start = 2030-02-01 }"
        block = f"autoregressive ar {{ {series_of(tmp_path, {'a': flows}, 'MW')} }}"
        (tmp_path / "m.hydro").write_text(
            f"{horizon}\n{block}" + PLANTS.replace("PRICE", "60").replace("INFLOW", "ar.a")
        )
        return compiled(load(tmp_path / "m.hydro")).graph
    graph = compiled(MARKOV + "risk { tail = 20 %, weight = 0.5 }" * (request.param == "risk")).graph
    if request.param == "future cost":
        cuts = np.array([[3.0, -2, -1], [2, -0.5, -0.5], [6, -3, -4], [1, 0, 0]])
        return replace(graph, final=FinalCost(np.array([8, 8, 10, 10]), cuts, 0.0))
    return graph


def later_cost(graph, node, state):
    """Under risk this is the mean of each Markov state's own measure, which is lower still than the joint one."""
    t, parent = divmod(node, graph.markov_states)
    final = graph.final and replace(graph.final, pools=graph.final.pools - 2 * graph.node(t + 1, 0))
    rest, total = replace(graph, stages=graph.stages[t + 1 :], initial_state=state, final=final), 0.0
    for child, odds in enumerate(graph.odds(t + 1, parent)):
        status, cost = solve_extensive(replace(rest, initial_markov_state=child))
        total += odds * cost / graph.money if status is Status.OPTIMAL else np.inf
    return total


@pytest.mark.parametrize("error", [0.0, 1.0, 1e14], ids=["true duals", "wrong duals", "absurd duals"])
def test_every_cut_lies_below_the_future_cost(graph, error, monkeypatch):
    random, solve = np.random.default_rng(1), Solver.solve_roughly

    def spoiled(solver):
        columns, duals = solve(solver)
        return columns, duals + error * random.normal(size=len(duals))

    monkeypatch.setattr(Solver, "solve_roughly", spoiled)
    with closing(Threads(make_plan(graph, "highs"), 1)) as executor:
        executor.share([given_cuts(executor.plan)])
        rounds = Rounds(executor)
        [report] = rounds.run(cut_by_mean_values, [(0.4, None)])
        assert error or len(report.cuts.future) == graph.reachable[:-1].sum()
        for passes in (0, 50 + 12):  # one total, and then a lake by itself too
            rounds.run(
                make_passes,
                [Passes((passes,), 2, None, None, ProjectedPath(projection(graph, [report.slopes], passes, 0)))],
            )
        assert rounds.lower_bound() <= solve_extensive(graph)[1] * (1 + 1e-9)
        batch = executor.cuts.future.batch(0, 2 * graph.node(len(graph.stages) - 1, 0))
    assert len(batch) >= graph.reachable[:-1].sum()
    for pool, cut, point in zip(batch.pools, batch.cuts, batch.points, strict=True):
        t = pool // 2 // graph.markov_states
        low, high = (getattr(graph.stages[t + 1].program, side)[: graph.states] for side in ("lower", "upper"))
        shares = [*random.integers(2, size=(3, graph.states)), random.random(graph.states)]
        # A saved policy may start from wetter or drier lags. The floors do not hold there, so only one stage is tried.
        lags = np.eye(graph.states)[graph.tie_break <= 0]
        shares += [*(2.5 * lags), *(0.5 - lags)] if t == 1 else []
        for state in (point, *(low + share * (high - low) for share in shares)):
            assert cut[0] + cut[1:] @ state <= later_cost(graph, pool // 2, state) + 1e-7


def test_a_total_that_repeats_another_but_for_rounding_is_left_out():
    with executor_for(MARKOV, "native") as executor:

        def added_rows(worker, totals):
            worker.relaxed.relax(1, np.array(totals), keep_totals=True)
            return len(worker.relaxed.posed(1).stage.program.row_lower) - len(worker.graph.stages[1].program.row_lower)

        assert executor.run(added_rows, [[[-2, -1], [-4, -2.000001]]]) == [1]
        assert executor.run(added_rows, [[[-2, -1], [-4, -2.1], [1, 0]]]) == [2]


def test_a_relaxed_stage_that_cannot_be_solved_gives_way_to_the_stage_itself(monkeypatch):
    solve = StageSolver.solve

    def failing_if_relaxed(solver, markov_state, state, noise, **options):
        if solver.stage not in compiled_stages:
            raise NumericalTrouble(Situation(1, markov_state, state, noise))
        return solve(solver, markov_state, state, noise, **options)

    monkeypatch.setattr(StageSolver, "solve", failing_if_relaxed)
    bounds = []
    for forward in (ProjectedPath(-np.ones((2, 1, 2))), SampledPath()):
        with executor_for(MARKOV, "highs") as executor:
            compiled_stages = executor.plan.graph.stages
            bounds += [report.bound for report in executor.run(make_passes, [Passes((0,), 10, None, None, forward)])]
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-6)


def test_with_one_lake_a_projection_loses_nothing():
    model = MARKOV[: MARKOV.index("reservoir low")]
    with executor_for(model, "native") as executor:
        rounds = Rounds(executor)
        rounds.run(make_passes, [Passes((0,), 60, None, None, ProjectedPath(-np.ones((2, 1, 1))))])
        assert rounds.lower_bound() == pytest.approx(by_extensive_form(model), rel=1e-7)


def test_without_randomness_the_cuts_give_the_optimum_at_once():
    model = HORIZON + PLANTS.replace("PRICE", "[50, 90, 70]").replace("INFLOW", "[3, 11, 2] MW")
    with executor_for(model) as executor:
        rounds = Rounds(executor)
        rounds.run(cut_by_mean_values, [(0.0, None)])
        assert rounds.lower_bound() == pytest.approx(by_extensive_form(model), rel=1e-3)
