"""Choosing the next members of weighted populations of paths from all their successors.

The successors of a population are sorted by Markov state and by how much they have stored, and cut into strata. Each
stratum keeps one of its members, drawn by weight, with the weight of them all. That leaves the mean of any sum over the
members unchanged, wherever the strata are cut, and it keeps the total weight, so that errors do not compound over
the stages. Strata are narrow where weight, or weight times cost, is high, and also where states are rare.
Unusual outcomes have strata of their own, since what they cost need not show in what is stored.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, Ints, Stage

_BY_WEIGHT, _BY_COST, _BY_RARITY = 0.35, 0.35, 0.3  # shares of the strata
_ALL_EXTREMES_FROM = 12  # members; a smaller population keeps its lowest state alone
_RARE, _RAREST = 0.05, 6  # a share of even odds, and the last class below it
_OUTLYING = 5  # deviations from the mean
_LEAST_WEIGHT = 1e-280  # a long run of rare outcomes would otherwise underflow


class Candidates(NamedTuple):
    populations: Ints
    markov_states: Ints
    stored: Floats  # the state, along the population's own direction
    costs: Floats  # those that are still in doubt
    weights: Floats
    rarities: Ints  # of the outcome that led here


def rarities(stage: Stage, odds: Floats, markov_states: Ints, outcomes: Ints) -> Ints:
    """Over (state, scenario): 0 for usual odds, and 1 more for each power of ten below; at least 1 for an outlier."""
    possible, found = odds > 0, np.zeros(odds.shape, dtype=np.int64)
    shares = odds * possible.sum(axis=1, keepdims=True)
    if (is_rare := possible & (shares < _RARE)).any():
        found[is_rare] = np.minimum(1 + np.log10(_RARE / shares[is_rare]), _RAREST)
    # By Cantelli's inequality, only so unlikely an outcome can be an outlier.
    may_be_outlier = (stage.probabilities > 0) & (stage.probabilities < 1 / (1 + _OUTLYING**2))
    for markov_state in np.flatnonzero(may_be_outlier.any(axis=1)):
        chances = stage.probabilities[markov_state]
        squares = (stage.noise - chances @ stage.noise) ** 2
        is_outlier = (squares > _OUTLYING**2 * (chances @ squares) + 1e-12).any(axis=1)
        found = np.maximum(found, (markov_states == markov_state) & is_outlier[outcomes])
    return found


def store_rewards(graph: Graph) -> Floats:
    """The reward for ties, which follows each store's energy; 0 for other states."""
    return np.zeros(graph.states) if graph.tie_break is None else np.maximum(graph.tie_break, 0.0)


def directions(graph: Graph, numbers: Ints, random: np.random.Generator) -> Floats:
    """What each population counts as stored. Half take the total energy, and the others one state each, in turn.

    A small lake can run dry, or a budget run out, while the total stays high. A state that is no store may be costly
    at either end, and so may a store in a flood.
    """
    energy = store_rewards(graph)
    total = energy / energy.max() if energy.any() else np.ones(graph.states)
    chosen = np.tile(total, (len(numbers), 1))
    for row in np.flatnonzero(numbers % 2 == 1) if graph.states else ():
        state = numbers[row] // 2 % graph.states
        # A little of the total settles ties, as when that one store is empty in many successors.
        chosen[row] *= 1e-3
        chosen[row, state] = -1.0 if random.random() < (0.2 if energy[state] else 0.5) else 1.0
    return chosen


def resample(candidates: Candidates, size: int, random: np.random.Generator, plain: int = 0) -> tuple[Ints, Floats]:
    """About `size` of each population's candidates, in order of likeness, and their new weights.

    The first `plain` populations keep only one of each rarity, so most of the time each is a single path.
    """
    candidates = candidates._replace(stored=candidates.stored.round(8))  # so that rounding settles no tie
    order = np.lexsort(
        [-candidates.costs, candidates.stored, candidates.markov_states, candidates.rarities, candidates.populations]
    )
    populations, markov_states, stored, costs, weights, rarity = Candidates._make(c[order] for c in candidates)
    weights = np.maximum(weights, _LEAST_WEIGHT)
    opens = _changes(populations)
    opens_rarity = opens | _changes(rarity)
    population, opens_group = np.cumsum(opens) - 1, opens_rarity | _changes(markov_states)
    is_new = opens_group | _changes(stored) | _changes(costs, 1e-6)

    # Equal states count once, at the first of them.
    distinct, run = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    group = np.cumsum(opens_group)[distinct] - 1
    first_of_stratum = _strata(
        population[distinct], group, stored[distinct], costs[distinct], _sums(weights, run), size
    )
    begins = opens_rarity.copy()
    begins[distinct[first_of_stratum & (populations[distinct] >= plain)]] = True

    # The least of exponential clocks falls on each with a chance in proportion to its weight.
    stratum = np.cumsum(begins) - 1
    clocks = np.log(random.standard_exponential(len(order))) - np.log(weights)
    return order[np.lexsort([clocks, stratum])[begins]], _sums(weights, stratum)


def _strata(population: Ints, group: Ints, stored: Floats, costs: Floats, weights: Floats, size: int) -> Flags:
    """Marks the first of each stratum. A group is a population's candidates of one rarity and Markov state."""
    starts, group_starts = np.flatnonzero(_changes(population)), np.flatnonzero(_changes(group))
    low, high = (extreme.reduceat(stored, starts)[population] for extreme in (np.minimum, np.maximum))
    bands = max(2, size // 3)
    band = np.floor((stored - low) / np.maximum(high - low, 1e-9) * (bands - 1e-6))
    cell = np.cumsum(_changes(group) | _changes(band)) - 1
    above_least = costs - np.minimum.reduceat(costs, starts)[population]
    score = (
        _BY_WEIGHT * _shares(weights, population)
        + _BY_COST * _shares(weights * (above_least + 1e-12), population)
        + _BY_RARITY * _shares(_shares(weights, cell), population)
    )

    extremes = [stored] if size < _ALL_EXTREMES_FROM else [stored, -stored, -costs]
    places = size - len(extremes)
    reached = np.cumsum(score) - score / 2 - population
    begins = _changes(population) | _changes(np.floor(places * reached))
    # Where there is room, no stratum mixes Markov states, and a small population keeps all that it has.
    begins[group_starts] |= (2 * np.bincount(population[group_starts]) <= places)[population[group_starts]]
    begins |= (np.bincount(population) <= size)[population]
    for measure in extremes:
        alone = np.lexsort([-costs, measure, population])[starts]
        begins[alone] = begins[(alone + 1) % len(begins)] = True
    return begins


def _sums(amounts: Floats, owners: Ints) -> Floats:
    return np.bincount(owners, amounts).astype(float)


def _shares(amounts: Floats, owners: Ints) -> Floats:
    return amounts / _sums(amounts, owners)[owners]


def _changes(numbers: Floats | Ints, tolerance: float = 0) -> Flags:
    """Marks the first, and each that differs from the one before."""
    marks = np.ones(len(numbers), dtype=bool)
    marks[1:] = np.abs(numbers[1:] - numbers[:-1]) > tolerance
    return marks
