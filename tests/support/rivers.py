"""Small river models as text, and their solutions."""

import numpy as np

from hydrodsl.compile.compiler import compile_system
from hydrodsl.model.loading import load
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.extensive import solve_extensive
from hydrodsl.sddp.highs import Status
from hydrodsl.sddp.paths import Paths
from hydrodsl.sddp.simulation import simulate
from hydrodsl.sddp.stopping import Rules
from hydrodsl.sddp.team import Threads
from hydrodsl.sddp.training import Trainer


def read(folder, text):
    (folder / "river.hydro").write_text(text, encoding="utf-8")
    return load(folder / "river.hydro")


def compiled(folder, text):
    return compile_system(read(folder, text))


def optimum(model):
    """The extensive form's optimum, or None if there is no feasible plan."""
    status, cost = solve_extensive(model.graph)
    assert status in (Status.OPTIMAL, Status.INFEASIBLE)
    return cost if status is Status.OPTIMAL else None


def trained(model, engine):
    team = Threads(make_plan(model.graph, engine), 1)
    return team, Trainer(team, Rules(relative_gap=1e-8, iterations=400), 0).run().lower_bound


def plan(model):
    """Each output of a model with no randomness, by stage."""
    team, _ = trained(model, "highs")
    first = np.zeros((1, len(model.graph.stages)), dtype=np.int64)
    values = simulate(team, Paths(first, first, np.array([first.size])), detailed=False).values[0]
    return {output.key: values[:, number] for number, output in enumerate(model.outputs)}
