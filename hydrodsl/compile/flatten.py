"""The linopy model as one sparse matrix, with its rows and columns sorted by stage."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.compile.assembly import Assembly
from hydrodsl.language.diagnostics import error
from hydrodsl.model.algebra.model import FlatColumns, FlatRows
from hydrodsl.model.algebra.terms import Terms
from hydrodsl.model.parts import Family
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
        columns = {key: model.flat_columns(key) for key in order}
        rows = {key: model.flat_rows(key) for key in assembly.constraints}
        self.columns, self.rows = self._axis(assembly.variables, columns), self._axis(assembly.constraints, rows)
        self.one = self.columns.position[assembly.one.labels.to_numpy()]

        bounds = *_bounds(self.rows, rows.values()), *_bounds(self.columns, columns.values())
        self.program = LinearProgram(self._matrix(rows.values()), *bounds, np.zeros(len(self.columns.family)))
        self._check()

    def _axis(self, families: dict[str, Family], parts: Mapping[str, FlatColumns | FlatRows]) -> Axis:
        label, stage, step = np.concatenate([part.places for part in parts.values()], axis=1)
        family = np.repeat(np.arange(len(parts)), [part.places.shape[1] for part in parts.values()])
        kept = np.flatnonzero((label >= 0) & (step < self._calendar.steps[stage]))
        kept = kept[np.argsort(stage[kept], kind="stable")]
        position = np.full(label.max() + 2, -1)
        position[label[kept]] = np.arange(len(kept))
        starts = np.searchsorted(stage[kept], np.arange(self._calendar.stages + 1))
        in_order = [families[key] for key in parts]
        return Axis(in_order, list(parts), family[kept], stage[kept], step[kept], starts, position)

    def _matrix(self, parts: Iterable[FlatRows]) -> sparse.csr_array:
        """A row with no variable stays, since its limit must still hold."""
        entries = []
        for part in parts:
            rows, columns = self.rows.position[part.places[0]], self.columns.position[part.variables]
            row, term = np.nonzero((rows >= 0)[:, None] & (columns >= 0) & (part.coefficients != 0))
            entries.append((rows[row], columns[row, term], part.coefficients[row, term]))
        rows, columns, coefficients = map(np.concatenate, zip(*entries, strict=True))
        shape = len(self.rows.family), len(self.columns.family)
        index = np.int32 if max(shape) < 2**31 else np.int64
        matrix = sparse.csr_array((coefficients, (rows.astype(index), columns.astype(index))), shape=shape)
        matrix.eliminate_zeros()
        return matrix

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


def _bounds(axis: Axis, parts: Collection[FlatColumns | FlatRows]) -> tuple[Floats, Floats]:
    """The lower and the upper bound at each position."""
    positions = axis.position[np.concatenate([part.places[0] for part in parts])]
    kept = positions >= 0
    lower, upper = np.empty(len(axis.family)), np.empty(len(axis.family))
    lower[positions[kept]] = np.concatenate([part.lower for part in parts])[kept]
    upper[positions[kept]] = np.concatenate([part.upper for part in parts])[kept]
    return lower, upper
