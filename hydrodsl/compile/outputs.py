"""What results hold, and how each is read from a stage's solution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.compile.flatten import Flat
from hydrodsl.language.units import ENERGY, MONEY, TIME, dimension_of, size_of, usual_unit
from hydrodsl.model.expressions import terms_of
from hydrodsl.model.parts import qualified
from hydrodsl.sddp.problem.graph import Floats, Ints


@dataclass(frozen=True)
class Output:
    owner: str
    name: str
    unit: str  # `money` stands for the currency
    hourly: bool
    role: str | None
    description: str = ""
    energy: float | None = None  # of an inflow: MWh that one base unit of what it brings yields

    @property
    def key(self) -> str:
        return qualified(self.owner, self.name)


# (stage, step, index into the stage's [columns, row duals, slopes], coefficient)
Entries = tuple[Ints, Ints, Ints, Floats]


class Reader:
    """Builds each stage's readout matrices, which undo the scaling and convert to the outputs' units."""

    def __init__(self, flat: Flat, column_units: Floats, row_units: Floats, money: float) -> None:
        self._flat, self._column_units, self._row_units, self._money = flat, column_units, row_units, money
        self._calendar = calendar = flat.assembly.context.calendar
        self._columns, self._rows = np.diff(flat.columns.starts), np.diff(flat.rows.starts)
        found = [*self._quantities(), *self._prices(), *self._state_values()]
        self.outputs = tuple(output for output, _ in found)
        self._hourly = sum(output.hourly for output in self.outputs)

        width = calendar.shape[1]
        summaries: list[tuple[Ints, Ints, Floats]] = []
        details: list[tuple[Ints, Ints, Floats]] = []
        for number, (output, (stage, step, index, coefficient)) in enumerate(found):
            coefficient = coefficient / size_of(output.unit)
            if output.hourly:
                details.append(((stage * self._hourly + len(details)) * width + step, index, coefficient))
                is_last = step == calendar.steps[stage] - 1
                coefficient = coefficient * (is_last if output.role == "level" else calendar.shares[stage, step])
            summaries.append((stage * len(found) + number, index, coefficient))
        self._summary = self._matrix(summaries, len(found))
        self._detail = self._matrix(details, self._hourly * width)

    def of_stage(self, t: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The stage's summary and detail matrices."""
        length = self._columns[t] + self._rows[t] + len(self._flat.assembly.states)
        count, hourly = len(self.outputs), self._hourly * self._calendar.shape[1]
        return self._summary[t * count : (t + 1) * count, :length], self._detail[t * hourly : (t + 1) * hourly, :length]

    def _matrix(self, parts: list[tuple[Ints, Ints, Floats]], rows_a_stage: int) -> sparse.csr_array:
        shape = (
            self._calendar.stages * rows_a_stage,
            (self._columns + self._rows).max() + len(self._flat.assembly.states),
        )
        if not parts:
            return sparse.csr_array(shape)
        rows, indices, coefficients = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_array((coefficients, (rows, indices)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def _quantities(self) -> Iterator[tuple[Output, Entries]]:
        for item in self._flat.assembly.published.values():
            terms = terms_of(item.expression, self._calendar.shape)
            stage, step, column, coefficient = self._flat.locate(terms, item.owner)
            output = Output(item.owner, item.name, item.unit, terms.hourly, item.role, item.description, item.energy)
            index = column - self._flat.columns.starts[stage]
            yield output, (stage, step, index, coefficient * self._column_units[column])

    def _prices(self) -> Iterator[tuple[Output, Entries]]:
        rows = self._flat.rows
        for balance in self._flat.assembly.balances.values():
            if balance.price_name:
                row = np.flatnonzero(
                    rows.family == rows.keys.index(qualified(balance.owner, f"{balance.name} balance"))
                )
                stage, step = rows.stage[row], rows.step[row]
                # An hourly balance is in rates, and a stage's in amounts.
                hours = self._calendar.hours[stage, step] if balance.hourly else 1.0
                unit = usual_unit(MONEY / (dimension_of(balance.unit) * TIME))
                output = Output(balance.owner, balance.price_name, unit, balance.hourly, "price", "marginal cost")
                index = self._columns[stage] + row - rows.starts[stage]
                yield output, (stage, step, index, self._money / self._row_units[row] / hours)

    def _state_values(self) -> Iterator[tuple[Output, Entries]]:
        stage = np.arange(self._calendar.stages)
        description = "cost saved by one more unit at the start of the stage"
        for number, state in enumerate(self._flat.assembly.states):
            if state.value_name is None:
                continue
            place = stage, 0 * stage, self._columns + self._rows + number
            worth = np.full(len(stage), -self._money / self._column_units[number])
            is_energy = dimension_of(state.unit) == ENERGY
            unit = f"money/({state.unit})" if "/" in state.unit or "*" in state.unit else f"money/{state.unit}"
            yield Output(state.owner, state.value_name, unit, False, "value", description), (*place, worth)
            if state.energy and not (is_energy and state.energy == 1):
                output = Output(state.owner, f"{state.value_name}_mwh", "money/MWh", False, "energy_value", description)
                yield output, (*place, worth / state.energy)
