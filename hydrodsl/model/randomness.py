"""What a random process hands to the compiler."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain over the stages.

    `transitions[t, i, j]` is the chance of state j in stage t after state i in the stage before. Only a cyclic horizon
    uses `transitions[0]`, to go from the last stage to the first.
    """

    states: Sequence[str]
    initial: int
    transitions: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Draw:
    """The outcomes of one stage.

    Each series is an array in base units over (outcome,), or over (outcome, step) if it varies within the stage.
    `probabilities` is over (outcome,), or over (Markov state, outcome) if the odds depend on the state.
    """

    series: Mapping[str, NDArray[np.float64]]
    probabilities: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class History:
    """The years of a record as paths: the outcome and the Markov state of each (year, stage)."""

    years: Sequence[int]
    outcomes: NDArray[np.int64]
    states: NDArray[np.int64] | None = None


@dataclass(frozen=True, eq=False)
class Past:
    """Whole years of a record, and a way to make more of them, so that the fit can be tested against it.

    The year is cut into parts of so many `days`. Each series is `recorded` in base units, over (year, part), with no
    gaps. `simulate(random, runs)` gives each over (run, year, part): so many runs of as many years, one after another.

    Droughts are judged on the sum of the series times their `weights`, and not at all without those. Where they are
    understated, the warning points at the field `mended_by` and gives `advice`. `note` says what was fitted.
    """

    years: Sequence[int]
    days: Sequence[float]
    recorded: Mapping[str, NDArray[np.float64]]
    simulate: Callable[[np.random.Generator, int], Mapping[str, NDArray[np.float64]]]
    weights: Mapping[str, float] = field(default_factory=dict)
    note: str = ""
    advice: str | None = None
    mended_by: str | None = None


@dataclass(frozen=True, eq=False)
class Randomness:
    """A fitted process: a draw for each stage, a chain, or both.

    Odds by state refer to `chain`, or to the chain of the process named by `given`. `record` is what the process was
    fitted to, for the report: a variable for each series over (year, stage), with `units` attributes. With a `past`,
    the fit is tested against whole years of the record.

    `within_steps` is for series whose draws are means of finer rows, so that their products can be exact. For a stage,
    each function gives the hours from its start to each row, and the values over (outcome, row).
    """

    draws: Sequence[Draw] = ()
    chain: Chain | None = None
    given: str | None = None
    history: History | None = None
    record: xr.Dataset | None = None
    within_steps: Mapping[str, Callable[[int], tuple[NDArray[np.float64], NDArray[np.float64]]]] = field(
        default_factory=dict, kw_only=True
    )
    past: Past | None = field(default=None, kw_only=True)
