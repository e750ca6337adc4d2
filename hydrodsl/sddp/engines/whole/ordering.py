"""The order in which to solve many states with many outcomes each, so that every solve starts near its answer."""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.problem.graph import Floats, Ints, Stage

FEWEST_STATES, MOST_STATES = 8, 400  # for a tour, whose work grows as their square


def solving_order(stage: Stage, states: Floats, sizes: Ints, noise: Floats) -> Ints:
    """Of cases that come state by state, `sizes` for each, with like outcomes together.

    Where states lie closer together than outcomes do, each outcome goes through all the states, there and back.
    """
    if not FEWEST_STATES <= len(states) <= MOST_STATES or sizes.min() != sizes.max():
        return np.arange(len(noise))
    effects = stage.parameter_effects
    tour, step = _tour(states * effects[: stage.states])
    cases = np.arange(len(noise)).reshape(len(states), -1)[tour]
    if step * (sizes[0] - 1) < (np.abs(np.diff(noise[: sizes[0]], axis=0)) @ effects[stage.states :]).sum():
        cases = cases.T
    cases[1::2] = cases[1::2, ::-1].copy()
    return cases.ravel()


def _tour(points: Floats) -> tuple[Ints, float]:
    """From each point to the nearest that is left, and the mean length of those steps."""
    tour, length, barred = [int(points.sum(axis=1).argmin())], 0.0, np.zeros(len(points))
    for _ in range(len(points) - 1):
        barred[tour[-1]] = np.inf
        distances = np.abs(points - points[tour[-1]]).sum(axis=1) + barred
        tour.append(int(distances.argmin()))
        length += distances[tour[-1]]
    return np.array(tour), length / len(points)
