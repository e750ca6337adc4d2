"""Writing policy.nc."""

from __future__ import annotations

import json
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import numpy as np

from hydrodsl.loading.system import currency_of
from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.problem.graph import Floats, Graph, Ints
from hydrodsl.storage import netcdf
from hydrodsl.storage.policy_file.guides import Guide, guide_arrays
from hydrodsl.storage.policy_file.layout import (
    BASIS,
    ESTIMATE,
    FORMAT,
    FORMAT_VERSION,
    ITERATION,
    RISK_IN_FUTURE,
    VERSION_WITHOUT_GUIDE,
    Checksum,
    Labelled,
    Provenance,
    pieces,
    worth,
)

_CUT_ARRAYS = {"intercept": "f8", "slope": "f8", "point": "f4"}


def save(
    path: Path,
    model: Labelled,
    cuts: CutStore,
    provenance: Provenance,
    floors: Floats | None = None,
    guide: Guide | None = None,
) -> None:
    """`floors` and the `guide` that decisions follow, if any, are in the graph's scaling."""
    graph, checksum = model.graph, Checksum()
    counts = cuts.pools.counts.copy()
    with netcdf.creating(path) as file:
        sizes = {"stage": len(graph.stages), "markov": graph.markov_states, "kind": 2, "state": graph.states}
        if hours := provenance.hours:
            sizes |= {"hour_cut": len(hours.pools), "hour_term": hours.cuts.shape[1]}
        of_guide = guide_arrays(graph, guide) if guide else {}
        for dims, array in of_guide.values():
            sizes |= dict(zip(dims.split(), array.shape, strict=True))
        for name, size in (sizes | {"cut": int(counts.sum()), "iteration": len(provenance.history)}).items():
            file.createDimension(name, size)
        of_floors = {} if floors is None else {"floor": ("stage", floors * graph.money)}
        for name, (dims, array) in (_small_arrays(model, counts, provenance) | of_floors | of_guide).items():
            file.createVariable(name, array.dtype, dims.split())[:] = array
            checksum.add(name, array)
        for name, kind in _CUT_ARRAYS.items():
            file.createVariable(name, kind, ("cut",) if name == "intercept" else ("cut", "state"), fill_value=False)
        for first, last, rows in pieces(counts):
            for name, array in _in_model_units(graph, cuts.batch(first, last)).items():
                if array.size:
                    file[name][rows] = array
                checksum.add(name, array)
        for name, text in _attributes(model, provenance, is_guided=bool(guide)).items():
            file.setncattr(name, text)
            checksum.add(f":{name}", text)
        file.setncattr("checksum", str(checksum))


def _small_arrays(model: Labelled, counts: Ints, provenance: Provenance) -> dict[str, tuple[str, np.ndarray]]:
    calendar = model.system.context.calendar
    unchecked = (np.nan,) * (len(ESTIMATE) + 1)
    history = np.array(
        [
            (step.number, step.seconds, step.lower_bound, step.passes, step.cuts)
            + (astuple(step.estimate) if step.estimate else unchecked)
            for step in provenance.history
        ],
        dtype=float,
    )
    hours = provenance.hours
    of_hours = (
        {"hour_pool": ("hour_cut", hours.pools), "hour_terms": ("hour_cut hour_term", hours.cuts)} if hours else {}
    )
    return of_hours | {
        "stage_start": ("stage", calendar.stage_edges[:-1].astype(float)),
        "stage_end": ("stage", calendar.stage_edges[1:].astype(float)),
        "steps": ("stage", calendar.steps.astype(np.int64)),
        "discount": ("stage", calendar.discount.astype(float)),
        "trained": ("stage markov", provenance.trained.astype(np.int8)),
        "cut_count": ("stage markov kind", counts.reshape(calendar.stages, -1, 2)),
        **{name: ("iteration", column) for name, column in zip((*ITERATION, *ESTIMATE, BASIS), history.T, strict=True)},
    }


def _attributes(model: Labelled, provenance: Provenance, *, is_guided: bool) -> dict[str, Any]:
    calendar, corrections = model.system.context.calendar, provenance.corrections
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if is_guided else VERSION_WITHOUT_GUIDE,
        "currency": currency_of(model.system),
        "start": calendar.start.isoformat() if calendar.start else "none",
        "cyclic": int(calendar.cyclic),
        **{name: json.dumps(names) for name, names in model.names().items()},
        "spent_states": json.dumps(_spent_states(model)),
        "fingerprint": json.dumps(provenance.fingerprint),
        "corrections": json.dumps(sorted(model.system.context.corrections if corrections is None else corrections)),
        "problems": json.dumps(provenance.problems and asdict(provenance.problems)),
        "hour_problems": json.dumps(provenance.hours.problems if provenance.hours else []),
        "ends_in_risk": int(any(warning.code == RISK_IN_FUTURE for warning in model.system.warnings)),
        "summary": json.dumps(provenance.summary),
    }


def _spent_states(model: Labelled) -> list[str]:
    """Those that every stage leaves at 0, so that only the very first sees anything else."""
    stages = model.graph.stages
    bounds = np.array([side[stage.outgoing] for stage in stages for side in (stage.program.lower, stage.program.upper)])
    return [state for state, its in zip(model.states, bounds.T, strict=True) if not its.any()]


def _in_model_units(graph: Graph, batch: CutBatch) -> dict[str, np.ndarray]:
    cuts, points = batch.cuts * worth(graph, batch.pools), batch.points * graph.state_scale
    return {"intercept": cuts[:, 0], "slope": cuts[:, 1:] / graph.state_scale, "point": points.astype(np.float32)}
