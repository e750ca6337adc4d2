"""From .hydro text to a system, its optimum, a trained policy and that policy's exact cost."""

import tempfile
from contextlib import closing
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.compile.explain import explain
from hydrodsl.language.diagnostics import ModelError
from hydrodsl.loading.loader import load
from hydrodsl.loading.system import System
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.extensive import solve_extensive
from hydrodsl.sddp.problem.failures import Infeasible, SolverFailure
from hydrodsl.sddp.problem.highs import Status
from hydrodsl.sddp.problem.paths import Paths
from hydrodsl.sddp.simulation import simulate
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules

ENGINES = ("highs", "split")
ALL_ENGINES = (*ENGINES, "native")  # for tests of the solver itself
TEXTBOOK = Path(__file__).parents[2] / "models" / "textbook"


def system_of(text, *blocks):
    """The system that the text describes, with any further blocks made in Python."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "m.hydro").write_text(text, encoding="utf-8")
        system = load(Path(folder) / "m.hydro")
    return (
        System(system.horizon, [*system.blocks.values(), *blocks], system.training, system.risk) if blocks else system
    )


def compiled(model):
    """Every helper here takes a model as text, as a System, or compiled already."""
    if isinstance(model, Compiled):
        return model
    return _compiled_text(model) if isinstance(model, str) else compile_system(model)


@lru_cache(maxsize=64)
def _compiled_text(text):
    """Building takes most of a small test's time, and many tests solve one text in several ways."""
    return compile_system(system_of(text))


def refusal(model):
    """The one diagnostic with which loading or compiling fails."""
    with pytest.raises(ModelError) as caught:
        compiled(model)
    [diagnostic] = caught.value.diagnostics
    return diagnostic


def refusal_text(model):
    """The message and the advice of a model's one error, which must have a place."""
    found = refusal(model)
    assert found.span is not None
    return f"{found.message}; {found.help}"


def by_extensive_form(model):
    """The optimum, or None if the model is infeasible."""
    status, cost = solve_extensive(compiled(model).graph)
    assert status in (Status.OPTIMAL, Status.INFEASIBLE), status
    return cost if status is Status.OPTIMAL else None


def executor_for(model, engine="highs", workers=1):
    return closing(Threads(make_plan(compiled(model).graph, engine), workers))


def train(model, engine="highs", workers=1, seed=0, **rules):
    with executor_for(model, engine, workers) as executor:
        return Trainer(executor, Rules(**rules), seed).run()


def by_sddp(model, engine="highs", workers=1, seed=0, expected=None):
    """The lower bound once it has stopped rising, or None if the model is found infeasible.

    A bound can stall for long while a rare path goes unvisited, so training goes on while it is below `expected`.
    """
    bounds = []

    def is_reached():
        return expected is not None and len(bounds) >= 15 and bounds[-1] >= expected - 1e-7 * abs(expected)

    rules = Rules(stall=60 if expected is None else None, iterations=5000)
    try:
        with executor_for(model, engine, workers) as executor:
            trainer = Trainer(
                executor, rules, seed, lambda _, iteration: bounds.append(iteration.lower_bound), is_reached
            )
            return trainer.run().lower_bound
    except Infeasible:
        return None


def assert_engines_match_the_extensive_form(model):
    model = compiled(model)
    optimum = by_extensive_form(model)
    assert optimum is not None
    found = {engine: by_sddp(model, engine, expected=optimum) for engine in ENGINES}
    assert found == dict.fromkeys(ENGINES, pytest.approx(optimum, rel=1e-6)), f"{found} is not {optimum}"


def explanation(model, engine="highs"):
    """The diagnostic for a model that cannot be solved."""
    model = compiled(model)
    with pytest.raises(SolverFailure) as caught:
        train(model, engine, stall=60)
    [diagnostic] = explain(model, caught.value).diagnostics
    return diagnostic


def every_path(graph, stages=None):
    """All paths of some length, and the chance of each."""
    found = [((), (), 1.0)]
    for position in range(stages or len(graph.stages)):
        t = position % len(graph.stages)
        odds = graph.stages[t].probabilities
        found = [
            ((*states, state), (*outcomes, outcome), chance * step)
            for states, outcomes, chance in found
            for state, outcome in product(*map(range, odds.shape))
            if (step := graph.odds(t, states[-1] if states else -1)[state] * odds[state, outcome]) > 0
        ]
    states, outcomes, chances = map(np.array, zip(*found, strict=True))
    return Paths(states, outcomes, np.full(len(found), states.shape[1])), chances


def exact_cost(executor):
    """The expected cost of an executor's policy over a finite horizon, from every path."""
    graph = executor.plan.graph
    paths, chances = every_path(graph)
    return chances @ simulate(executor, paths, detailed=False).costs.sum(axis=2) @ graph.present_worth[:-1]


def dispatch(model, engine="highs"):
    """For a model with no randomness: each output by stage, or by (stage, step) if it is hourly; and "cost"."""
    model = compiled(model)
    with executor_for(model, engine) as executor:
        cost = Trainer(executor, Rules(stall=5), 0).run().lower_bound
        paths, _ = every_path(model.graph)
        assert len(paths) == 1
        run = simulate(executor, paths, detailed=True)
    hourly = [output.key for output in model.outputs if output.hourly]
    detail = run.detail[0].reshape(len(model.graph.stages), len(hourly), -1)
    found = {output.key: run.values[0, :, number] for number, output in enumerate(model.outputs)}
    return found | {key: detail[:, number] for number, key in enumerate(hourly)} | {"cost": cost}
