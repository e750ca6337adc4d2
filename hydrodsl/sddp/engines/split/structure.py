"""Splitting each stage problem into its hours and a small master, by structure alone.

The hours meet the rest through a few *links*: columns of the stage that enter hourly rows, and hourly sums that enter
rows of the stage. The least cost of the hours is a convex function of the links, the same for every Markov state.
Outcomes that differ in prices or in hourly noise are different *variants*, each with a function of its own.

A master's vector is [future cost, hours' cost, outgoing states, other decisions, sums | incoming states, noise].
The part before the bar is chosen and the rest is given; the first noise is the constant 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrodsl.sddp.cuts.lanes import padded
from hydrodsl.sddp.problem.floors import least_costs
from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, Ints, LinearProgram, Stage, first_alike

FUTURE, HOURS, OUTGOING = 0, 1, 2


class Masters(NamedTuple):
    """Every stage's master, padded to one size."""

    rows: Floats  # (stage, row, vector)
    row_lower: Floats
    row_upper: Floats
    lower: Floats  # (stage, chosen)
    upper: Floats
    costs: Floats  # (variant, vector)
    links: Ints  # (stage, link) -> place in the vector


@dataclass(frozen=True, eq=False)
class Hours:
    """A stage's hourly problem. Its columns are the links, the hourly noise, and the hourly decisions."""

    program: LinearProgram
    links: int
    noise_columns: Ints  # of the stage's noise
    decisions: Ints  # of the stage's columns


@dataclass(frozen=True, eq=False)
class Split:
    masters: Masters
    hours: list[Hours]
    noise_columns: list[Ints]  # the stage's noise that its master takes
    variants: list[Ints]  # of each outcome, numbered across all stages

    @property
    def pools(self) -> int:
        return len(self.masters.costs)

    @property
    def links(self) -> int:
        return self.masters.links.shape[1]

    @property
    def given_noise(self) -> int:
        return max(map(len, self.noise_columns))


class CannotSplit(Exception):
    """Its text says why."""


class Parts:
    """Which of a stage's rows and columns go where."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        matrix, hourly = stage.program.matrix, stage.column_steps >= 0
        column = np.arange(len(hourly))
        is_noise, is_chosen = (column >= stage.states) & (column < stage.parameters), column >= stage.parameters
        self.hourly_rows, self.master_rows = matrix[stage.row_steps >= 0], matrix[stage.row_steps < 0]
        in_hours, in_master = (np.isin(column, rows.indices) for rows in (self.hourly_rows, self.master_rows))
        self.has_cost = has_cost = (stage.program.cost != 0) | np.isin(column, stage.priced_columns)

        self.is_decision = is_chosen & hourly
        self.decisions = np.flatnonzero(self.is_decision)
        self.chosen = np.flatnonzero(is_chosen & ~hourly)
        self.linked = np.flatnonzero(in_hours & ~hourly)
        self.hourly_noise = np.flatnonzero(is_noise & hourly & in_hours)
        self.master_noise = np.flatnonzero(
            is_noise & (in_master | has_cost | (in_hours & ~hourly) | (column == stage.states))
        )
        self.sums, self.sum_weights = _sums(self.master_rows[:, self.decisions].toarray())
        telling = np.union1d(self.hourly_noise - stage.states, stage.price_terms.indices).astype(int)
        self.examples, self.variants = np.unique(first_alike(stage.noise[:, telling]), return_inverse=True)

    @property
    def links(self) -> int:
        return len(self.linked) + len(self.sums)

    @property
    def master_size(self) -> int:
        return OUTGOING + len(self.chosen) + len(self.sums)

    def sum_bounds(self) -> tuple[Floats, Floats]:
        program = self.stage.program
        with np.errstate(invalid="ignore"):
            ends = [
                np.where(self.sums == 0, 0, self.sums * bound[self.decisions])
                for bound in (program.lower, program.upper)
            ]
        return np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)

    def hours(self) -> Hours:
        program, count = self.stage.program, len(self.sums)
        rest = np.concatenate([self.hourly_noise, self.decisions])
        rows = self.hourly_rows
        top = sparse.hstack([rows[:, self.linked], sparse.csr_array((rows.shape[0], count)), rows[:, rest]])
        gaps = np.zeros((count, len(self.linked))), np.zeros((count, len(self.hourly_noise)))
        bottom = sparse.csr_array(np.hstack([gaps[0], -np.eye(count), gaps[1], self.sums]))
        is_hourly = self.stage.row_steps >= 0
        limits = [
            np.concatenate([limit[is_hourly], np.zeros(count)]) for limit in (program.row_lower, program.row_upper)
        ]
        bounds = [
            np.concatenate([bound[self.linked], of_sums, bound[rest]])
            for bound, of_sums in zip((program.lower, program.upper), self.sum_bounds(), strict=True)
        ]
        cost = np.concatenate([np.zeros(self.links + len(self.hourly_noise)), program.cost[self.decisions]])
        whole = LinearProgram(
            sparse.vstack([top, bottom], format="csr"), limits[0], limits[1], bounds[0], bounds[1], cost
        )
        return Hours(whole, self.links, self.hourly_noise - self.stage.states, self.decisions)


def _sums(entries: Floats) -> tuple[Floats, Floats]:
    """Factor the master rows' hourly entries as weights @ sums, with few sums.

    Columns that enter all rows in the same proportions form one sum, such as the water that one dam turbines. Such sums
    share no column, so their bounds describe them exactly. Where they would be many, each row is a sum instead.
    """
    used, rows = np.flatnonzero(entries.any(axis=0)), np.flatnonzero(entries.any(axis=1))
    if not len(used):
        return np.zeros((0, entries.shape[1])), np.zeros((len(entries), 0))
    sizes = entries[np.argmax(entries[:, used] != 0, axis=0), used]
    patterns = (entries[:, used] / sizes).T
    examples, members = np.unique(first_alike(patterns), return_inverse=True)
    if len(examples) > 1.5 * len(rows):
        return entries[rows], np.eye(len(entries))[:, rows]
    sums = np.zeros((len(examples), entries.shape[1]))
    sums[members, used] = sizes
    return sums, patterns[examples].T


def build_split(graph: Graph, least: Floats, floors: Floats, parts: list[Parts]) -> Split:
    hours_floors = _hours_floors(graph, least, parts)
    chosen = padded(max(part.master_size for part in parts))
    width = chosen + padded(graph.states + max(len(part.master_noise) for part in parts))
    height = max(part.master_rows.shape[0] for part in parts)
    first_variants = np.cumsum([0, *(len(part.examples) for part in parts)])
    masters = Masters(
        np.zeros((len(parts), height, width)),
        np.full((len(parts), height), -np.inf),
        np.full((len(parts), height), np.inf),
        np.zeros((len(parts), chosen)),
        np.zeros((len(parts), chosen)),
        np.zeros((first_variants[-1], width)),
        np.full((len(parts), max(part.links for part in parts)), chosen + graph.states),
    )
    for t, part in enumerate(parts):
        _fill_master(masters, t, part, first_variants[t])
        masters.lower[t, :OUTGOING], masters.upper[t, :OUTGOING] = (floors[t], hours_floors[t]), np.inf
    variants = [first + part.variants for first, part in zip(first_variants, parts, strict=False)]
    return Split(
        masters, [part.hours() for part in parts], [part.master_noise - graph.states for part in parts], variants
    )


def _hours_floors(graph: Graph, least: Floats, parts: list[Parts]) -> Floats:
    """The least cost of each stage's hours. Where nothing else in a stage has a cost, that is `least`."""
    floors = least.copy()
    counted: dict[int, Flags | None] = {
        t: part.is_decision for t, part in enumerate(parts) if (part.has_cost & ~part.is_decision).any()
    }
    for t, floor in least_costs(graph, counted).items():
        floors[t] = floor
    if np.isinf(floors).any():
        raise CannotSplit("the cost of the hours alone has no lower bound")
    return floors


def _fill_master(masters: Masters, t: int, part: Parts, first_variant: int) -> None:
    stage, program = part.stage, part.stage.program
    given = np.concatenate([np.arange(stage.states), part.master_noise])
    columns = np.concatenate([part.chosen, given])
    places = np.concatenate([OUTGOING + np.arange(len(part.chosen)), masters.lower.shape[1] + np.arange(len(given))])
    sums = OUTGOING + len(part.chosen) + np.arange(len(part.sums))
    height, in_master = part.master_rows.shape[0], stage.row_steps < 0

    masters.rows[t, :height][:, places] = part.master_rows[:, columns].toarray()
    masters.rows[t, :height][:, sums] = part.sum_weights
    masters.row_lower[t, :height], masters.row_upper[t, :height] = (
        program.row_lower[in_master],
        program.row_upper[in_master],
    )
    for ours, bound, of_sums in zip(
        (masters.lower, masters.upper), (program.lower, program.upper), part.sum_bounds(), strict=True
    ):
        ours[t, OUTGOING : part.master_size] = np.concatenate([bound[part.chosen], of_sums])
    place_of = dict(zip(columns.tolist(), places.tolist(), strict=True))
    masters.links[t, : part.links] = [*(place_of[column] for column in part.linked.tolist()), *sums]
    for variant, outcome in enumerate(part.examples, start=first_variant):
        masters.costs[variant, places] = stage.cost(stage.noise[outcome])[columns]
        masters.costs[variant, FUTURE], masters.costs[variant, HOURS] = stage.discount, 1.0
