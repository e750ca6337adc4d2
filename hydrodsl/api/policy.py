"""Asking a trained policy what water is worth, and what to do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hydrodsl.api import stored
from hydrodsl.api.machinery import explained
from hydrodsl.api.questions import Amount, Questions, When
from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.results import labels
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.whole.guided import GuidedEngine
from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.problem.failures import PolicyStuck
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.readings import read
from hydrodsl.storage import bundle, policy_file
from hydrodsl.storage.folder import POLICY
from hydrodsl.transfer import export


class Policy:
    """A trained policy, from `Run.policy`.

    `when` is a date in the stage, or the stage's number from 1. `levels` are those at the stage's start, by block:
    {"bonete": "30 %", "palmar": "900 hm3"}; a plain number is in the unit of the results, and a store that is left out
    has its initial level. `markov_state` is a label, and may be left out where the stage has only one.
    """

    def __init__(self, compiled: Compiled, cuts: Cuts, floors: Floats) -> None:
        self._compiled, self._cuts, self._floors = compiled, cuts, floors
        self._questions = Questions(compiled)

    def water_values(
        self, when: When = 1, levels: Mapping[str, Amount] | None = None, markov_state: str | int | None = None
    ) -> xr.Dataset:
        """The cost that one more unit in each store would save, as a mean over the stage's outcomes."""
        t, node, state = self._questions.place(when, markov_state, levels)
        stage = self._compiled.graph.stages[t]
        possible = np.flatnonzero(stage.probabilities[node])
        vectors, _ = self._solve(t, node, state, stage.noise[possible], decide=False)
        values = stage.readout.summary @ (stage.probabilities[node, possible] @ vectors)
        everything = zip(self._compiled.outputs, values, labels.output_attributes(self._compiled), strict=True)
        variables = {
            output.key: ((), value + 0.0, attributes)
            for output, value, attributes in everything
            if output.role in ("value", "energy_value")
        }
        return xr.Dataset(variables, self._coordinates(t, node))

    def decide(
        self,
        when: When = 1,
        levels: Mapping[str, Amount] | None = None,
        markov_state: str | int | None = None,
        values: Mapping[str, Amount | list[float]] | None = None,
        *,
        outcome: int | None = None,
    ) -> xr.Dataset:
        """The stage's dispatch, prices and closing levels, named as in the results.

        `values` gives the random series, as in {"rivers.bonete": "500 m3/s"}. Any that it leaves out come from
        `outcome`, the number from 1 of one of the stage's outcomes.
        """
        compiled, calendar = self._compiled, self._compiled.system.context.calendar
        t, node, state = self._questions.place(when, markov_state, levels)
        noises = self._questions.noise(t, node, values or {}, outcome)[None]
        vectors, [future] = self._solve(t, node, state, noises, decide=True)
        [figures], [detail], [costs] = read(compiled.graph.stages[t], vectors, noises, detailed=True)

        steps = iter(detail.reshape(-1, calendar.shape[1])[:, calendar.exists[t]])
        everything = zip(compiled.outputs, figures, labels.output_attributes(compiled), strict=True)
        variables: dict[str, Any] = {}
        for output, value, attributes in everything:
            variables[output.key] = ((), value, attributes)
            if output.hourly:
                variables[f"{output.key}.hourly"] = ("hour", next(steps), attributes)
        later = future * compiled.graph.money * calendar.discount[t]
        variables["cost"] = ("payer", costs, labels.described(compiled.system, "money", "cost of the stage"))
        variables["future_cost"] = ((), later, export.future_cost_attributes(compiled, self._cuts.fitted_guide(t)))
        hours = labels.step_labels(calendar, slice(t, t + 1))
        return xr.Dataset(variables, self._coordinates(t, node) | hours | {"payer": list(compiled.payers)})

    def cuts(self, when: When = 1, markov_state: str | int | None = None) -> xr.Dataset:
        """The cuts on all cost after the stage, in the levels at its end; in every Markov state, or in one.

        They are lower bounds, also where decisions follow a guide instead.
        """
        t, markov_states = self._questions.closing(when, markov_state)
        return export.stage_cuts(self._compiled, self._cuts.future, float(self._floors[t]), t, markov_states)

    def curves(
        self, when: When = 1, levels: Mapping[str, Amount] | None = None, markov_state: str | int | None = None
    ) -> xr.Dataset:
        """What each store's contents are worth at the stage's end, by its level, while the others hold `levels`.

        These are the guide's values if decisions follow one, and otherwise the cuts', without any steadying.
        """
        t, _ = self._questions.closing(when, markov_state)
        held = self._questions.closing_levels(t, levels or {})
        return export.stage_curves(self._compiled, self.cuts(when, markov_state), t, held, self._cuts.fitted_guide(t))

    def _coordinates(self, t: int, markov_state: int) -> dict[str, Any]:
        time = labels.stage_labels(self._compiled.system.context.calendar)[t]
        return {"time": time, "markov": self._compiled.joint.labels[markov_state]}

    def _solve(
        self, t: int, markov_state: int, state: Floats, noises: Floats, *, decide: bool
    ) -> tuple[Floats, list[float]]:
        """A new solver for each question, so that no answer depends on those before it.

        To `decide` is to settle ties as a simulation does, by a tiny reward that has no place in a water value.
        """
        plan = Plan(self._compiled.graph, self._floors)
        engine = GuidedEngine(plan, self._cuts, Cuts(plan), Counter(), self._cuts.follows)
        vectors, futures = [], []
        with explained(self._compiled):
            for noise in noises:
                answer = engine.solver(t).solve(markov_state, state, noise, decide=decide)
                if isinstance(answer, Blocked):
                    raise PolicyStuck(answer.origin)
                vectors.append(engine.vector(t, answer))
                futures.append(engine.amended(t, answer).future)
        return np.array(vectors), futures


def open_policy(folder: Path) -> Policy:
    with policy_file.opened(folder / POLICY) as saved:
        compiled = compile_system(bundle.restore(folder), stored=True)
        advice = "the stored model has been changed: solve it again"
        corrections = stored.match(saved, folder, compiled, allow_start=True, advice=advice)
        with explained(compiled):
            plan = make_plan(compiled.graph, "highs")
        saved.restore(cuts := Cuts(plan), compiled.labelled, corrected=bool(corrections))
    return Policy(compiled, cuts, plan.floors)
