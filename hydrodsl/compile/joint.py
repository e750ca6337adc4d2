"""Independent processes taken together: one Markov chain, and one table of outcomes for each stage."""

from __future__ import annotations

import math
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np

from hydrodsl.language.diagnostics import error
from hydrodsl.language.values import Leaf, RandomSeries, Tree, Value, fold
from hydrodsl.model.context import Context
from hydrodsl.model.contracts import Process
from hydrodsl.sddp.problem.graph import Floats, Ints

MOST_MARKOV_STATES = 1_000
MOST_OUTCOMES = 100_000


class Joint:
    """Joint states and joint outcomes are numbered with the last process, by name, changing fastest."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.fitted = {process.name: context.randomness(process.name) for process in context.all(Process)}
        self.chains = {name: fitted.chain for name, fitted in self.fitted.items() if fitted.chain}
        self._drawing = [name for name, fitted in self.fitted.items() if fitted.draws]
        self._chain_sizes = tuple(len(chain.states) for chain in self.chains.values())
        self.markov_states = math.prod(self._chain_sizes)
        self._refuse_too_many()
        self.own_states = dict(zip(self.chains, _coordinates(self._chain_sizes), strict=True))

    def _refuse_too_many(self) -> None:
        outcomes = max(math.prod(self._sizes(t)) for t in range(self._context.calendar.stages))
        for count, limit, what, names in (
            (self.markov_states, MOST_MARKOV_STATES, "Markov states", list(self.chains)),
            (outcomes, MOST_OUTCOMES, "outcomes in a stage", self._drawing),
        ):
            if count > limit:
                message = f"together the processes have {count:,} {what}, and the limit is {limit:,}"
                advice = (
                    "the counts of independent processes multiply each other: use fewer outcomes, or put related "
                    "series in one process"
                )
                raise error("too-large", message, self._context.blocks[names[-1]].span(), advice)

    @property
    def labels(self) -> list[str]:
        """A name for each joint Markov state."""
        if len(self.chains) <= 1:
            return [state for chain in self.chains.values() for state in chain.states] or ["1"]
        named = [[f"{name}={state}" for state in chain.states] for name, chain in self.chains.items()]
        return [", ".join(states) for states in product(*named)]

    @property
    def initial(self) -> int:
        return self.markov_state({name: chain.initial for name, chain in self.chains.items()})

    def markov_state(self, own: dict[str, int]) -> int:
        return int(np.ravel_multi_index([own[name] for name in self.chains], self._chain_sizes)) if self.chains else 0

    def _sizes(self, t: int) -> tuple[int, ...]:
        return tuple(self.fitted[name].draws[t].probabilities.shape[-1] for name in self._drawing)

    def own_outcomes(self, t: int) -> dict[str, Ints]:
        """Each process's outcome in each joint outcome."""
        return dict(zip(self._drawing, _coordinates(self._sizes(t)), strict=True))

    def transitions(self, t: int) -> Floats:
        matrices: list[Any] = [chain.transitions[t] for chain in self.chains.values()]
        return reduce(np.kron, matrices or [np.ones((1, 1))]).astype(float)

    def probabilities(self, t: int) -> Floats:
        """(joint Markov state, joint outcome)."""
        joint = np.ones((self.markov_states, math.prod(self._sizes(t))))
        for name, outcomes in self.own_outcomes(t).items():
            fitted = self.fitted[name]
            odds = fitted.draws[t].probabilities
            joint *= odds[outcomes] if odds.ndim == 1 else odds[self.own_states[fitted.given or name]][:, outcomes]
        return joint

    def values(self, factor: Tree, t: int, steps: int) -> Floats:
        """A random factor over (joint outcome, step)."""
        outcomes = self.own_outcomes(t)

        def read(leaf: Leaf) -> Floats:
            if isinstance(leaf, RandomSeries):
                drawn = self._context.numbers.drawn(leaf, t)[outcomes[leaf.process]]
                return drawn.reshape(len(drawn), -1)[:, :steps]
            return self._context.array(Value(leaf))[t, None, :steps]

        if isinstance(factor, RandomSeries) and steps == 1:
            return read(factor)
        with np.errstate(all="ignore"):
            return np.broadcast_to(fold(factor, read), (math.prod(self._sizes(t)), steps))


@lru_cache(maxsize=8)  # asked for again by each factor of a stage
def _coordinates(sizes: tuple[int, ...]) -> tuple[Ints, ...]:
    table = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
    table.flags.writeable = False
    return tuple(table)
