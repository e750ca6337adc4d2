"""Which of a saved policy's cuts provably still bound the future cost of a changed model.

A cut bounds the cost of all that follows its stage. So it holds if each later stage is at least as dear as the one that
it was made for. Stages that have been added at the end may earn money, so the cuts are moved by the floor of those.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.language.diagnostics import HydroError
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.storage import bundle
from hydrodsl.storage.policy_file import Problems, SavedPolicy
from hydrodsl.storage.policy_file.dates import matching_stages
from hydrodsl.transfer.problems import StageProblem


@dataclass(frozen=True)
class Valid:
    """The cuts of the saved stage `source` hold, once `shift` is added to them."""

    source: int
    shift: float  # in the currency
    is_same: bool  # nothing that follows has changed, so they are as good as they were


@dataclass(frozen=True)
class Proof:
    stages: dict[int, Valid] = field(default_factory=dict)
    obstacle: str | None = None  # why it reaches no further


class Prover:
    """`ours` are the problems of `compiled`, and `floors` its floors in the currency."""

    def __init__(self, saved: SavedPolicy, folder: Path, compiled: Compiled, ours: Problems, floors: Floats) -> None:
        self._saved, self._folder, self._compiled, self._ours, self._floors = saved, folder, compiled, ours, floors
        self._calendar = compiled.system.context.calendar
        self._sources = matching_stages(saved, self._calendar).tolist()

    def prove(self) -> Proof:
        saved, ours, theirs = self._saved, self._ours, self._saved.provenance.problems
        if theirs is None:
            return Proof(obstacle="its file is of an older release, and does not say what problem it solved")
        names = self._compiled.labelled.names()
        if differing := [what for what in names if saved.names(what) != names[what]]:
            return Proof(obstacle=f"the {'Markov states' if differing == ['markov_states'] else 'states'} differ")
        if ours.tail > theirs.tail or ours.weight < theirs.weight:
            return Proof(obstacle="the model may be less averse to risk")
        is_same = (ours.tail, ours.weight) == (theirs.tail, theirs.weight)
        return self._around(theirs, is_same) if saved.cyclic else self._backwards(theirs, is_same)

    def _around(self, theirs: Problems, is_same: bool) -> Proof:
        """In a cycle, every stage follows every other."""
        count = len(theirs.frames)
        if not self._calendar.cyclic or self._sources != np.roll(np.arange(count), -self._sources[0]).tolist():
            return Proof(obstacle="the cycle is not the same")
        for t, source in enumerate(self._sources):
            if not self._is_no_cheaper(t, source, theirs):
                return Proof(obstacle=f"{self._calendar.label(t)} has changed, and may be cheaper")
            is_same &= self._ours.limits[t] == theirs.limits[source]
        return Proof({t: Valid(source, 0.0, is_same) for t, source in enumerate(self._sources)})

    def _backwards(self, theirs: Problems, is_same: bool) -> Proof:
        source, calendar = len(theirs.frames) - 1, self._calendar
        if source not in self._sources:
            return Proof(obstacle="no stage ends when its horizon did")
        t = self._sources.index(source)
        stages: dict[int, Valid] = {}
        has_same_end = t == calendar.stages - 1 and not calendar.cyclic and self._ours.end == theirs.end
        if theirs.end is not None and not has_same_end:
            return Proof(obstacle="the `future_cost` at its end is not this model's")
        shift, is_same = 0.0 if has_same_end else float(self._floors[t]), is_same and has_same_end
        while t > 0 and source > 0:
            if self._sources[t - 1] != source - 1 or not self._is_no_cheaper(t, source, theirs):
                return Proof(stages, f"{calendar.label(t)} has changed, and may be cheaper")
            is_same &= self._ours.limits[t] == theirs.limits[source]
            shift *= float(calendar.discount[t])
            t, source = t - 1, source - 1
            stages[t] = Valid(source, shift, is_same)
        return Proof(stages)

    def _is_no_cheaper(self, t: int, source: int, theirs: Problems) -> bool:
        if self._ours.frames[t] != theirs.frames[source]:
            return False
        if self._ours.limits[t] == theirs.limits[source]:
            return True
        if self._earlier is None or len(self._earlier.graph.stages) != len(theirs.frames):
            return False
        # The stored model counts only if it still gives the problem that the cuts were made for.
        before = StageProblem.of(self._earlier, source)
        return before.limits == theirs.limits[source] and StageProblem.of(self._compiled, t).is_no_cheaper_than(before)

    @cached_property
    def _earlier(self) -> Compiled | None:
        try:
            return compile_system(bundle.restore(self._folder), stored=True)
        except HydroError:
            return None
