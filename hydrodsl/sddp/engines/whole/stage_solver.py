"""A whole stage problem with its future cost, in a warm HiGHS instance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import highspy
import numpy as np
from scipy.sparse import csr_array

from hydrodsl.sddp.cuts import pools
from hydrodsl.sddp.cuts.lanes import BLOCK
from hydrodsl.sddp.cuts.pools import Pools
from hydrodsl.sddp.cuts.store import CutStore, pool_of
from hydrodsl.sddp.engines.contract import Guesses
from hydrodsl.sddp.engines.whole.feasibility import binding_cut
from hydrodsl.sddp.kernels import brief
from hydrodsl.sddp.problem.failures import Infeasible, NumericalTrouble, Situation
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Floats, Graph, Ints, LinearProgram, Stage
from hydrodsl.sddp.problem.highs import TOLERANCE, Projection, Solver, Status
from hydrodsl.sddp.problem.penalties import CAUTION, STEEP, column_units, fine_units, in_units

# A state this near to a feasible one is on the boundary, and off it by rounding alone.
_ROUNDING = 1e-6
_STEEPEST_EDGES_FROM = 1000  # rows; solves then take so many pivots that choosing them well pays
_CLINGING = 5 * TOLERANCE  # a gain forgone, for each unit of a state


@dataclass(frozen=True, eq=False)
class Solution:
    value: float  # this stage's cost plus the discounted future cost
    future: float
    outgoing: Floats
    slopes: Floats  # of the value, in the incoming state
    raw: highspy.HighsSolution


@dataclass(frozen=True, eq=False)
class Blocked:
    """The incoming state leaves the stage infeasible."""

    nearest: Projection
    origin: Situation


class StageSolver:
    """Solves one stage at any of its nodes.

    The instance holds only the few cuts that matter near the current answer: after each solve the pools are scanned and
    violated cuts are added, until none is left. So a solve's time hardly grows with the pools, and one instance serves
    all the Markov states.
    """

    def __init__(
        self,
        graph: Graph,
        t: int,
        floor: float,
        shared: CutStore,
        fresh: CutStore,
        tally: Counter[str] | None = None,
        stage: Stage | None = None,
    ) -> None:
        """A `stage` takes the place of the graph's own."""
        self.stage = stage = stage or graph.stages[t]
        self._graph, self._t, self._floor, self._shared, self._fresh = graph, t, floor, shared, fresh
        self._units = column_units(stage)
        self._has_penalties = bool((self._units < 1).any())
        program = in_units(stage.program, self._units)
        self._rows, self._theta = program.matrix.shape
        matrix = csr_array(
            (program.matrix.data, program.matrix.indices, program.matrix.indptr), (self._rows, self._theta + 1)
        )
        lower, upper = np.append(program.lower, floor), np.append(program.upper, np.inf)
        cost = np.append(program.cost, stage.discount)
        self.solver = Solver(
            LinearProgram(matrix, program.row_lower, program.row_upper, lower, upper, cost), stage.parameters, tally
        )
        if self._rows >= _STEEPEST_EDGES_FROM:
            self.solver.highs.setOptionValue("simplex_dual_edge_weight_strategy", 2)

        self._markov_state = -1
        self._loaded: dict[bytes, float] = {}  # with the largest weight in each one's row
        self._holds_steep_cuts = False
        self._prices = b""
        self._is_deciding = False
        self._reward = np.zeros(self._theta + 1)  # what settles ties, off each column's cost
        if graph.tie_break is not None:
            self._reward[stage.outgoing], self._reward[-1] = graph.tie_break, -CAUTION * stage.discount
        batch = graph.states + 3
        self._most_loaded = max(6 * batch, self._rows // 4)
        self._found = np.empty((4 * batch, graph.states + 2))
        self._room = np.empty(batch, dtype=np.int64), np.empty(batch), np.empty(BLOCK)
        self._cut_columns = np.tile(np.r_[self._theta, stage.outgoing].astype(np.int32), len(self._found))
        self._cut_starts = np.arange(len(self._found), dtype=np.int32) * np.int32(graph.states + 1)
        self._no_limit = np.full(len(self._found), np.inf)

    def solve(
        self, markov_state: int, state: Floats, noise: Floats, guess: Floats | None = None, *, decide: bool = False
    ) -> Solution | Blocked:
        """`guess` is an outgoing state near which the answer is expected.

        To `decide` is to settle ties as the policy does; the answer must then not be made into a cut.
        """
        if markov_state != self._markov_state or len(self._loaded) > self._most_loaded:
            self._unload()
            self._markov_state = markov_state
            guess = state if guess is None else guess
        if guess is not None:
            self._load_violated(guess, self._floor)
        self._set_prices(noise, decide)
        solution = self._optimise(state, noise)
        if solution and decide and self._clings_to_a_cut(solution):
            self._unload()
            solution = self._optimise(state, noise)
        if solution:
            return solution
        situation = Situation(self._t, markov_state, state.copy(), noise)
        nearest = self.solver.project(state)
        if nearest is None:
            raise Infeasible(self._origin(situation, None))
        if nearest.distance > _ROUNDING:
            return Blocked(nearest, self._origin(situation, nearest.point))
        solution = self._optimise(nearest.point, noise)
        if solution is None:
            # A feasibility cut that was not loaded yet forbids the nearest point too.
            again = self.solver.project(state)
            if again is None or again.distance > nearest.distance:
                return self.solve(markov_state, state, noise, decide=decide)
            raise NumericalTrouble(situation)
        value = solution.value + float(solution.slopes @ (state - nearest.point))
        return Solution(value, solution.future, solution.outgoing, solution.slopes, solution.raw)

    def solve_many(
        self, markov_states: Ints, states: Floats, noise: Floats, guesses: Guesses | None
    ) -> Iterator[tuple[int, Solution | Blocked]]:
        """Solve several cases, in an order that keeps neighbours alike."""
        likeness = states.sum(axis=1) if guesses is None else guesses.costs
        for index in np.lexsort([likeness, markov_states]).tolist():
            guess = None if guesses is None else guesses.outgoing[index]
            yield index, self.solve(markov_states[index], states[index], noise[index], guess, decide=True)

    def vector(self, solution: Solution) -> Floats:
        """[columns, row duals, slopes] of the latest solution, as a readout expects, without the reward for ties."""
        raw, slopes = solution.raw, solution.slopes
        duals = np.array(raw.row_dual[: self._rows])
        if self._is_deciding:
            shift = self.solver.dual_shift(self._reward)[: self._rows]
            duals, slopes = duals + shift, slopes - self._incoming @ shift
            # What is left where the reward was all of a dual is rounding.
            for numbers in (duals, slopes):
                numbers[np.abs(numbers) < _ROUNDING * np.abs(self._reward).max()] = 0.0
        return np.concatenate([self._units * raw.col_value[: self._theta], duals, slopes])

    @cached_property
    def _incoming(self) -> csr_array:
        """(incoming state, row)."""
        return csr_array(self.stage.program.matrix[:, : self.stage.states].T)

    def _clings_to_a_cut(self, solution: Solution) -> bool:
        """On a steep cut's row, the reward for ties shrinks to a dual whose wrong sign is within the tolerance."""
        if max(self._loaded.values(), default=0.0) <= _CLINGING / TOLERANCE:
            return False
        pulls = np.multiply(solution.raw.row_dual[self._rows :], list(self._loaded.values()))
        return bool(pulls.min() < -_CLINGING)

    def _optimise(self, state: Floats, noise: Floats) -> Solution | None:
        self.solver.fix(np.concatenate([state, noise]))
        while True:
            status = self.solver.solve(checked=self._holds_steep_cuts or self._has_penalties)
            if status is Status.INFEASIBLE:
                return None
            if status is not Status.OPTIMAL:
                raise NumericalTrouble(Situation(self._t, self._markov_state, state.copy(), noise))
            raw = self.solver.highs.getSolution()
            columns = raw.col_value
            outgoing, future = np.array(columns[self.stage.outgoing]), columns[-1]
            if not self._load_violated(outgoing, future + TOLERANCE + 1e-11 * abs(future)):
                slopes = np.array(raw.col_dual[: len(state)])
                value = self.solver.highs.getObjectiveValue()
                if self._is_deciding:
                    value += float(self._reward[self.stage.outgoing] @ outgoing + self._reward[-1] * future)
                return Solution(value, future, self.stage.clip(outgoing), slopes, raw)

    def _set_prices(self, noise: Floats, decide: bool) -> None:
        stage = self.stage
        if len(stage.priced_columns) or decide != self._is_deciding:
            columns = np.union1d(stage.priced_columns, np.r_[stage.outgoing, self._theta])
            prices = np.append(stage.cost(noise) * self._units, stage.discount) - decide * self._reward
            if (key := prices[columns].tobytes()) != self._prices:
                self.solver.set_costs(columns, prices[columns])
                self._prices = key
            self._is_deciding = decide

    def violated(self, outgoing: Floats, future: float) -> Floats:
        node = self._graph.node(self._t, max(self._markov_state, 0))
        count = _gather(self._shared.pools, self._fresh.pools, node, outgoing, future, self._found, *self._room)
        return self._found[:count]

    def _load_violated(self, outgoing: Floats, future: float) -> bool:
        rows = self.violated(outgoing, future)
        new = {key: index for index in range(len(rows)) if (key := rows[index].tobytes()) not in self._loaded}
        if new:
            rows, count = rows[list(new.values())], len(new)
            if np.abs(rows[:, 2:]).max(initial=0.0) > 2 * STEEP:
                # Unscaled, two such cuts that differ by rounding alone would seem to violate each other.
                rows *= fine_units(np.abs(rows[:, 2:]).max(axis=1))[:, None]
                self._holds_steep_cuts = True
            self._loaded.update(zip(new, np.abs(rows[:, 1:]).max(axis=1).tolist(), strict=True))
            values = rows[:, 1:].ravel()
            limits = rows[:, 0].copy(), self._no_limit[:count]
            self.solver.highs.addRows(count, *limits, len(values), self._cut_starts, self._cut_columns, values)
        return bool(new)

    def _unload(self) -> None:
        if count := len(self._loaded):
            self.solver.highs.deleteRows(count, np.arange(self._rows, self._rows + count, dtype=np.int32))
            self._loaded.clear()
            self._holds_steep_cuts = False

    def _origin(self, situation: Situation, nearest: Floats | None) -> Situation:
        """Where the conflict began: here, or in the later stage that the binding feasibility cut came from."""
        node = self._graph.node(self._t, self._markov_state)
        pool = pool_of(node, FEASIBILITY)
        feasibility_cuts = np.concatenate([store.batch(pool, pool + 1).cuts for store in (self._shared, self._fresh)])
        if (
            not len(feasibility_cuts)
            or (binding := binding_cut(self.stage, feasibility_cuts, nearest, situation.noise)) is None
        ):
            return situation
        key = binding.tobytes()
        origin = self._fresh.origins.get(key) or self._shared.origins.get(key)
        return replace(origin, earlier=(situation, *origin.earlier)) if origin else situation


@brief
def _gather(
    shared: Pools,
    fresh: Pools,
    node: int,
    x: Floats,
    future: float,
    rows: Floats,
    indices: Ints,
    values: Floats,
    scratch: Floats,
) -> int:
    """Write the most violated cuts as "at least" rows: [limit, weight of the future cost, weights of x]."""
    count = 0
    for store in (shared, fresh):
        for kind in (OPTIMALITY, FEASIBILITY):
            above = future if kind == OPTIMALITY else TOLERANCE
            for k in range(pools.rank(store, 2 * node + kind, x, above, indices, values, scratch)):
                row = rows[count]
                pools.read(store, 2 * node + kind, indices[k], row[1:])
                row[0], row[1] = row[1], 1.0 if kind == OPTIMALITY else 0.0
                for j in range(2, len(row)):
                    row[j] = -row[j]
                count += 1
    return count
