"""Simulating a policy: every path by stage, and a chosen few by step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.units import POWER, dimension_of, size_of
from hydrodsl.results.labels import stage_labels
from hydrodsl.results.periods import Period, periods
from hydrodsl.sddp.jobs.shortages import Shortages
from hydrodsl.sddp.jobs.simulation import Simulated
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.paths import Paths
from hydrodsl.sddp.simulation import simulate, weighted_shortages

_EXAMPLES = {"dry": 0.05, "wet": 0.95, "median": 0.5}  # where they fall on one path, the last names it
_ENOUGH_SHORT = 20  # paths with a shortage, from which plain counting does as well as weighting
_PATHS_A_MEMBER, _FEWEST_MEMBERS = 4, 96
_FEWEST_PATHS = 200  # a smaller simulation is a quick look, which weighted paths would slow


@dataclass(frozen=True, eq=False)
class Simulation:
    paths: Paths
    by_stage: Simulated
    detailed: Ints  # which paths `detail` has
    detail: Floats  # (detailed path, stage, hourly output x step)
    examples: list[str]  # for each detailed path
    weighted: Shortages | None = None


def run_paths(
    compiled: Compiled, executor: Executor, paths: Paths, detail: int, observe: Callable[[int], None]
) -> Simulation:
    """Keep `detail` paths step by step. Unless that is 0, the dry, the median and the wet one are among them.

    No figure by stage depends on `detail`, since the same problems are solved in the same order whatever it is.
    """
    by_stage = simulate(executor, paths, np.arange(len(paths)) < detail, observe)
    examples = _examples(compiled, by_stage)
    # Which paths are the examples is known only now. Among equally cheap answers a second solve may take another, so
    # its figures replace the first's.
    again = simulate(executor, paths[np.array(list(examples))], True)
    for name in (field.name for field in fields(Simulated) if field.name != "detail"):
        getattr(by_stage, name)[list(examples)] = getattr(again, name)
    kept = dict(enumerate(by_stage.detail)) | dict(zip(examples, again.detail, strict=True))
    examples = examples if detail else {}
    others = [path for path in range(min(len(paths), detail)) if path not in examples]
    chosen = np.array(sorted([*examples, *others[: max(0, detail - len(examples))]]), dtype=np.int64)
    steps = np.array([kept[path] for path in chosen.tolist()]).reshape(len(chosen), *again.detail.shape[1:])
    return Simulation(paths, by_stage, chosen, steps, [examples.get(path, "") for path in chosen.tolist()])


def with_rare_shortages(
    compiled: Compiled, executor: Executor, simulation: Simulation, seed: tuple[int, ...]
) -> Simulation:
    """Add weighted paths, where too few of the sampled ones shed to say how likely that is."""
    simulated, count = simulation.by_stage, len(simulation.paths)
    can_be_rare = compiled.market.shedding_buses and compiled.graph.is_random
    if not can_be_rare or count < _FEWEST_PATHS or simulated.unserved[:, :, 0].any(axis=1).sum() >= _ENOUGH_SHORT:
        return simulation
    spans = np.array([period.span for period in periods_in(compiled)])
    members = max(_FEWEST_MEMBERS, count // _PATHS_A_MEMBER)
    return replace(simulation, weighted=weighted_shortages(executor, simulated.states, spans, members, seed))


def periods_in(compiled: Compiled) -> list[Period]:
    calendar = compiled.system.context.calendar
    return periods(stage_labels(calendar), calendar.hours.sum(axis=1))


def total_costs(compiled: Compiled, simulated: Simulated) -> Floats:
    return simulated.costs.sum(axis=2) @ compiled.graph.present_worth[:-1] + simulated.later_costs


def inflow_energy(compiled: Compiled, simulated: Simulated) -> Floats:
    """MWh on each path, of the inflows that state their yield, are powers, or enter a store with a known yield."""
    hours = compiled.system.context.calendar.hours.sum(axis=1)
    yields = {state.owner: state.energy for state in compiled.states if state.energy}
    total = np.zeros(len(simulated.values))
    for number, output in enumerate(compiled.outputs):
        if output.role == "inflow":
            each = 1.0 if dimension_of(output.unit) == POWER else yields.get(output.owner, 0.0)
            each = each if output.energy is None else output.energy
            total += each * size_of(output.unit) * simulated.values[:, :, number] @ hours
    return total


def _examples(compiled: Compiled, simulated: Simulated) -> dict[int, str]:
    wetness = inflow_energy(compiled, simulated)
    if np.ptp(wetness) <= 1e-9 * np.abs(wetness).max():
        wetness = -total_costs(compiled, simulated)
    order = np.argsort(wetness, kind="stable")
    return {int(order[round(share * (len(order) - 1))]): name for name, share in _EXAMPLES.items()}
