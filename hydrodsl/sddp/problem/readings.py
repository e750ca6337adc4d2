"""Reading a stage's solutions: what is linear in them, and the two things that are not."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

if TYPE_CHECKING:
    from hydrodsl.sddp.problem.graph import Floats, Ints, Stage


class Circulation(NamedTuple):
    """Columns that can all fall together and leave every row as true as it was. Each is over (step, member)."""

    columns: Ints
    sizes: Floats  # of one unit of the column, in what circulates; negative where that flows as the column falls
    rests: Floats  # where each column stops


@dataclass(frozen=True, eq=False)
class Refinements:
    """A hinge is the least of some linear arguments, or 0 if that is more. Outputs are linear in the hinges too."""

    circulations: tuple[Circulation, ...]
    arguments: csr_array  # a row for each (argument, step)
    first_arguments: Ints  # of each hinge
    summary: csr_array  # a column for each (hinge, step)
    detail: csr_array


class Reading(NamedTuple):
    """In users' units, with a row for each solution."""

    values: Floats  # of each output
    detail: Floats  # of each (hourly output, step), if asked for
    costs: Floats  # of each payer


def read(stage: Stage, solutions: Floats, noise: Floats, detailed: bool) -> Reading:
    """`solutions` has rows of [columns, row duals, slopes], and loses what circulates in vain."""
    readout, refinements = stage.readout, stage.readout.refinements
    for circulation in refinements.circulations:
        _cancel(stage, circulation, solutions, noise)
    values = readout.summary @ solutions.T
    detail = readout.detail @ solutions.T if detailed else np.empty((0, len(solutions)))
    if len(refinements.first_arguments):
        hinges = hinges_of(refinements, solutions)
        values += refinements.summary @ hinges
        if detailed:
            detail += refinements.detail @ hinges
    costs = readout.cost_by_payer @ (solutions[:, readout.cost_columns] * noise[:, readout.cost_noise]).T
    return Reading(values.T, detail.T, costs.T)


def hinges_of(refinements: Refinements, solutions: Floats) -> Floats:
    """Over (hinge x step, solution)."""
    steps = refinements.summary.shape[1] // len(refinements.first_arguments)
    arguments = (refinements.arguments @ solutions.T).reshape(-1, steps * len(solutions))
    return np.minimum.reduceat(arguments, refinements.first_arguments).clip(min=0).reshape(-1, len(solutions))


def _cancel(stage: Stage, circulation: Circulation, solutions: Floats, noise: Floats) -> None:
    """The solution stays optimal, since nothing is taken out where that would cost more."""
    columns, sizes, rests = circulation
    amounts = ((solutions[:, columns] - rests) * sizes).min(axis=2).clip(min=0)
    if amounts.any():
        saved = (stage.program.cost + (stage.price_terms @ noise.T).T)[:, columns] / sizes
        is_free = saved.sum(axis=2) >= -1e-12 * np.abs(saved).sum(axis=2)
        solutions[:, columns] -= (amounts * is_free)[..., None] / sizes
