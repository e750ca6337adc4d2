"""The years of a record as paths through the policy graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.compile.joint import Joint
from hydrodsl.language.diagnostics import error
from hydrodsl.sddp.problem.graph import Ints
from hydrodsl.sddp.problem.paths import Paths, Sampler
from hydrodsl.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Replay:
    years: Ints
    paths: Paths
    warnings: list[str]


def replay(compiled: Compiled, seed: tuple[int, ...]) -> Replay:
    """A path for each year that every record has. What has no record is sampled."""
    joint, graph = compiled.joint, compiled.graph
    histories = {name: fitted.history for name, fitted in joint.fitted.items() if fitted.history}
    if not histories:
        advice = "--historical needs a process that is fitted to a record at least as long as the horizon"
        raise error("historical", "the model has no historical record to replay", help=advice)
    every = [np.asarray(history.years) for history in histories.values()]
    years = reduce(np.intersect1d, every)
    if not len(years):
        raise error("historical", f"the records of {_names(list(histories))} have no year in common")
    rows = {name: [list(history.years).index(year) for year in years] for name, history in histories.items()}

    sampled = Sampler(graph).many(seed, len(years)).markov_states[:, : len(graph.stages)]
    own = {name: states[sampled] for name, states in joint.own_states.items()}
    own |= {name: past.states[rows[name]] for name, past in histories.items() if past.states is not None}
    states = np.zeros_like(sampled)
    outcomes = np.zeros_like(sampled)
    moved = np.zeros(sampled.shape, dtype=bool)
    random = np.random.default_rng([*seed, len(years)])
    for t in range(len(graph.stages)):
        wanted = {name: table[:, t] for name, table in own.items()}
        if wanted:
            states[:, t], moved[:, t] = _nearest_states(joint, wanted, np.flatnonzero(graph.reachable[t]))
        for name in joint.own_outcomes(t):
            fitted = joint.fitted[name]
            odds = fitted.draws[t].probabilities
            if name in histories:
                drawn = histories[name].outcomes[rows[name], t]
            else:
                by_year = np.tile(odds, (len(years), 1)) if odds.ndim == 1 else odds[wanted[fitted.given or name]]
                drawn = np.array([random.choice(len(row), p=row / row.sum()) for row in by_year])
            outcomes[:, t] = outcomes[:, t] * odds.shape[-1] + drawn

    warnings = []
    if moved.any():
        warnings.append(
            f"In {int(moved.any(axis=1).sum())} of {counted(len(years), 'year')}, the record's Markov state cannot be "
            f"reached from the model's initial one in up to {counted(int(moved.sum(axis=1).max()), 'stage')}. There "
            "the policy of the nearest reachable state decides, on the year's own values."
        )
    if others := [name for name in joint.fitted if name not in histories]:
        warnings.append(f"These processes have no historical record, so they are sampled at random: {_names(others)}.")
    if left_out := len(reduce(np.union1d, every)) - len(years):
        warnings.append(f"Left out, since not every record has them: {counted(left_out, 'year')}.")
    if graph.cyclic:
        warnings.append("A replay covers one cycle, so its costs leave out the later ones.")
    return Replay(years, Paths(states, outcomes, np.full(len(years), len(graph.stages))), warnings)


def _nearest_states(joint: Joint, wanted: dict[str, Ints], reachable: Ints) -> tuple[Ints, np.ndarray]:
    """For each year, the reachable joint state that is nearest to the wanted one, and whether it is another."""
    distance = np.sum([np.abs(own[:, None] - joint.own_states[name][reachable]) for name, own in wanted.items()], 0)
    return reachable[distance.argmin(axis=1)], distance.min(axis=1) > 0


def _names(names: list[str]) -> str:
    return listed([f"`{name}`" for name in names])
