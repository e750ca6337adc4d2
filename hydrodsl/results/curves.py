"""What the policy says a store's contents are worth, by date, Markov state and level."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.units import size_of
from hydrodsl.results.labels import described, stage_labels, state_limits
from hydrodsl.results.thinning import spread_out
from hydrodsl.sddp.cuts.store import CutBatch, pool_of
from hydrodsl.sddp.engines.plan import Cuts
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Floats

_MOST_STAGES = 53
_SHARES = np.linspace(0, 1, 21).round(2)
_ROUNDING = 1e-6


def value_curves(compiled: Compiled, cuts: Cuts, floors: Floats, simulated: Mapping[str, Floats]) -> xr.Dataset:
    """`simulated` has each output over (path, stage). The last stage of a finite horizon has no cuts, and no curve."""
    graph, system = compiled.graph, compiled.system
    count = len(graph.stages) - (not graph.cyclic and not graph.final)
    stages = spread_out(count, _MOST_STAGES)
    lower, upper = (limit / graph.state_scale for limit in state_limits(compiled))
    capacity = upper.max(axis=0)
    numbers = [i for i, state in enumerate(compiled.states) if state.is_store]
    stores = dict(zip(numbers, (output for output in compiled.outputs if output.role == "value"), strict=True))
    slopes = {
        i: np.full((len(stages), graph.markov_states, len(_SHARES)), np.nan) for i in stores if np.isfinite(capacity[i])
    }
    for place, t in enumerate(stages):
        medians, guide = _medians(compiled, simulated, t), cuts.fitted_guide(t)
        for markov_state in np.flatnonzero(graph.reachable[t]).tolist():
            first = pool_of(graph.node(t, markov_state), OPTIMALITY)
            batch = cuts.future.batch(first, first + 2)
            usual = np.median(batch.points, axis=0) if len(batch) else graph.initial_state
            for i, table in slopes.items():
                levels, margin = _SHARES * capacity[i], _ROUNDING * capacity[i]
                inside = (levels >= lower[t, i] - margin) & (levels <= upper[t, i] + margin)
                points = np.tile(np.where(np.isnan(medians), usual, medians), (inside.sum(), 1))
                # Cuts often meet at a limit, and only the one on its inner side means anything.
                points[:, i] = np.clip(levels[inside], lower[t, i] + margin, upper[t, i] - margin)
                found = _slopes_at(batch, floors[t], points, i)
                if guide:
                    found = np.where(np.isnan(found), np.nan, guide.at(markov_state, points)[1][:, i])
                table[place, markov_state, inside] = found

    curves = xr.Dataset()
    for i, table in slopes.items() if len(stages) else ():
        output, energy = stores[i], compiled.states[i].energy
        unit, size = ("money/MWh", energy) if energy else (output.unit, size_of(output.unit))
        name = f"{output.owner} {output.name.replace('_', ' ')} at the end of the stage, by level"
        attributes = described(system, unit, name, role="value_curve", block=output.owner)
        worth = 0.0 - table * graph.money / graph.state_scale[i] / size
        curves[f"{output.key}.curve"] = (("curve_time", "markov", "share"), worth, attributes)
    if not curves:
        return curves
    return curves.assign_coords(curve_time=stage_labels(system.context.calendar)[stages], share=_SHARES)


def _medians(compiled: Compiled, simulated: Mapping[str, Floats], t: int) -> Floats:
    """Each store's median at the end of a stage, scaled. NaN for other states, which results do not show."""
    amounts = [
        np.median(simulated[state.key][:, t]) * size_of(state.unit) if state.is_store else np.nan
        for state in compiled.states
    ]
    return np.array(amounts) / compiled.graph.state_scale


def _slopes_at(batch: CutBatch, floor: float, points: Floats, state: int) -> Floats:
    """The highest cut's slope in one state; NaN where a feasibility cut forbids the point."""
    is_fence = batch.pools % 2 == FEASIBILITY
    flat = np.concatenate([[floor], np.zeros(points.shape[1])])
    bounds, fences = np.vstack([batch.cuts[~is_fence], flat]), batch.cuts[is_fence]
    slopes = bounds[(bounds[:, 0] + points @ bounds[:, 1:].T).argmax(axis=1), 1 + state]
    return np.where((fences[:, 0] + points @ fences[:, 1:].T > _ROUNDING).any(axis=1), np.nan, slopes)
