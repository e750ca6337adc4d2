"""A warm HiGHS instance, with retries."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from enum import Enum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.cancelling import end_if_cancelled, seconds_left
from hydrodsl.sddp.problem.graph import Floats, LinearProgram

TOLERANCE = 1e-8

_WARM: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,  # every core has a worker already
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
    "simplex_dual_edge_weight_strategy": 1,  # Devex
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 1_000_000,  # ends cycling
}
_CAREFUL = {"simplex_scale_strategy": 2}
_LOOSE = {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-6}
_ROUGH: dict[str, bool | int | float | str] = {
    "solver": "ipm",
    "run_crossover": "off",
    "presolve": "on",
    "ipm_optimality_tolerance": 1e-4,
    "ipm_iteration_limit": 80,
}
_RETRIES: tuple[dict[str, bool | int | float | str], ...] = (
    {**_CAREFUL},
    {**_CAREFUL, "simplex_strategy": 4},  # primal
    {**_CAREFUL, **_LOOSE, "presolve": "on"},
    {**_CAREFUL, **_LOOSE, "solver": "ipm"},
)


class Status(Enum):
    OPTIMAL = highspy.HighsModelStatus.kOptimal
    INFEASIBLE = highspy.HighsModelStatus.kInfeasible
    UNBOUNDED = highspy.HighsModelStatus.kUnbounded
    UNKNOWN = highspy.HighsModelStatus.kUnknown


@dataclass(frozen=True, eq=False)
class Projection:
    """The feasible parameters nearest to some given ones x0.

    All feasible x satisfy distance + slopes . (x - x0) <= 0.
    """

    point: Floats
    distance: float
    slopes: Floats


def solve_work(program: LinearProgram) -> int:
    """About the microseconds of one warm solve. Work is counted, not timed, so that a seed repeats."""
    rows, columns = program.matrix.shape
    return int(120 + 0.6 * (columns + rows) + 0.014 * rows**2)


class Solver:
    """A linear program whose leading `parameters` columns are fixed anew for each solve."""

    def __init__(self, program: LinearProgram, parameters: int = 0, tally: Counter[str] | None = None) -> None:
        self.highs = highspy.Highs()
        self.tally = Counter() if tally is None else tally
        self._configure(_WARM)
        self._parameters = np.arange(parameters, dtype=np.int32)
        self._program, self._is_factored = program, False
        self._cost = program.cost.copy()
        matrix = program.matrix
        rows, columns = matrix.shape
        self.work = solve_work(program)
        self.highs.addCols(columns, program.cost, program.lower, program.upper, 0, _NO_INDICES, _NO_INDICES, _NO_VALUES)
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        added = self.highs.addRows(rows, program.row_lower, program.row_upper, matrix.nnz, starts, indices, matrix.data)
        if added == highspy.HighsStatus.kError or self.highs.getNumCol() != columns:
            raise ValueError("HiGHS refused a stage problem: it holds numbers beyond its range")

    def start_like(self, other: Solver | None) -> None:
        """Start from another problem's basis, if it has the same shape; neighbouring stages mostly have."""
        if other is not None:
            ours, theirs = self.highs, other.highs
            if (ours.getNumCol(), ours.getNumRow()) == (theirs.getNumCol(), theirs.getNumRow()):
                ours.setBasis(theirs.getBasis())

    def become(self, program: LinearProgram) -> None:
        """Take the bounds and costs of a program with the same matrix, and keep the basis."""
        if program is not self._program:
            rows, columns = (np.arange(count, dtype=np.int32) for count in program.matrix.shape)
            self.highs.changeColsBounds(len(columns), columns, program.lower, program.upper)
            # highspy has this method, and its type stubs lack it.
            self.highs.changeRowsBounds(len(rows), rows, program.row_lower, program.row_upper)  # type: ignore[attr-defined]
            self.highs.changeColsCost(len(columns), columns, program.cost)
            self._program, self._cost = program, program.cost.copy()

    def fix(self, values: Floats) -> None:
        self.highs.changeColsBounds(len(values), self._parameters, values, values)

    def set_costs(self, columns: np.ndarray, costs: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), costs)
        self._cost[columns] = costs

    def solve(self, *, checked: bool = False) -> Status:
        """Solve warm. Any answer but "optimal" is believed only from a cold start.

        Beside huge penalties a warm HiGHS can call a point optimal that breaks the rows, so that may be `checked` too.
        """
        end_if_cancelled()
        self.tally["highs_solves"] += 1
        self.tally["work"] += self.work
        self._is_factored = True
        if self.highs.run() == highspy.HighsStatus.kError and self.highs.getModelStatus() == _NOT_RUN:
            # The caller's own use of HiGHS has fixed another number of threads for this thread; 0 accepts that.
            self._configure({"threads": 0})
            self.highs.run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and (not checked or self._is_sound()):
            return Status.OPTIMAL
        self.tally["highs_retries"] += 1
        for options in _RETRIES:
            self._configure(options)
            self.highs.clearSolver()
            self.highs.run()
            status, self._is_factored = self.highs.getModelStatus(), "solver" not in options
            self._configure({name: _WARM[name] for name in options})
            if status == Status.OPTIMAL.value and checked and not self._is_sound():
                continue
            for known in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
                if status == known.value:
                    return known
        return Status.UNKNOWN

    def dual_shift(self, rise: Floats) -> Floats:
        """How the row duals of the present basis would move, if the columns' costs rose."""
        if not self.highs.getNumNz():  # only slacks are basic, and asking HiGHS for them would crash it
            return np.zeros(self.highs.getNumRow())
        if not self._is_factored:
            self.highs.run()  # after the interior point method, asking for the basis would crash HiGHS
        highs: Any = self.highs  # its type stubs lack these two methods
        status, basic = highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            raise ValueError("HiGHS has no basis for its answer")
        costs = np.where(basic >= 0, rise[np.maximum(basic, 0)], 0.0)
        size = float(np.abs(costs).max(initial=0.0))
        return size * np.asarray(highs.getBasisTransposeSolve(costs / size)[1]) if size else costs

    def _is_sound(self) -> bool:
        """Whether the answer's row values and reduced costs follow from the matrix, with the rows added since."""
        solution, matrix = self.highs.getSolution(), self._program.matrix
        x, y = np.asarray(solution.col_value), np.asarray(solution.row_dual)
        starts, columns, values = matrix.indptr[:-1], matrix.indices, matrix.data
        if len(added := np.arange(len(starts), len(y), dtype=np.int32)):
            _, more_starts, more_columns, more_values = self.highs.getRowsEntries(len(added), added)
            starts = np.concatenate([starts, more_starts + len(values)])
            columns, values = np.concatenate([columns, more_columns]), np.concatenate([values, more_values])
        rows = np.repeat(np.arange(len(y)), np.diff(starts, append=len(values)))
        return _add_up(rows, values * x[columns], np.asarray(solution.row_value)) and _add_up(
            columns, values * y[rows], self._cost - solution.col_dual
        )

    def solve_large(self) -> Status:
        """Solve once, with the settings that suit a large problem."""
        self._configure({**_CAREFUL, "presolve": "on", "simplex_iteration_limit": 2**31 - 1})
        return self.solve()

    def solve_roughly(self) -> tuple[Floats, Floats] | None:
        """The columns and row duals of a point near the optimum, and inside its face; None if none was found."""
        self._configure({**_ROUGH, "time_limit": max(seconds_left(), 0.0)})
        self.highs.run()
        solution = self.highs.getSolution()
        found = np.array(solution.col_value), np.array(solution.row_dual)
        return (
            found if solution.value_valid and solution.dual_valid and all(np.isfinite(x).all() for x in found) else None
        )

    def project(self, given: Floats) -> Projection | None:
        """Free the first parameters within their bounds, and bring them as near to `given` as is feasible.

        The distance is the sum of the absolute moves. None means that no values are feasible.
        """
        program, count = self.program(), len(given)
        program.lower[:count], program.upper[:count] = self._program.lower[:count], self._program.upper[:count]
        rows, columns = program.matrix.shape
        moves = sparse.hstack([sparse.eye_array(count), -sparse.eye_array(count)])
        matrix = sparse.block_array([[program.matrix, None], [sparse.eye_array(count, columns), moves]], format="csr")
        elastic = Solver(
            LinearProgram(
                matrix,
                np.concatenate([program.row_lower, given]),
                np.concatenate([program.row_upper, given]),
                np.concatenate([program.lower, np.zeros(2 * count)]),
                np.concatenate([program.upper, np.full(2 * count, np.inf)]),
                np.concatenate([np.zeros(columns), np.ones(2 * count)]),
            )
        )
        if elastic.solve() is not Status.OPTIMAL:
            return None
        solution = elastic.highs.getSolution()
        point, slopes = np.array(solution.col_value[:count]), np.array(solution.row_dual[rows:])
        return Projection(point, elastic.highs.getObjectiveValue(), slopes)

    def program(self) -> LinearProgram:
        """A copy of the problem as it stands."""
        lp = self.highs.getLp()
        stored = lp.a_matrix_
        layout = sparse.csc_array if stored.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        arrays = np.array(stored.value_), np.array(stored.index_, dtype=int), np.array(stored.start_, dtype=int)
        matrix = layout(arrays, shape=(lp.num_row_, lp.num_col_)).tocsr()
        vectors = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_, lp.col_cost_
        return LinearProgram(matrix, *(np.array(vector, dtype=float) for vector in vectors))

    def _configure(self, options: dict[str, bool | int | float | str]) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS has no option {name} = {value}")


def _add_up(places: np.ndarray, terms: Floats, totals: Floats) -> bool:
    """Whether the terms of each place sum to its total, but for rounding."""
    sums, sizes = (np.bincount(places, each, len(totals)) for each in (terms, np.abs(terms)))
    return bool((np.abs(sums - totals) <= 100 * TOLERANCE + 1e-9 * (sizes + np.abs(totals))).all())


class SolverPool:
    """One instance for all programs with the same matrix, as most stages have. That saves time as well as memory."""

    def __init__(self, tally: Counter[str] | None = None) -> None:
        self._tally = tally
        self._by_matrix: dict[tuple[object, ...], Solver] = {}
        self._by_program: dict[LinearProgram, Solver] = {}
        self._newest: Solver | None = None

    def solver(self, program: LinearProgram, parameters: int = 0) -> Solver:
        """Good until the next call."""
        if program not in self._by_program:
            matrix = program.matrix
            key = (parameters, matrix.shape, *(part.tobytes() for part in (matrix.indptr, matrix.indices, matrix.data)))
            if key not in self._by_matrix:
                self._by_matrix[key] = Solver(program, parameters, self._tally)
                self._by_matrix[key].start_like(self._newest)
                self._newest = self._by_matrix[key]
            self._by_program[program] = self._by_matrix[key]
        self._by_program[program].become(program)
        return self._by_program[program]


_NOT_RUN = highspy.HighsModelStatus.kNotset
_NO_INDICES = np.empty(0, dtype=np.int32)
_NO_VALUES = np.empty(0)
