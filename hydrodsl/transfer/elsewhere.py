"""A saved policy laid on another model's stages. Its cuts or its guide steer that model, and bound nothing in it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import error
from hydrodsl.loading.system import currency_of
from hydrodsl.results.labels import state_limits
from hydrodsl.sddp.cuts.store import CutBatch, pool_of
from hydrodsl.sddp.engines.plan import Cuts, Plan, given_cuts
from hydrodsl.sddp.problem.floors import future_floors
from hydrodsl.sddp.problem.graph import Ints
from hydrodsl.storage.policy_file import SavedPolicy
from hydrodsl.storage.policy_file.dates import NONE, matching_stages
from hydrodsl.storage.policy_file.layout import worth
from hydrodsl.transfer.markov_states import wanted_states
from hydrodsl.wording import counted, listed


class Guest:
    """`home` is the policy's own model, and `host` the one to run it in. `warnings` say what does not carry over."""

    def __init__(self, saved: SavedPolicy, home: Compiled, host: Compiled, markov_state: str | int | None) -> None:
        self._saved, self._home, self._host = saved, home, host
        self._calendar = host.system.context.calendar
        if saved.currency != (currency := currency_of(host.system)):
            raise error("model", f"the policy is in {saved.currency}, but this model is in {currency}")
        if saved.names("markov_states") != home.joint.labels:
            raise error("changed", "the stored model no longer has the policy's Markov states", help="solve it again")
        self._stages = self._match_stages()
        self._check_stores()
        self._wanted, notes = wanted_states(home.joint, host.joint, markov_state)
        self.warnings = [*self._of_states(), *notes, *self._of_ranks(), *self._of_the_end()]

    def move_in(self, plan: Plan, cuts: Cuts) -> None:
        """Give the policy to a plan of the engine `highs` and to its cuts, which no worker has seen yet."""
        saved, graph, moved = self._saved, self._host.graph, 0
        floors = self._home.graph.money * future_floors(self._home.graph) if saved.floors is None else saved.floors
        cuts.add(given_cuts(plan))
        for t, source in enumerate(self._stages[: len(graph.stages) - bool(graph.final)].tolist()):
            # The host's own floor might lie above the cuts, and so hide what they say a store is worth.
            plan.floors[t] = floors[source] / graph.money
            batch = self._in_our_states(saved.of_stage(source))
            nodes, is_other = self._nearest_trained(source)
            moved += bool(is_other[graph.reachable[t]].any() and len(batch))
            for ours in np.flatnonzero(graph.reachable[t]).tolist():
                its = batch.pools // 2 == nodes[ours]
                pools = pool_of(graph.node(t, ours), 0) + batch.pools[its] % 2
                cuts.future.add(CutBatch(pools, batch.cuts[its] / worth(graph, pools), batch.points[its]))
            if source in saved.guide:
                guide = saved.guide_for(source, self._host.labelled)
                cuts.follow({t: replace(guide, planes=guide.planes[nodes])})
        cuts.future.mark_selected()
        if moved:
            self.warnings.append(
                f"In {counted(moved, 'stage')}, this model reaches Markov states that the policy's training could "
                "not. In those, the policy of the nearest state that it was trained in decides."
            )

    def _match_stages(self) -> Ints:
        saved, calendar = self._saved, self._calendar
        if (calendar.start is None) != (saved.start is None):
            raise error("model", "only one of this model and the policy has a `start`", help="give both one")
        if calendar.cyclic and not saved.cyclic:
            raise error("model", "this model is cyclic, but the policy has an end", help="remove `cyclic`")
        stages = matching_stages(saved, calendar)
        if len(unmatched := np.flatnonzero(stages[: calendar.stages - bool(self._host.graph.final)] == NONE)):
            theirs = self._home.system.context.calendar
            span = f"from {theirs.label(0)} to {theirs.label(theirs.stages - 1)}"
            advice = f"its stages run {span}; end each stage where one of them ends, and for another year's data keep "
            message = f"no stage of the policy ends when {calendar.label(int(unmatched[0]))} does"
            raise error("model", message, help=advice + "the dates and give `csv` a `use_year`")
        return stages

    def _check_stores(self) -> None:
        names = self._host.labelled.names()
        ours = dict(zip(names["states"], names["state_units"], strict=True))
        stores = {state.key for state in self._home.states if state.is_store}
        theirs = zip(self._saved.names("states"), self._saved.names("state_units"), strict=True)
        if missing := [
            f"`{key}` in {unit}" for key, unit in theirs if ours.get(key, None if key in stores else unit) != unit
        ]:
            message = f"the policy depends on {listed(missing)}, which this model lacks"
            raise error("model", message, help="give each store the same name and dimension in both models")

    def _of_states(self) -> Iterator[str]:
        saved, host = self._saved, self._host
        theirs, ours = saved.names("states"), host.labelled.states
        if lost := [f"`{theirs[place]}`" for place in saved.needed_states(host.labelled) if theirs[place] not in ours]:
            yield f"This model lacks {listed(lost)}, which the policy takes to be at its median in training."
        if stores := [f"`{state.key}`" for state in host.states if state.is_store and state.key not in theirs]:
            yield f"The policy puts no value on {listed(stores)}, so nothing is kept there for a later stage."
        if others := [f"`{state.key}`" for state in host.states if not state.is_store and state.key not in theirs]:
            yield f"The policy takes no account of {listed(others)}."
        tops = dict(zip(self._home.labelled.states, state_limits(self._home)[1].max(axis=0), strict=True))
        pairs = zip(host.states, state_limits(host)[1].max(axis=0), strict=True)
        if larger := [f"`{s.key}`" for s, top in pairs if s.is_store and top > tops.get(s.key, np.inf) * (1 + 1e-9)]:
            yield f"This model has more room in {listed(larger)} than the policy knew, so its values are extended."

    def _of_ranks(self) -> Iterator[str]:
        for name, states in self._wanted.items():
            is_followed = len(set(states.tolist())) > 1
            if is_followed and self._home.joint.chains[name].states[0].isdecimal():
                changes = self._saved.provenance.changes(self._host.system, allow_start=True)
                if any(change.message.startswith(f"`{name}.") for change in changes):
                    yield f"`{name}` is not as it was in training. Its Markov states are matched by their numbers."

    def _of_the_end(self) -> Iterator[str]:
        saved = self._saved
        has_later_cost = saved.cyclic or self._stages[-1] < len(saved.stage_ends) - 1 or saved.counts[-1].any()
        if has_later_cost and not self._host.graph.final and not self._calendar.cyclic:
            yield (
                "The policy looks beyond this model's end. Its future cost guides the last stage, on top of any "
                "final value that this model gives, but is not included in the reported costs."
            )

    def _in_our_states(self, batch: CutBatch) -> CutBatch:
        scale, placing = self._host.graph.state_scale, self._saved.placing(self._host.labelled)
        usual = np.median(batch.points, axis=0) * ~placing.any(axis=1) if len(batch) else np.zeros(len(placing))
        slopes = batch.cuts[:, 1:]
        table = np.column_stack([batch.cuts[:, 0] + slopes @ usual, slopes @ placing * scale])
        return CutBatch(batch.pools, table, batch.points @ placing / scale)

    def _nearest_trained(self, source: int) -> tuple[Ints, np.ndarray]:
        """For each of our Markov states, the policy's that decides, and whether it is another than the one wanted."""
        trained, own = np.flatnonzero(self._saved.provenance.trained[source]), self._home.joint.own_states
        distance = np.zeros((self._host.graph.markov_states, len(trained)))
        for name, wanted in self._wanted.items():
            distance += np.abs(wanted[:, None] - own[name][trained])
        return trained[distance.argmin(axis=1)], distance.min(axis=1) > 0
