"""What a new run takes from an earlier one: the cuts that are still valid, and trial points."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.sddp.cuts.store import CutBatch, pool_of
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.jobs.sweeps import Visited
from hydrodsl.sddp.problem.graph import OPTIMALITY, Graph, Ints
from hydrodsl.sddp.training.head_start import HeadStart
from hydrodsl.storage import policy_file
from hydrodsl.storage.folder import POLICY
from hydrodsl.storage.policy_file import Problems, SavedPolicy
from hydrodsl.storage.policy_file.dates import NONE, covering_stages
from hydrodsl.storage.policy_file.layout import worth
from hydrodsl.transfer import hours
from hydrodsl.transfer.validity import Proof, Prover, Valid
from hydrodsl.wording import counted, money

_POINTS_A_PASS = 2.5  # that training leaves in a stage
_MANY_POINTS = 50_000
_MARGIN = 0.6  # of the gap that is allowed, since a measurement must show it with its interval
_PROMISING = 0.8  # likewise; below it, a measurement straight after the sweep is worth its work
_NEAR_THE_END = 3  # times the stages that were added


@dataclass(frozen=True, eq=False)
class WarmStart:
    head_start: HeadStart
    figures: dict[str, Any]  # `started_from` in the summary


def take_up(
    folder: Path, compiled: Compiled, problems: Problems, plan: Plan, cuts: Cuts, gap: float | None
) -> WarmStart:
    """Put the valid cuts of the run in `folder` into `cuts`, which no worker has seen yet. `gap` is the aim."""
    graph, calendar = compiled.graph, compiled.system.context.calendar
    with policy_file.opened(folder / POLICY) as saved:
        shares_a_state = bool(set(saved.names("states")) & set(compiled.labelled.states))
        proof = Prover(saved, folder, compiled, problems, plan.floors * graph.money).prove()
        for t, valid in proof.stages.items():
            cuts.future.add(_valid_cuts(saved, graph, t, valid))
        cuts.future.mark_selected()
        if of_hours := hours.still_valid(saved.provenance.hours, plan):
            cuts.hours.add(of_hours)
        sources, share = np.column_stack(_sources_of_points(saved, compiled)).tolist(), _share_needed(saved, gap)
        points = {
            t: Visited.joined(_points(saved, compiled, t, source, share) for source in sorted({*sources[t]} - {NONE}))
            for t in range(calendar.stages - (not graph.cyclic) if shares_a_state else 0)
            if not (t in proof.stages and proof.stages[t].is_same)
        }
        # Stages whose points come from another date may use their hours in ways that were never priced.
        moved = [t for t in points if sources[t][1] != NONE and plan.split]
        unpriced = hours.unpriced(plan, cuts.hours).union(moved)
        is_promising = bool(gap and 0 < _gap_reached(saved) <= _PROMISING * gap)
        total, passes = int(saved.counts.sum()), saved.provenance.history[-1].passes
        passes = min(passes, round(share * total / len(saved.stage_ends) / _POINTS_A_PASS)) * shares_a_state
    figures: dict[str, Any] = {
        "run": str(folder),
        "cuts": total,
        "cuts_kept": len(cuts.future),
        "trial_points": sum(len(each.states) for each in points.values()),
        "hour_cuts_kept": len(cuts.hours),
    }
    return WarmStart(
        HeadStart(points, passes, unpriced, is_promising),
        figures
        | {"text": _account(figures, proof, saved.currency) + " Its guide is not taken over." * bool(saved.guide)},
    )


def _valid_cuts(saved: SavedPolicy, graph: Graph, t: int, valid: Valid) -> CutBatch:
    batch = saved.of_stage(valid.source)
    kept = graph.reachable[t, batch.pools // 2]
    pools, table = pool_of(graph.node(t, 0), 0) + batch.pools[kept], batch.cuts[kept]
    table[pools % 2 == OPTIMALITY, 0] += valid.shift
    table *= np.append(1.0, graph.state_scale) / worth(graph, pools)
    return CutBatch(pools, table, batch.points[kept] / graph.state_scale)


def _gap_reached(saved: SavedPolicy) -> float:
    """By the cuts, or 0 where that is unknown. A guide's gap says nothing of them."""
    if saved.guide:
        return 0.0
    return float((saved.provenance.summary.get("gap") or {}).get("relative") or 0)


def _share_needed(saved: SavedPolicy, gap: float | None) -> float:
    """Of the points of a run that went far beyond this one's aim. The gap falls about as their number grows."""
    reached = _gap_reached(saved)
    if not gap or not reached or saved.counts.sum() < _MANY_POINTS:
        return 1.0
    return float(np.clip(reached / (_MARGIN * gap), _MANY_POINTS / saved.counts.sum(), 1.0))


def _sources_of_points(saved: SavedPolicy, compiled: Compiled) -> tuple[Ints, Ints]:
    """For each stage, the saved one of its date; and the one with as much time left, where that tells more.

    A policy runs its stores down as its end nears. Either may be `NONE`.
    """
    calendar, last = compiled.system.context.calendar, len(saved.stage_ends) - 1
    by_date = covering_stages(saved, calendar)
    if saved.cyclic:
        return by_date, np.full(calendar.stages, NONE)
    time_left = calendar.stage_edges[-1] - calendar.stage_edges[1:]
    # The last stage has no cuts of its own.
    from_the_end = np.minimum(np.searchsorted(saved.stage_ends, saved.stage_ends[-1] - time_left - 1e-6), last - 1)
    added = calendar.stages - 1 - np.flatnonzero(by_date != NONE).max(initial=-1)
    is_near = np.arange(calendar.stages)[::-1] < min(_NEAR_THE_END * added, calendar.stages // 8)
    by_date[by_date == last] = NONE
    return by_date, np.where((by_date == NONE) | is_near, np.maximum(from_the_end, 0), NONE)


def _points(saved: SavedPolicy, compiled: Compiled, t: int, source: int, share: float) -> Visited:
    """Any point will do for a cut, so nothing here can make a bound wrong."""
    graph, batch = compiled.graph, saved.of_stage(source)
    wanted, theirs = batch.pools % 2 == OPTIMALITY, saved.names("states")
    wanted &= np.diff(np.ceil(share * np.arange(len(batch) + 1))) > 0
    states = np.tile(graph.initial_state, (wanted.sum(), 1))
    for i, name in enumerate(compiled.labelled.states):
        if name in theirs:
            states[:, i] = batch.points[wanted, theirs.index(name)] / graph.state_scale[i]
    labels, ours = saved.names("markov_states"), compiled.joint.labels
    by_rank = (np.arange(len(labels)) + 0.5) * len(ours) / len(labels) - 0.5
    places = np.array([ours.index(label) for label in labels]) if set(labels) <= set(ours) else by_rank
    reachable = np.flatnonzero(graph.reachable[t])
    nearest = reachable[np.abs(places[:, None] - reachable).argmin(axis=1)]
    return Visited(nearest[batch.pools[wanted] // 2], states.astype(np.float32))


def _account(figures: dict[str, Any], proof: Proof, currency: str) -> str:
    kept, cuts = figures["cuts_kept"], counted(figures["cuts"], "cut")
    text = f"Starting from {figures['run']}. Of its {cuts}, "
    text += f"{kept:,} are provably still valid, and are kept" if kept else "none is provably still valid"
    if kept and (shift := max((valid.shift for valid in proof.stages.values()), key=abs)):
        text += f", moved by {money(shift, currency, signed=True)}, the least that the added stages can cost"
    if proof.obstacle:
        text += f"{'; the earlier ones are not' if kept else ''}, since {proof.obstacle}"
    if figures["trial_points"]:
        return f"{text}. New cuts are made at {figures['trial_points']:,} of its trial points."
    return (
        f"{text}." if kept else f"{text}. None of its trial points can be used either, so training starts from nothing."
    )
