"""What results hold, and how each is read from a stage's solution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from xarray import DataArray

from hydrodsl.compile.flatten import Flat
from hydrodsl.compile.readout.accounts import Bookkeeper
from hydrodsl.compile.readout.circulations import circulations_by_stage
from hydrodsl.language.units import ENERGY, MONEY, TIME, dimension_of, size_of, usual_unit
from hydrodsl.model.algebra.terms import Terms
from hydrodsl.model.draft import BUS
from hydrodsl.model.expressions import terms_of
from hydrodsl.model.parts import Balance, Expression, qualified
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.ledger import Ledger
from hydrodsl.sddp.problem.readings import Refinements

_SHED_NOISE = 1e-6  # of a typical power


@dataclass(frozen=True)
class Output:
    owner: str
    name: str
    unit: str  # `money` stands for the currency
    hourly: bool
    role: str | None
    description: str = ""
    energy: float | None = None  # of an inflow: MWh that one base unit of what it brings yields
    warning: tuple[str, str] | None = None  # the message and the help, if it is ever above zero

    @property
    def key(self) -> str:
        return qualified(self.owner, self.name)


# (stage, step, index into the stage's [columns, row duals, slopes] or of a hinge after those, coefficient)
Entries = tuple[Ints, Ints, Ints, Floats]


class Reader:
    """Builds each stage's readout matrices, which undo the scaling and convert to the outputs' units."""

    def __init__(self, flat: Flat, column_units: Floats, row_units: Floats, money: float) -> None:
        self._flat, self._column_units, self._row_units, self._money = flat, column_units, row_units, money
        self._calendar = calendar = flat.assembly.context.calendar
        self._columns, self._rows = np.diff(flat.columns.starts), np.diff(flat.rows.starts)
        self._longest = int((self._columns + self._rows).max()) + len(flat.assembly.states)
        self._hinges: list[list[Entries]] = []
        keeper = Bookkeeper(flat)
        self.market = keeper.market
        self._price_of = {
            key: self._price(balance)
            for key, balance in flat.assembly.balances.items()
            if balance.price_name or balance.name == BUS
        }
        found = [*self._quantities(), *self._prices(), *self._state_values(), *self._shadow_prices(), *self._watches()]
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

        arguments = [argument for hinge in self._hinges for argument in hinge]
        self._argument_rows = len(arguments) * width
        placed = [
            (stage * self._argument_rows + number * width + step, index, coefficient)
            for number, (stage, step, index, coefficient) in enumerate(arguments)
        ]
        self._arguments = self._matrix(placed, self._argument_rows)
        self._first_arguments = np.cumsum([0, *map(len, self._hinges)])[:-1]
        self._circulations = circulations_by_stage(flat, column_units)
        self._ledger = self._ledger_matrix(keeper)
        bus_rows = np.isin(
            flat.rows.family, [i for i, f in enumerate(flat.rows.families) if f.name == f"{BUS} balance"]
        )
        self._books = keeper.books(_SHED_NOISE * float(np.median(row_units[bus_rows])))

    def of_stage(self, t: int) -> tuple[sparse.csr_array, sparse.csr_array, Refinements]:
        """The stage's summary and detail matrices, and what is not linear."""
        length = self._columns[t] + self._rows[t] + len(self._flat.assembly.states)
        heights = len(self.outputs), self._hourly * self._calendar.shape[1], self._argument_rows
        summary, detail, arguments = (slice(t * height, (t + 1) * height) for height in heights)
        by_hinge = self._summary[summary, self._longest :], self._detail[detail, self._longest :]
        hinges = self._arguments[arguments, :length], self._first_arguments, *by_hinge
        return (
            self._summary[summary, :length],
            self._detail[detail, :length],
            Refinements(self._circulations[t], *hinges),
        )

    def ledger_of(self, t: int, final: sparse.csr_array) -> Ledger:
        length = self._columns[t] + self._rows[t] + len(self._flat.assembly.states)
        height = self._ledger.shape[0] // self._calendar.stages
        rows = slice(t * height, (t + 1) * height)
        hours = np.where(self._calendar.exists[t], self._calendar.hours[t], 0.0)
        return Ledger(self._books, self._ledger[rows, :length], self._ledger[rows, self._longest :], hours, final)

    def _ledger_matrix(self, keeper: Bookkeeper) -> sparse.csr_array:
        width, prices = self._calendar.shape[1], []
        for balance in keeper.balances:
            stage, _, index, worth = price = self._price_of[qualified(balance.owner, BUS)]
            prices.append(
                price if balance.hourly else _joined([(stage, 0 * stage + k, index, worth) for k in range(width)])
            )
        series = [self._entries(rate, owner, in_each_step=True) for owner, rate in keeper.injections] + prices
        shed = [
            (len(series) + bus, self._entries(rate, owner, in_each_step=True)) for bus, owner, rate in keeper.shedding
        ]
        count = len(series) + len(prices) + 1
        placed = [
            ((stage * count + number) * width + step, index, coefficient)
            for number, (stage, step, index, coefficient) in [*enumerate(series), *shed]
        ]
        return self._matrix(placed, count * width)

    def _matrix(self, parts: list[tuple[Ints, Ints, Floats]], rows_a_stage: int) -> sparse.csr_array:
        shape = self._calendar.stages * rows_a_stage, self._longest + len(self._hinges) * self._calendar.shape[1]
        if not parts:
            return sparse.csr_array(shape)
        rows, indices, coefficients = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_array((coefficients, (rows, indices)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def _entries(self, expression: Expression, owner: str, in_each_step: bool = False) -> Entries:
        terms = terms_of(expression, self._calendar.shape)
        if in_each_step:
            terms = terms.times(Terms.known(np.ones(self._calendar.shape), hourly=True))
        stage, step, column, coefficient = self._flat.locate(terms, owner)
        return stage, step, column - self._flat.columns.starts[stage], coefficient * self._column_units[column]

    def _duals(self, key: str) -> Entries:
        """The cost of one more unit on the right side of a family of rows. The step is -1 if they are not hourly."""
        rows = self._flat.rows
        row = np.flatnonzero(rows.family == rows.keys.index(key))
        stage = rows.stage[row]
        return (
            stage,
            rows.step[row],
            self._columns[stage] + row - rows.starts[stage],
            self._money / self._row_units[row],
        )

    def _hinge(self, arguments: list[Entries]) -> Entries:
        """In each step, the least of the arguments, or 0 if that is more."""
        stage, step = np.nonzero(self._calendar.exists)
        first = self._longest + len(self._hinges) * self._calendar.shape[1]
        self._hinges.append(arguments)
        return stage, step, first + step, np.ones(len(stage))

    def _quantities(self) -> Iterator[tuple[Output, Entries]]:
        for item in self._flat.assembly.published.values():
            hourly = terms_of(item.expression, self._calendar.shape).hourly
            output = Output(item.owner, item.name, item.unit, hourly, item.role, item.description, item.energy)
            yield output, self._entries(item.expression, item.owner)

    def _prices(self) -> Iterator[tuple[Output, Entries]]:
        for key, balance in self._flat.assembly.balances.items():
            if balance.price_name:
                unit = usual_unit(MONEY / (dimension_of(balance.unit) * TIME))
                output = Output(balance.owner, balance.price_name, unit, balance.hourly, "price", "marginal cost")
                yield output, self._price_of[key]

    def _price(self, balance: Balance) -> Entries:
        stage, step, index, worth = self._duals(qualified(balance.owner, f"{balance.name} balance"))
        # An hourly balance is in rates, and a stage's in amounts.
        price = stage, step, index, worth / (self._calendar.hours[stage, step] if balance.hourly else 1.0)
        return self._capped(balance, price)

    def _capped(self, balance: Balance, price: Entries) -> Entries:
        """Where all load is shed the dual may be higher, but one more MWh would only be shed too."""
        loads = [entry for entry in balance.entries if entry.takes]
        is_firm = any(not load.worth and (load.advice or isinstance(load.rate, DataArray)) for load in loads)
        caps = [self._entries(worth, load.owner, in_each_step=True) for load in loads for worth in load.worth]
        if is_firm or not caps or not balance.hourly:
            return price
        return _less(price, self._hinge([_less(price, cap) for cap in caps]))

    def _shadow_prices(self) -> Iterator[tuple[Output, Entries]]:
        for item in self._flat.assembly.shadow_prices:
            parts = []
            for name, weight in item.weights.items():
                stage, step, index, worth = self._duals(qualified(item.owner, name))
                if isinstance(weight, DataArray):
                    weights = terms_of(weight, self._calendar.shape)
                    worth = worth * weights.constant[stage, step * weights.hourly]
                else:
                    worth = worth * weight
                parts.append((stage, step, index, worth))
            entries = _joined(parts)
            hourly = bool((entries[1] >= 0).any())
            yield Output(item.owner, item.name, item.unit, hourly, "shadow_price", item.description), entries

    def _watches(self) -> Iterator[tuple[Output, Entries]]:
        for watch, watched in self._flat.assembly.watched:
            powers = [self._entries(power, watch.owner, in_each_step=True) for power in watched]
            stage, step, index, _ = self._hinge(powers)
            output = Output(watch.owner, watch.name, "MW", False, "suspect", warning=(watch.message, watch.help))
            yield output, (stage, step, index, self._calendar.shares[stage, step])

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


def _joined(parts: list[Entries]) -> Entries:
    stage, step, index, coefficient = map(np.concatenate, zip(*parts, strict=True))
    return stage, step, index, coefficient


def _less(first: Entries, second: Entries) -> Entries:
    return _joined([first, (*second[:3], -second[3])])
