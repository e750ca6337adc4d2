"""A stage's hours, relaxed to a few blocks of like hours.

Adding up rows can only widen what is feasible, so the blocks' least cost, and every cut on it, lies below the hours'.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hydrodsl.sddp.engines.split.structure import Hours
from hydrodsl.sddp.problem.graph import Floats, Ints, LinearProgram, Stage, first_alike
from hydrodsl.sddp.problem.grouping import partition


def in_blocks(stage: Stage, hours: Hours, count: int) -> LinearProgram:
    """The hours' program with each constraint summed over a block. Its given columns stay as they are."""
    program, given = hours.program, hours.links + len(hours.noise_columns)
    is_hourly = stage.row_steps >= 0
    steps = stage.row_steps[is_hourly]
    constraints = _across_steps(stage.row_families[is_hourly], steps)
    blocks = _blocks(stage, hours, constraints, count)
    sums = np.arange(program.matrix.shape[0] - len(steps))
    rows = _adding(np.concatenate([constraints * count + blocks[steps], (constraints.max() + 1) * count + sums]))
    matrix = rows @ program.matrix
    matrix.sort_indices()

    # Columns that now have the same entries and cost are one. Random mixtures of the entries tell which those are.
    mixtures = matrix.T @ np.random.default_rng(0).random((matrix.shape[0], 2))
    kinds = np.column_stack([mixtures, program.cost, np.minimum(np.arange(len(program.cost)), given)])
    alike = first_alike(kinds)
    columns, kept = _adding(alike), np.unique(alike)
    return LinearProgram(
        matrix[:, kept],
        rows @ program.row_lower,
        rows @ program.row_upper,
        columns @ program.lower,
        columns @ program.upper,
        program.cost[kept],
    )


def _across_steps(families: Ints, steps: Ints) -> Ints:
    """A number for each row or column, shared by those that mean the same in other steps."""
    order = np.lexsort([steps, families])
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - first_alike(np.column_stack([families, steps])[order])
    return np.unique(families * len(order) + places, return_inverse=True)[1]


def _blocks(stage: Stage, hours: Hours, constraints: Ints, count: int) -> Ints:
    """The block of each step. Steps are alike if their limits and costs are."""
    program, chosen = stage.program, hours.decisions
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
