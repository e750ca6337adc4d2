"""A stage's hours, relaxed to a few blocks of like hours.

Adding up rows can only widen what is feasible, so the blocks' least cost, and every cut on it, lies below the hours'.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.graph import Flags, Floats, Ints, LinearProgram, Stage, first_alike
from hydrodsl.sddp.problem.grouping import partition

if TYPE_CHECKING:
    from hydrodsl.sddp.engines.split.structure import Hours


def hours_in_blocks(stage: Stage, hours: Hours, count: int) -> LinearProgram:
    """The hours' program with each constraint summed over a block. Its given columns stay as they are."""
    program, given = hours.program, hours.links + len(hours.noise_columns)
    groups = _row_groups(stage, hours.decisions, count)
    sums = groups.max() + 1 + np.arange(program.matrix.shape[0] - len(groups))
    is_decision = np.arange(len(program.cost)) >= given
    return _summed(program, np.append(groups, sums), is_decision, np.zeros(len(program.cost)))[0]


def stage_in_blocks(stage: Stage, count: int) -> Stage:
    """The whole stage likewise. It keeps its states and its noise, and is for training alone: no readout fits it."""
    is_hourly, program = stage.row_steps >= 0, stage.program
    is_decision = (stage.column_steps >= 0) & (np.arange(len(program.cost)) >= stage.outgoing.stop)
    if not is_decision.any() or stage.row_steps.max(initial=-1) < count:
        return stage
    groups = np.arange(-len(is_hourly), 0)
    groups[is_hourly] = _row_groups(stage, np.flatnonzero(is_decision), count)
    prices = stage.price_terms @ np.random.default_rng(0).random(stage.price_terms.shape[1])
    summed, kept = _summed(program, groups, is_decision, prices)
    rows = np.unique(groups, return_index=True)[1]
    return replace(
        stage,
        program=summed,
        price_terms=stage.price_terms[kept],
        column_steps=stage.column_steps[kept],
        row_steps=stage.row_steps[rows],
        column_families=stage.column_families[kept],
        row_families=stage.row_families[rows],
    )


def _row_groups(stage: Stage, decisions: Ints, count: int) -> Ints:
    """A number for each hourly row, shared by those of one constraint in one block."""
    is_hourly = stage.row_steps >= 0
    steps = stage.row_steps[is_hourly]
    constraints = _across_steps(stage.row_families[is_hourly], steps)
    return constraints * count + _blocks(stage, decisions, constraints, count)[steps]


def _summed(program: LinearProgram, groups: Ints, may_merge: Flags, prices: Floats) -> tuple[LinearProgram, Ints]:
    """With each group of rows added up, and the columns that are kept. Those with other `prices` are never merged."""
    rows = _adding(groups)
    matrix = rows @ program.matrix
    matrix.sort_indices()

    # Columns that now have the same entries and cost are one. Random mixtures of the entries tell which those are.
    mixtures = matrix.T @ np.random.default_rng(0).random((matrix.shape[0], 2))
    own = np.where(may_merge, -1, np.arange(len(program.cost)))
    alike = first_alike(np.column_stack([mixtures, program.cost, prices, own]))
    columns, kept = _adding(alike), np.unique(alike)
    limits = rows @ program.row_lower, rows @ program.row_upper, columns @ program.lower, columns @ program.upper
    return LinearProgram(matrix[:, kept], *limits, program.cost[kept]), kept


def _across_steps(families: Ints, steps: Ints) -> Ints:
    """A number for each row or column, shared by those that mean the same in other steps."""
    order = np.lexsort([steps, families])
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - first_alike(np.column_stack([families, steps])[order])
    return np.unique(families * len(order) + places, return_inverse=True)[1]


def _blocks(stage: Stage, chosen: Ints, constraints: Ints, count: int) -> Ints:
    """The block of each step. Steps are alike if their limits and costs are."""
    program = stage.program
    is_hourly, steps = stage.row_steps >= 0, stage.column_steps[chosen]
    length = max(stage.row_steps.max(), steps.max()) + 1
    variables = _across_steps(stage.column_families[chosen], steps)
    tables = [
        _by_step(limit[is_hourly], stage.row_steps[is_hourly], constraints, length)
        for limit in (program.row_lower, program.row_upper)
    ]
    tables += [
        _by_step(values[chosen], steps, variables, length) for values in (program.lower, program.upper, program.cost)
    ]
    features = np.hstack(tables)
    blocks = np.zeros(length, dtype=np.int64)
    for block, members in enumerate(partition(features, np.ones(length), [np.arange(length)], count)):
        blocks[members] = block
    return blocks


def _by_step(values: Floats, steps: Ints, places: Ints, length: int) -> Floats:
    table = np.zeros((length, places.max() + 1))
    table[steps, places] = np.nan_to_num(values, posinf=0, neginf=0)
    return table


def _adding(groups: Ints) -> sparse.csr_array:
    """The matrix that adds up each group, in the order of their numbers."""
    numbers = np.unique(groups, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(groups)), (numbers, np.arange(len(groups)))))
