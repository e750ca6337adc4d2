"""A Markov chain whose transitions are written out."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Calendar, Chain, Context, Dimension, Process, Randomness, did_you_mean, field
from hydrodsl_standard._fitting.odds import Array, counted, odds, written_out


class Markov(Process):
    """P(state[t] = j | state[t - 1] = i) = transitions[t][i][j]
    state[1] = initial

    A chain of named states, such as a wet and a dry climate. It has no series of its own. To use it, name it as `given`
    in an `outcomes` block, whose values or probabilities may then depend on the state. In a cyclic horizon, a single
    matrix also leads from the last stage to the first. A list of matrices needs one more at its end for that move.
    """

    states: list[str] = field("The names of the states.")
    initial: str = field("The first stage's state.")
    transitions: Any = field(
        "The transition probabilities, with a row for each current state and a column for each next state. Give "
        "one matrix, or one for each stage after the first.",
        "%",
    )

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        if not self.states:
            raise self.error("states", "a chain needs at least one state", 'write, say, states = ["wet", "dry"]')
        for state in self.states:
            if self.states.count(state) > 1:
                raise self.error("states", f"the state `{state}` is named twice", "give each state its own name")
        if self.initial not in self.states:
            raise self.error("initial", f"`{self.initial}` is not a state", did_you_mean(self.initial, self.states))
        self._matrices()
        return self

    def dimensions(self) -> dict[str, Dimension]:
        return {}

    def fit(self, context: Context) -> Randomness:
        return Randomness(chain=Chain(self.states, self.states.index(self.initial), self._moves(context.calendar)))

    def _moves(self, calendar: Calendar) -> Array:
        matrices = self._matrices()
        if not _is_by_stage(written_out(self, "transitions", self.transitions)):
            return np.repeat(matrices, calendar.stages, axis=0)
        needed = calendar.stages - 1 + calendar.cyclic
        if len(matrices) != needed:
            last = ", then one from the last stage to the first" if calendar.cyclic else ""
            raise self.error(
                "transitions",
                f"`transitions` has {counted(len(matrices), 'matrix', 'matrices')}, but the horizon needs {needed}",
                f"give one for each stage after the first{last}; or a single matrix for all",
            )
        if calendar.cyclic:
            return np.roll(matrices, 1, axis=0)
        return np.concatenate([np.eye(len(self.states))[None], matrices])

    def _matrices(self) -> Array:
        written = written_out(self, "transitions", self.transitions)
        if not _is_by_stage(written):
            return np.array([self._matrix(written, "")])
        return np.array([self._matrix(rows, f" in matrix {index}") for index, rows in enumerate(written, 1)])

    def _matrix(self, rows: Any, place: str) -> list[Array]:
        size = len(self.states)
        if not (_has_length(rows, size) and all(_has_length(row, size) for row in rows)):
            raise self.error(
                "transitions",
                f"the transitions{place} must be {counted(size, 'row')} of {counted(size, 'number')}",
                f"write one row for each current state, in the order {', '.join(self.states)}",
            )
        return [
            odds(self, "transitions", f"the odds of leaving `{state}`{place}", row)
            for state, row in zip(self.states, rows, strict=True)
        ]


def _is_by_stage(written: Any) -> bool:
    depth = 0
    while isinstance(written, list) and written:
        written, depth = written[0], depth + 1
    return depth > 2


def _has_length(written: Any, length: int) -> bool:
    return isinstance(written, list) and len(written) == length
