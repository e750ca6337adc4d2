"""The linopy model as one sparse matrix, with its rows and columns sorted by stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from xarray import DataArray

from hydrodsl.compile.assembly import Assembly
from hydrodsl.language.diagnostics import error
from hydrodsl.model.parts import Family, Terms
from hydrodsl.sddp.problem.graph import Floats, Ints, LinearProgram

# Beyond this HiGHS takes a bound for infinite, and well before it sums lose their small terms.
_LARGEST = 1e18


@dataclass(frozen=True, eq=False)
class Axis:
    """The rows or the columns."""

    families: list[Family]
    keys: list[str]  # linopy's name for each family
    family: Ints
    stage: Ints
    step: Ints  # -1 for what is not hourly
    starts: Ints  # of each stage, and the end
    position: Ints  # of each linopy label; -1 for steps that do not exist, and for the label -1

    def of_stage(self, t: int) -> slice:
        return slice(self.starts[t], self.starts[t + 1])


class Flat:
    """Within a stage, columns run: incoming states, the constant 1, random factors, outgoing states, the rest."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        model, self._calendar = assembly.model, assembly.context.calendar
        leading = [
            *(state.variables.incoming for state in assembly.states),
            assembly.one,
            *assembly.factors.values(),
            *(state.variables.outgoing for state in assembly.states),
        ]
        order = dict.fromkeys([*(variable.name for variable in leading), *assembly.variables])
        self.columns = self._axis({key: (assembly.variables[key], model.variables[key].labels) for key in order})
        self.rows = self._axis(
            {key: (family, model.constraints[key].labels) for key, family in assembly.constraints.items()}
        )
        self.one = self.columns.position[assembly.one.labels.to_numpy()]

        matrices = model.matrices
        rows, columns = _sources(self.rows, matrices.clabels), _sources(self.columns, matrices.vlabels)
        assert matrices.A is not None
        # linopy leaves out a row with no variable, whose limit must still hold. Its source of -1 is this empty row.
        matrix = sparse.vstack([matrices.A, sparse.csr_array((1, len(matrices.vlabels)))], format="csr")
        matrix = sparse.csr_array(matrix)[rows][:, columns]
        matrix.eliminate_zeros()
        limits, senses = self._limits()
        row_lower, row_upper = np.where(senses == "<", -np.inf, limits), np.where(senses == ">", np.inf, limits)
        lower, upper = matrices.lb[columns], matrices.ub[columns]
        self.program = LinearProgram(matrix, row_lower, row_upper, lower, upper, np.zeros(len(columns)))
        self._check()

    def _axis(self, parts: dict[str, tuple[Family, DataArray]]) -> Axis:
        tables = []
        for number, (_, labels) in enumerate(parts.values()):
            stage = labels["stage"].broadcast_like(labels).transpose(*labels.dims).to_numpy().ravel()
            step = np.full(labels.size, -1)
            if "hour" in labels.coords:
                step = labels["hour"].broadcast_like(labels).transpose(*labels.dims).to_numpy().ravel()
            tables.append(np.stack([labels.to_numpy().ravel(), np.full(labels.size, number), stage, step]))
        label, family, stage, step = np.concatenate(tables, axis=1).astype(np.int64)
        kept = np.flatnonzero((label >= 0) & (step < self._calendar.steps[stage]))
        kept = kept[np.argsort(stage[kept], kind="stable")]
        position = np.full(label.max() + 2, -1)
        position[label[kept]] = np.arange(len(kept))
        starts = np.searchsorted(stage[kept], np.arange(self._calendar.stages + 1))
        families = [family for family, _ in parts.values()]
        return Axis(families, list(parts), family[kept], stage[kept], step[kept], starts, position)

    def _limits(self) -> tuple[Floats, np.ndarray]:
        """Each row's right-hand side, and its sense: <, > or =."""
        limits, senses = np.zeros(len(self.rows.family)), np.full(len(self.rows.family), "=")
        for key in self.rows.keys:
            constraint = self.assembly.model.constraints[key]
            ours = self.rows.position[constraint.labels.to_numpy().ravel()]
            limits[ours[ours >= 0]] = constraint.rhs.to_numpy().ravel()[ours >= 0]
            senses[ours[ours >= 0]] = constraint.sign.to_numpy().ravel()[ours >= 0]
        return limits, senses

    def _check(self) -> None:
        program = self.program
        entries = program.matrix.tocoo()
        crossing = self.rows.stage[entries.row] != self.columns.stage[entries.col]
        if crossing.any():
            family = self.rows.families[self.rows.family[entries.row[crossing][0]]]
            used = self.columns.families[self.columns.family[entries.col[crossing][0]]]
            message = f"the constraint `{family.name}` of `{family.owner or 'the system'}` reaches across stages"
            message += f", to `{used.name}` of `{used.owner or 'the system'}`"
            raise error("across-stages", message, family.span or used.span, "carry what a later stage needs in a state")
        wild = np.zeros(program.matrix.shape[0], dtype=bool)
        wild[entries.row[~(np.abs(entries.data) < _LARGEST)]] = True
        wild |= _out_of_range(program.row_lower, program.row_upper)
        for axis, flags in ((self.rows, wild), (self.columns, _out_of_range(program.lower, program.upper))):
            if flags.any():
                family = axis.families[axis.family[flags.argmax()]]
                message = f"`{family.name}` of `{family.owner or 'the system'}` holds a number too large to work with"
                raise error("too-large", message, family.upper_span or family.span, "write `unlimited` for no limit")

    def locate(self, terms: Terms, owner: str) -> tuple[Ints, Ints, Ints, Floats]:
        """(stage, step, column, coefficient) of each nonzero term; the constant goes on the stage's column of 1."""
        ones = np.broadcast_to(self.one[:, None, None], (*terms.constant.shape, 1))
        columns = np.concatenate([self.columns.position[terms.labels], ones], axis=2)
        coefficients = np.concatenate([terms.coefficients, terms.constant[..., None]], axis=2)
        exists = self._calendar.exists[:, : columns.shape[1], None]
        stage, step, term = np.nonzero((columns >= 0) & (coefficients != 0) & exists)
        found = columns[stage, step, term]
        if (self.columns.stage[found] != stage).any():
            message = f"a cost or an output of `{owner}` reaches across stages"
            raise error("across-stages", message, self.assembly.context.blocks[owner].span())
        return stage, step, found, coefficients[stage, step, term]


def _out_of_range(lower: Floats, upper: Floats) -> np.ndarray:
    return ~((np.isneginf(lower) | (np.abs(lower) < _LARGEST)) & (np.isposinf(upper) | (np.abs(upper) < _LARGEST)))


def _sources(axis: Axis, labels: np.ndarray) -> Ints:
    """For each of our positions, linopy's, or -1 where it has none."""
    ours = axis.position[labels]
    sources = np.full(len(axis.family), -1)
    sources[ours[ours >= 0]] = np.flatnonzero(ours >= 0)
    return sources
