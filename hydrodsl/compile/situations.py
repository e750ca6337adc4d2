"""A solver's situation in words: its date, its levels and what it drew."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.compile.conflict import NEGLIGIBLE
from hydrodsl.language.diagnostics import Span
from hydrodsl.language.units import size_of, usual_unit
from hydrodsl.model.contracts import Process
from hydrodsl.sddp.problem.failures import Situation
from hydrodsl.sddp.problem.graph import Floats

Note = tuple[str, Span | None]

MOST_LISTED = 12


class Wording:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._graph, self._context = compiled, compiled.graph, compiled.system.context

    def when(self, place: Situation) -> str:
        state = f", Markov state `{self._compiled.joint.labels[place.markov_state]}`"
        return f"in {self._context.calendar.label(place.stage)}{state * (self._graph.markov_states > 1)}"

    def at(self, place: Situation, step: int) -> str:
        calendar = self._context.calendar
        if step < 0 or calendar.steps[place.stage] == 1:
            return ""
        if calendar.start is None or calendar.load_blocks:
            return f" in {calendar.step_name(step)}"
        moment = calendar.start + timedelta(seconds=round(3600 * calendar.step_starts[place.stage, step]))
        return f" at {moment.isoformat(' ', 'minutes')} (step {step + 1})"

    def setting(self, place: Situation, starts: str, state: Floats) -> tuple[Note, ...]:
        amounts = np.where(np.abs(state) > NEGLIGIBLE, state, 0) * self._graph.state_scale
        states = zip(self._compiled.states, amounts, strict=True)
        levels = listed(f"{info.key} = {self.amount(amount, info.unit)}" for info, amount in states)
        lines = (starts, levels), ("it draws", self.drawn(place))
        return tuple((f"{opening} {text}", None) for opening, text in lines if text)

    def drawn(self, place: Situation) -> str:
        stage, joint = self._graph.stages[place.stage], self._compiled.joint
        alike = (stage.noise == place.noise).all(axis=1) & (stage.probabilities[place.markov_state] > 0)
        if not alike.any():
            return "the mean of several outcomes"
        texts, own = [], joint.own_outcomes(place.stage)
        for process in (process for process in self._context.all(Process) if process.name in own):
            for name, series in joint.fitted[process.name].draws[place.stage].series.items():
                values = np.atleast_1d(series[own[process.name][alike.argmax()]])
                values = values[: self._context.calendar.steps[place.stage]]
                ends = (self.amount(end, usual_unit(process.dimensions()[name])) for end in (min(values), max(values)))
                texts.append(f"{process.name}.{name} = {' to '.join(dict.fromkeys(ends))}")
        return listed(texts)

    def amount(self, base: float, unit: str) -> str:
        number = float(f"{base / size_of(unit):.6g}") + 0.0
        shown = "" if unit == "pu" else unit.replace("money", self._compiled.system.currency or "money")
        return f"{number:,.12g} {shown}".rstrip()


def listed(items: Iterable[str], separator: str = ", ") -> str:
    texts = list(items)
    rest = [f"{len(texts) - MOST_LISTED} more"] if len(texts) > MOST_LISTED else []
    return separator.join([*texts[:MOST_LISTED], *rest])
