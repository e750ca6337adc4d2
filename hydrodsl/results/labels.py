"""Coordinates, units and attributes, the same wherever a dataset is made."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.compile.readout.outputs import Output
from hydrodsl.data.calendar import Calendar
from hydrodsl.language.units import ENERGY, dimension_of, size_of
from hydrodsl.loading.system import System, currency_of
from hydrodsl.model.registry import kind_of
from hydrodsl.sddp.problem.graph import Floats


def model_name(system: System) -> str:
    return Path(system.origin.main).stem if system.origin else "model"


def described(system: System, unit: str, long_name: str, **more: Any) -> dict[str, Any]:
    return {"units": unit.replace("money", currency_of(system)) or "1", "long_name": long_name, **more}


def moments(calendar: Calendar, hours: Floats) -> np.ndarray:
    """Hours from the start as timestamps; as they are where the horizon has no start."""
    if calendar.start is None:
        return hours
    return np.datetime64(calendar.start, "s") + np.round(3600 * hours).astype("timedelta64[s]")


def step_labels(calendar: Calendar, stages: slice = slice(None)) -> dict[str, Any]:
    """The coordinates along `hour`. Load blocks have no times of their own, so they also get their names."""
    starts = calendar.step_starts[stages][calendar.exists[stages]]
    names = {"load_block": ("hour", np.resize(calendar.load_blocks, len(starts)))} if calendar.load_blocks else {}
    return {"hour": moments(calendar, starts), **names}


def stage_labels(calendar: Calendar) -> np.ndarray:
    return np.arange(1, calendar.stages + 1) if calendar.start is None else moments(calendar, calendar.stage_edges[:-1])


def state_limits(compiled: Compiled) -> tuple[Floats, Floats]:
    """Each state's lowest and highest value at the end of each stage, over (stage, state), in base units."""
    stages, scale = compiled.graph.stages, compiled.graph.state_scale
    lower = np.array([stage.program.lower[stage.outgoing] for stage in stages])
    upper = np.array([stage.program.upper[stage.outgoing] for stage in stages])
    return lower * scale, upper * scale


def output_attributes(compiled: Compiled) -> list[dict[str, Any]]:
    system = compiled.system
    kinds = {name: kind_of(block) for name, block in system.blocks.items()}
    levels = _level_attributes(compiled)
    return [
        described(system, output.unit, _long_name(output), block=output.owner, kind=kinds.get(output.owner, ""))
        | ({"role": output.role} if output.role else {})
        | ({"warning": output.warning[0], "help": output.warning[1]} if output.warning else {})
        | _technology(system, output)
        | (levels.get(output.key, {}) if output.role == "level" else {})
        for output in compiled.outputs
    ]


def _technology(system: System, output: Output) -> dict[str, str]:
    technology = getattr(system.blocks.get(output.owner), "technology", None)
    is_power = output.role in ("supply", "consumption", "curtailment")
    return {"technology": technology} if is_power and technology and isinstance(technology, str) else {}


def _long_name(output: Output) -> str:
    name = f"{output.owner} {output.name.replace('_', ' ')}".strip()
    return f"{name} ({output.description})" if output.description else name


def _level_attributes(compiled: Compiled) -> dict[str, dict[str, float]]:
    lower, upper = state_limits(compiled)
    initial = compiled.graph.initial_state * compiled.graph.state_scale
    found = {}
    for i, state in enumerate(compiled.states):
        amounts = {"minimum": lower[:, i].min(), "capacity": upper[:, i].max(), "initial": initial[i]}
        found[state.key] = {name: float(amount / size_of(state.unit)) for name, amount in amounts.items()}
        if (energy := state.energy or _own_energy(state.unit)) is not None:
            found[state.key]["mwh_per_unit"] = energy * size_of(state.unit)
    for number, output in enumerate(compiled.outputs):
        if output.role == "level" and output.key not in found:
            found[output.key] = _limits_of_total(compiled, number)
    return found


def _limits_of_total(compiled: Compiled, number: int) -> dict[str, float]:
    """The limits and the start of a level that is a sum of states; nothing for any other."""
    totals = []
    for stage in compiled.graph.stages:
        row = stage.readout.summary[[number]].toarray()[0]
        weights, constant = row[stage.outgoing], row[stage.states]  # the first noise column is always 1
        used = weights > 0
        if np.count_nonzero(row) > used.sum() + (constant != 0):
            return {}
        levels = stage.program.lower[stage.outgoing], stage.program.upper[stage.outgoing], compiled.graph.initial_state
        totals.append([float(weights[used] @ level[used] + constant) for level in levels])
    least, most, starts = zip(*totals, strict=True)
    return {"minimum": min(least), "capacity": max(most), "initial": starts[0]}


def _own_energy(unit: str) -> float | None:
    return 1.0 if dimension_of(unit) == ENERGY else None
