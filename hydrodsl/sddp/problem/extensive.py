"""The extensive form: the whole scenario tree as one linear program. It is exact, and the tests' oracle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats, Graph, Ints, LinearProgram
from hydrodsl.sddp.problem.highs import Solver, Status

MOST_COLUMNS = 2_000_000


def tree_size(graph: Graph) -> tuple[int, int]:
    """The number of scenarios and of columns."""
    arriving = [int(state == graph.initial_markov_state) for state in range(graph.markov_states)]
    columns = 0
    for t, stage in enumerate(graph.stages):
        if t:
            arriving = [sum(arriving[i] for i in np.flatnonzero(column)) for column in stage.transitions.T]
        arriving = [
            count * int(np.count_nonzero(odds)) for count, odds in zip(arriving, stage.probabilities, strict=True)
        ]
        columns += sum(arriving) * stage.program.matrix.shape[1]
    return sum(arriving), columns


@dataclass(frozen=True)
class _Layer:
    """The tree's branches in one stage."""

    parents: Ints
    markov_states: Ints
    outcomes: Ints
    odds: Floats  # given the parent


def _layers(graph: Graph) -> list[_Layer]:
    layers: list[_Layer] = []
    for t, stage in enumerate(graph.stages):
        entering = stage.transitions[layers[-1].markov_states] if t else graph.odds(0, -1)[None]
        odds = entering[:, :, None] * stage.probabilities
        branches = np.nonzero(odds)
        layers.append(_Layer(branches[0], branches[1], branches[2], odds[branches]))
    return layers


class _Form:
    def __init__(self) -> None:
        self.lower: list[Floats] = []
        self.upper: list[Floats] = []
        self.width = 0
        self._rows: list[tuple[list[tuple[int, sparse.sparray]], Floats, Floats]] = []

    def columns(self, lower: Floats, upper: Floats) -> int:
        """Add columns; returns the index of the first."""
        self.lower.append(lower.ravel())
        self.upper.append(upper.ravel())
        self.width += lower.size
        return self.width - lower.size

    def free(self, count: int, lower: float = -np.inf) -> int:
        return self.columns(np.full(count, lower), np.full(count, np.inf))

    def rows(self, parts: list[tuple[int, sparse.sparray]], lower: Floats | float, upper: Floats | float) -> None:
        """Add rows that are the sum of matrices, each placed from a first column."""
        count = parts[0][1].shape[0]
        self._rows.append((parts, np.broadcast_to(lower, count), np.broadcast_to(upper, count)))

    def placed(self, parts: list[tuple[int, sparse.sparray]]) -> sparse.csr_array:
        return sum(part @ sparse.eye_array(part.shape[1], self.width, k=first) for first, part in parts)

    def program(self, cost: Floats) -> LinearProgram:
        matrix = sparse.vstack([self.placed(parts) for parts, _, _ in self._rows], format="csr")
        limits = [np.concatenate([rows[side] for rows in self._rows]) for side in (1, 2)]
        return LinearProgram(matrix, limits[0], limits[1], np.concatenate(self.lower), np.concatenate(self.upper), cost)


def solve_extensive(graph: Graph) -> tuple[Status, float]:
    """The status, and the optimum in the currency."""
    layers, form, costs = _layers(graph), _Form(), []
    starts: list[int] = []
    for t, (stage, layer) in enumerate(zip(graph.stages, layers, strict=True)):
        program, each = stage.program, sparse.eye_array(len(layer.odds))
        count, width = len(layer.odds), program.matrix.shape[1]
        lower, upper = np.tile(program.lower, (count, 1)), np.tile(program.upper, (count, 1))
        noise = stage.noise[layer.outcomes]
        lower[:, graph.states : stage.parameters] = upper[:, graph.states : stage.parameters] = noise
        if t == 0:
            lower[:, : graph.states] = upper[:, : graph.states] = graph.initial_state
        starts.append(form.columns(lower, upper))
        limits = np.tile(program.row_lower, count), np.tile(program.row_upper, count)
        form.rows([(starts[t], sparse.kron(each, program.matrix))], *limits)
        if t and graph.states:
            before = graph.stages[t - 1]
            outgoing = sparse.eye_array(graph.states, before.program.matrix.shape[1], k=before.parameters)
            handed = sparse.kron(_parent_of(layer), outgoing)
            form.rows(
                [(starts[t], sparse.kron(each, sparse.eye_array(graph.states, width))), (starts[t - 1], -handed)], 0, 0
            )
        amounts = program.cost + noise @ stage.price_terms.T
        costs.append(sparse.csr_array((amounts.ravel(), np.arange(amounts.size), width * np.arange(count + 1))))

    # From the leaves up: a branch's value is its cost plus the discounted measure of its children's values.
    future = _final_cost(form, graph, layers[-1], starts[-1])
    for t in reversed(range(len(layers))):
        value = [(starts[t], costs[t]), *((first, graph.stages[t].discount * part) for first, part in future)]
        future = _measure(form, graph, layers[t], value)
    # Unlikely branches would otherwise have costs below the solver's tolerance.
    scale = float(len(layers[-1].odds))
    solver = Solver(form.program(scale * form.placed(future).toarray()[0]))
    status = solver.solve_large()
    return status, solver.highs.getObjectiveValue() / scale * graph.money


def _final_cost(form: _Form, graph: Graph, leaves: _Layer, start: int) -> list[tuple[int, sparse.sparray]]:
    """For each leaf, a column that the given cuts of its Markov state bound."""
    final, stage = graph.final, graph.stages[-1]
    if final is None:
        return []
    each = sparse.eye_array(len(leaves.odds), format="csr")
    first = form.free(len(leaves.odds), final.floor)
    outgoing = sparse.eye_array(graph.states, stage.program.matrix.shape[1], k=stage.parameters)
    for pool in np.unique(final.pools):
        cuts, chosen = final.cuts[final.pools == pool], each[leaves.markov_states == pool // 2 % graph.markov_states]
        bounded = sparse.kron(chosen, np.full((len(cuts), 1), float(pool % 2 == OPTIMALITY)))
        sloped = sparse.kron(chosen, sparse.csr_array(cuts[:, 1:]) @ outgoing)
        form.rows([(first, bounded), (start, -sloped)], np.tile(cuts[:, 0], chosen.shape[0]), np.inf)
    return [(first, each)]


def _parent_of(layer: _Layer) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(layer.odds)), (np.arange(len(layer.odds)), layer.parents)))


def _measure(
    form: _Form, graph: Graph, layer: _Layer, value: list[tuple[int, sparse.sparray]]
) -> list[tuple[int, sparse.sparray]]:
    """Each parent's risk measure of its branches. The tail's mean is min over v of v + E[max(value - v, 0)] / tail."""
    parent_of = _parent_of(layer)
    mean = parent_of.T @ sparse.diags_array(layer.odds)
    risk = graph.risk
    if risk.is_neutral:
        return [(first, mean @ part) for first, part in value]
    branches, parents = parent_of.shape
    threshold, excess = form.free(parents), form.free(branches, lower=0.0)
    form.rows([*value, (threshold, -parent_of), (excess, -sparse.eye_array(branches))], -np.inf, 0)
    return [
        *((first, (1 - risk.weight) * mean @ part) for first, part in value),
        (threshold, risk.weight * sparse.eye_array(parents)),
        (excess, risk.weight / risk.tail * mean),
    ]
