"""From a system to a policy graph of stage problems."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hydrodsl.compile.assembly import Assembly
from hydrodsl.compile.flatten import Flat
from hydrodsl.compile.future_cost import final_cost
from hydrodsl.compile.joint import Joint
from hydrodsl.compile.money import Prices
from hydrodsl.compile.readout.accounts import Market
from hydrodsl.compile.readout.outputs import Output, Reader
from hydrodsl.compile.scaling import equilibrate, family_sizes
from hydrodsl.compile.size import refuse_too_large
from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.values import Tree
from hydrodsl.loading.system import System
from hydrodsl.model.draft import BUS
from hydrodsl.model.expressions import is_hourly
from hydrodsl.model.parts import Balance, Family, StateDeclaration, qualified
from hydrodsl.sddp.problem.graph import Floats, Graph, LinearProgram, Readout, RiskMeasure, Stage
from hydrodsl.storage.policy_file import Labelled

_TIE_BREAK = 2e-7  # of a typical price: above the solvers' tolerance, and below any figure shown


@dataclass(frozen=True)
class StateInfo:
    owner: str
    name: str
    unit: str
    energy: float | None  # MWh that one base unit yields
    is_store: bool

    @property
    def key(self) -> str:
        return qualified(self.owner, self.name)


@dataclass(frozen=True)
class Factor:
    """A random value that each outcome fixes: in one column for the stage, or in one for each step."""

    tree: Tree
    hourly: bool
    span: Span | None

    def columns(self, steps: int) -> int:
        return steps if self.hourly else 1


@dataclass(frozen=True, eq=False)
class Compiled:
    """The arrays that the solver works on, and the names that turn its answers back into the model's terms."""

    system: System
    graph: Graph
    joint: Joint
    states: tuple[StateInfo, ...]
    outputs: tuple[Output, ...]
    payers: tuple[str, ...]  # the blocks that have costs
    factors: tuple[Factor, ...]  # in the order of the noise columns, which start with the constant 1
    column_families: list[Family]
    row_families: list[Family]
    column_units: Floats  # one scaled unit of each family, in base units
    row_units: Floats
    balances: dict[str, Balance]  # by the name of their family of rows
    market: Market

    @property
    def labelled(self) -> Labelled:
        states, units = [state.key for state in self.states], [state.unit for state in self.states]
        return Labelled(self.system, self.graph, states, units, self.joint.labels)


def compile_system(system: System, workers: int = 1, *, stored: bool = False) -> Compiled:
    """`workers` counts in the estimate of memory alone.

    The model of a `stored` run gets a warning for what an earlier release accepted and this one refuses.
    """
    joint = Joint(system.context)
    refuse_too_large(system, joint, workers)
    compiler = _Compiler(system, joint)
    compiled, context = compiler.compiled, system.context
    compiler.prices.note_correction(context, compiled.payers)
    if complaint := compiler.prices.too_wide(context, compiled.payers):
        if not stored:
            raise ModelError(complaint)
        context.problems.warn(complaint.code, complaint.message, complaint.span, complaint.help)
    final = final_cost(compiled.labelled, stored, lambda longer: compile_system(longer, stored=True).graph)
    return replace(compiled, graph=replace(compiled.graph, final=final))


class _Compiler:
    def __init__(self, system: System, joint: Joint) -> None:
        self.calendar = system.context.calendar
        self.joint = joint
        self.assembly = assembly = Assembly(system.context)
        self.flat = flat = Flat(assembly)
        self.states = len(assembly.states)
        self.initial = np.array([state.initial for state in assembly.states], dtype=float)
        self.factors = tuple(
            Factor(tree, is_hourly(variable), assembly.variables[variable.name].span)
            for tree, variable in assembly.factors.items()
        )
        self.probabilities = [self.joint.probabilities(t) for t in range(self.calendar.stages)]
        self.noise = [self._noise(t) for t in range(self.calendar.stages)]
        self._bound_parameters()

        row_units, column_units = self._family_units()
        self.row_units, self.column_units = row_units[flat.rows.family], column_units[flat.columns.family]
        self.matrix = (sparse.diags_array(1 / self.row_units) @ flat.program.matrix) @ sparse.diags_array(
            self.column_units
        )
        self.payers = tuple(dict.fromkeys(cost.owner for cost in assembly.costs))
        self._collect_costs()
        self.prices = self._prices()
        self.money = self.prices.unit()
        self.reader = Reader(flat, self.column_units, self.row_units, self.money)

        state_scale = self.column_units[: self.states].copy()
        risk = RiskMeasure(system.risk.tail, system.risk.weight) if system.risk else RiskMeasure()
        stages = tuple(self._stage(t) for t in range(self.calendar.stages))
        start = self.initial / state_scale, self.joint.initial
        graph = Graph(
            stages,
            *start,
            self.calendar.cyclic,
            risk,
            self.money,
            state_scale,
            tie_break=_tie_break(assembly.states, state_scale) - _other_ties(assembly.states, stages),
        )
        names = tuple(map(_describe, assembly.states)), self.reader.outputs, self.payers, self.factors
        families = flat.columns.families, flat.rows.families
        balances = {f"{key} balance": balance for key, balance in assembly.balances.items()}
        self.compiled = Compiled(
            system, graph, self.joint, *names, *families, column_units, row_units, balances, self.reader.market
        )

    def _noise(self, t: int) -> Floats:
        """(outcome, noise column) in base units."""
        steps = int(self.calendar.steps[t])
        parts = [np.ones((self.probabilities[t].shape[1], 1))]
        for factor in self.factors:
            parts.append(self.joint.values(factor.tree, t, factor.columns(steps)))
            if not np.isfinite(parts[-1]).all():
                message = f"a random value is unlimited or divides by zero in {self.calendar.label(t)}"
                advice = "give each outcome a finite number"
                raise error("not-finite", message, factor.span, advice)
        return np.concatenate(parts, axis=1)

    def _bound_parameters(self) -> None:
        """Give the incoming states and the noise the bounds of all that can occur."""
        lower, upper, starts = self.flat.program.lower, self.flat.program.upper, self.flat.columns.starts
        count = self.states
        for t, noise in enumerate(self.noise):
            incoming = slice(starts[t], starts[t] + count)
            drawn = slice(incoming.stop, incoming.stop + noise.shape[1])
            lower[drawn], upper[drawn] = noise.min(axis=0), noise.max(axis=0)
            before = (t - 1) % len(self.noise)
            first = starts[before] + count + self.noise[before].shape[1]
            lower[incoming], upper[incoming] = lower[first : first + count], upper[first : first + count]
        # Any starting level may be asked of a saved policy, but the floors of later stages never depend on it.
        lower[:count], upper[:count] = np.minimum(lower[:count], self.initial), np.maximum(upper[:count], self.initial)

    def _family_units(self) -> tuple[Floats, Floats]:
        flat, program, count = self.flat, self.flat.program, self.states
        # A state comes in and goes out in one unit: count the incoming family as the outgoing one.
        merged = np.arange(len(flat.columns.families))
        merged[:count] += count + 1 + len(self.factors)
        families = merged[flat.columns.family]
        limits = np.where(np.isfinite(program.row_lower), program.row_lower, program.row_upper)
        row_sizes = family_sizes(flat.rows.family, limits, len(flat.rows.families))
        column_sizes = family_sizes(np.tile(families, 2), np.concatenate([program.lower, program.upper]), len(merged))
        # A lake holds many steps of flow, so its size says little about the size of a flow.
        if np.isfinite(row_sizes).any():
            column_sizes[merged[:count]] = np.nan
        rows, columns = equilibrate(program.matrix.tocoo(), flat.rows.family, families, row_sizes, column_sizes)
        columns[count] = 1.0
        return rows, columns[merged]

    def _collect_costs(self) -> None:
        """Each cost term as (payer, column, noise column, whether it is final, coefficient), sorted by stage."""
        flat = self.flat
        indices, amounts = [np.empty((5, 0), dtype=np.int64)], [np.empty(0)]
        for cost in self.assembly.costs:
            stage, step, column, coefficient = flat.locate(cost.terms, cost.owner)
            factor = self.assembly.one if cost.factor is None else self.assembly.factors[cost.factor]
            labels = factor.labels.to_numpy()
            noise = flat.columns.position[labels[stage, step] if labels.ndim == 2 else labels[stage]]
            payer, final = np.full(len(stage), self.payers.index(cost.owner)), np.full(len(stage), int(cost.final))
            indices.append(np.stack([stage, payer, column, noise, final]))
            amounts.append(coefficient * self.column_units[column] * self.column_units[noise])
        table, amount = np.concatenate(indices, axis=1), np.concatenate(amounts)
        order = np.argsort(table[0], kind="stable")
        stage, self.cost_payers, self.cost_columns, self.cost_noise, self.cost_is_final = table[:, order]
        self.cost_amounts = amount[order]
        self.cost_starts = np.searchsorted(stage, np.arange(self.calendar.stages + 1))

    def _prices(self) -> Prices:
        """A random price counts twice, at its two extremes."""
        flat, assembly, noise = self.flat, self.assembly, self.cost_noise
        ends = np.array([flat.program.lower[noise], flat.program.upper[noise]]) / self.column_units[noise]
        sizes, families = np.abs(ends * self.cost_amounts), flat.columns.family[self.cost_columns]
        sizes[:, families == self.states] = 0  # a fixed cost says nothing about prices
        sizes[1, ends[0] == ends[1]] = 0
        sides, terms = np.nonzero(sizes)
        plants = {item.owner for item in assembly.published.values() if item.role == "supply"}
        plants -= {state.owner for state in assembly.states if state.value_name}
        payers, of_plants = self.cost_payers[terms], np.array([payer in plants for payer in self.payers], dtype=bool)
        buses = [number for number, family in enumerate(flat.rows.families) if family.name == f"{BUS} balance"]
        power = np.median(self.row_units[np.isin(flat.rows.family, buses)])
        energy = float(power * np.median(self.calendar.hours[self.calendar.exists]))
        return Prices(sizes[sides, terms], families[terms], payers, of_plants[payers], energy)

    def _stage(self, t: int) -> Stage:
        flat, program = self.flat, self.flat.program
        rows, columns = flat.rows.of_stage(t), flat.columns.of_stage(t)
        row_units, column_units = self.row_units[rows], self.column_units[columns]
        noise = self.noise[t] / column_units[self.states : self.states + self.noise[t].shape[1]]

        terms = slice(self.cost_starts[t], self.cost_starts[t + 1])
        amounts, priced = self.cost_amounts[terms], self.cost_columns[terms] - columns.start
        factors = self.cost_noise[terms] - columns.start - self.states
        known = factors == 0
        cost = np.bincount(priced[known], amounts[known] / self.money, len(column_units)).astype(float)
        random_terms = amounts[~known] / self.money, (priced[~known], factors[~known])
        by_payer = amounts, (self.cost_payers[terms], np.arange(len(amounts)))
        paid = sparse.csr_array(by_payer, shape=(len(self.payers), len(amounts)))
        final = sparse.csr_array((amounts * self.cost_is_final[terms], by_payer[1]), shape=paid.shape)
        final.eliminate_zeros()
        return Stage(
            program=LinearProgram(
                sparse.csr_array(self.matrix[rows, columns]),
                program.row_lower[rows] / row_units,
                program.row_upper[rows] / row_units,
                program.lower[columns] / column_units,
                program.upper[columns] / column_units,
                cost,
            ),
            states=self.states,
            noise=noise,
            price_terms=sparse.csr_array(random_terms, shape=(len(cost), noise.shape[1])),
            probabilities=self.probabilities[t],
            transitions=self.joint.transitions(t),
            discount=float(self.calendar.discount[t]),
            column_steps=flat.columns.step[columns],
            row_steps=flat.rows.step[rows],
            column_families=flat.columns.family[columns],
            row_families=flat.rows.family[rows],
            readout=Readout(*self.reader.of_stage(t), priced, factors, paid, self.reader.ledger_of(t, final)),
        )


def _tie_break(states: list[StateDeclaration], scale: Floats) -> Floats:
    """Of decisions that cost the same, prefer the one that leaves the most energy stored, and that furthest upstream.

    Rewarding each store's energy alike would leave ties between stores, and so the policy to the solver's whim.
    """
    yields = np.array([(state.energy or 1.0) if state.value_name else 0.0 for state in states])
    if not yields.any():
        return yields
    energy, ranks = scale * yields, np.argsort(np.argsort(yields, kind="stable"))
    return _TIE_BREAK * np.minimum(energy / np.median(energy[energy > 0]), 10) * (1 + ranks / len(states))


def _other_ties(states: list[StateDeclaration], stages: tuple[Stage, ...]) -> Floats:
    """A smaller charge on each state that is no store, such as a ramp's or a budget's, for the same reason.

    Steps of the golden ratio keep any two apart. On a state with no lower bound, a charge might have no least value.
    """
    is_bounded = np.isfinite([stage.program.lower[stage.outgoing] for stage in stages]).all(axis=0)
    charged = is_bounded & np.array([not state.value_name for state in states], dtype=bool)
    return _TIE_BREAK * charged * (0.3 + 0.5 * (np.cumsum(charged) * 0.618034 % 1))


def _describe(state: StateDeclaration) -> StateInfo:
    return StateInfo(state.owner, state.name, state.unit, state.energy, state.value_name is not None)
