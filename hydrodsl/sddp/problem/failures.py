"""Why a solve can fail, in the solver's own terms. The compiler words these for users."""

from __future__ import annotations

from dataclasses import dataclass

from hydrodsl.sddp.problem.graph import Floats


@dataclass(frozen=True, eq=False)
class Situation:
    """One stage problem: where it is, and what it was given."""

    stage: int
    markov_state: int
    state: Floats
    noise: Floats
    earlier: tuple[Situation, ...] = ()  # the stages that feasibility cuts led through to here, first to last


class SolverFailure(Exception):
    def __init__(self, situation: Situation) -> None:
        super().__init__(situation)
        self.situation = situation


class Infeasible(SolverFailure):
    """No policy is feasible. The situation is the one where the conflict began."""


class PolicyStuck(SolverFailure):
    """The policy led into an infeasible stage, which a better trained one may avoid."""


class Unbounded(SolverFailure):
    """A stage's cost can fall without end."""


class NumericalTrouble(SolverFailure):
    """HiGHS gave no answer with any of its settings."""
