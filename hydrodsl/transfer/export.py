"""One stage's cuts and value curves, labelled for other tools. Both are about the levels at the stage's end."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.units import ENERGY, dimension_of, size_of
from hydrodsl.loading.system import currency_of
from hydrodsl.results.labels import described, moments, stage_labels, state_limits
from hydrodsl.sddp.cuts.store import CutStore, pool_of
from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats
from hydrodsl.sddp.problem.guide import StageGuide
from hydrodsl.storage.policy_file.layout import worth

_SHARES = np.linspace(0, 1, 101).round(2)
_ROUNDING = 1e-6


def stage_cuts(compiled: Compiled, store: CutStore, floor: float, t: int, markov_states: list[int]) -> xr.Dataset:
    """Each Markov state's first cut is the floor, so that its highest cut is the whole of its future cost."""
    graph, system, calendar = compiled.graph, compiled.system, compiled.system.context.calendar
    sizes = np.array([size_of(state.unit) for state in compiled.states])
    tables, labels, kinds = [], [], []
    for markov_state in markov_states:
        first = pool_of(graph.node(t, markov_state), OPTIMALITY)
        batch = store.batch(first, first + 2)
        tables += [np.eye(1, 1 + graph.states) * floor * graph.money, batch.cuts * worth(graph, batch.pools)]
        labels += [compiled.joint.labels[markov_state]] * (1 + len(batch))
        kinds += ["optimality", *np.where(batch.pools == first, "optimality", "feasibility").tolist()]
    table = np.concatenate(tables)
    slopes, energy = table[:, 1:] / graph.state_scale * sizes + 0.0, _mwh_per_base_unit(compiled) * sizes
    variables = {
        "intercept": ("cut", table[:, 0], described(system, "money", "later cost with every state at 0")),
        "slope": (("cut", "state"), slopes, described(system, "money/unit", "later cost of one more unit")),
        "slope_per_mwh": (
            ("cut", "state"),
            slopes / energy,
            described(system, "money/MWh", "later cost of one more MWh"),
        ),
    }
    coordinates = {
        "markov": ("cut", labels),
        "kind": ("cut", kinds),
        "state": [state.key for state in compiled.states],
        "unit": ("state", [state.unit for state in compiled.states]),
        "mwh_per_unit": ("state", energy),
        "time": stage_labels(calendar)[t],
        "end": moments(calendar, calendar.stage_edges)[t + 1],
    }
    return xr.Dataset(
        variables, coordinates, {"currency": currency_of(system), "discount": float(calendar.discount[t])}
    )


def stage_curves(compiled: Compiled, cuts: xr.Dataset, t: int, held: Floats, guide: StageGuide | None) -> xr.Dataset:
    """Each store from its lowest level to its highest, with the other states `held` at these amounts in base units.

    A `guide` takes the place of the optimality cuts.
    """
    sizes = np.array([size_of(state.unit) for state in compiled.states])
    lower, upper, held = (amounts / sizes for amounts in (*(limit[t] for limit in state_limits(compiled)), held))
    stores = [i for i, state in enumerate(compiled.states) if state.is_store and 0 < upper[i] - lower[i] < np.inf]
    owners = cuts["markov"].values
    labels = list(dict.fromkeys(owners.tolist()))
    levels = lower[stores, None] + _SHARES * (upper - lower)[stores, None]
    values, costs = np.empty((2, len(labels), len(stores), len(_SHARES)))

    def future_at(label: str, its: xr.Dataset, points: Floats) -> tuple[Floats, Floats]:
        heights, slopes = _highest(its, points)
        if guide is None:
            return heights, slopes
        scale, money = sizes / compiled.graph.state_scale, np.where(np.isnan(heights), np.nan, compiled.graph.money)
        heights, slopes = guide.at(compiled.joint.labels.index(label), points * scale)
        return heights * money, slopes * scale * money[:, None]

    for row, label in enumerate(labels):
        its = cuts.isel(cut=owners == label)
        for column, i in enumerate(stores):
            points = np.tile(held, (len(_SHARES), 1))
            points[:, i] = levels[column]
            costs[row, column] = future_at(label, its, points)[0]
            # Cuts often meet at a limit, and only the one on its inner side means anything.
            points[:, i] += _ROUNDING * (upper[i] - lower[i]) * np.where(_SHARES < 1, 1, -1)
            values[row, column] = 0.0 - future_at(label, its, points)[1][:, i]
    system, energy, along = compiled.system, cuts["mwh_per_unit"].values[stores, None], ("markov", "store", "share")
    variables = {
        "level": (along[1:], levels, described(system, "unit", "level at the end of the stage")),
        "level_mwh": (along[1:], levels * energy, described(system, "MWh", "energy at the end of the stage")),
        "value": (along, values, described(system, "money/unit", "worth of one more unit")),
        "value_per_mwh": (along, values / energy, described(system, "money/MWh", "worth of one more MWh")),
        "future_cost": (along, costs, future_cost_attributes(compiled, guide)),
    }
    coordinates = {"markov": labels, "store": cuts["state"].values[stores], "share": _SHARES}
    coordinates |= {"unit": ("store", cuts["unit"].values[stores]), "held_at": ("store", held[stores])}
    return xr.Dataset(variables, coordinates | {"time": cuts["time"], "end": cuts["end"]}, cuts.attrs)


def future_cost_attributes(compiled: Compiled, guide: StageGuide | None) -> dict[str, Any]:
    name = "the guide's estimate of all later cost" if guide else "bound on all later cost"
    return described(compiled.system, "money", name)


def cuts_table(cuts: xr.Dataset) -> pd.DataFrame:
    """A row for each cut. A column's name has its unit."""
    currency = cuts.attrs["currency"]
    columns = {"end": cuts["end"].values, "markov": cuts["markov"].values, "kind": cuts["kind"].values}
    columns[f"intercept [{currency}]"] = cuts["intercept"].values
    for name, units in (("slope", cuts["unit"].values), ("slope_per_mwh", ["MWh"] * cuts.sizes["state"])):
        for state, unit, slopes in zip(cuts["state"].values, units, cuts[name].values.T, strict=True):
            if not np.isnan(slopes).all():
                columns[f"{state} [{currency}/{f'({unit})' if '/' in unit else unit or 1}]"] = slopes
    return pd.DataFrame(columns, index=range(cuts.sizes["cut"]))


def curves_table(curves: xr.Dataset) -> pd.DataFrame:
    table = curves.to_dataframe(["markov", "store", "share"]).reset_index().assign(currency=curves.attrs["currency"])
    columns = ["end", "markov", "store", "share", "level", "unit", "value", "level_mwh", "value_per_mwh", "future_cost"]
    return table[[*columns, "currency", "held_at"]]


def _mwh_per_base_unit(compiled: Compiled) -> Floats:
    """NaN for what is no store, or yields no energy."""
    energies = [
        state.is_store and (state.energy or float(dimension_of(state.unit) == ENERGY)) for state in compiled.states
    ]
    return np.array([energy or np.nan for energy in energies], dtype=float)


def _highest(cuts: xr.Dataset, points: Floats) -> tuple[Floats, Floats]:
    """The height and the slopes of the highest cut at each point; NaN where a feasibility cut forbids it."""
    slopes, is_bound = cuts["slope"].values, cuts["kind"].values == "optimality"
    heights = cuts["intercept"].values + points @ slopes.T
    best = np.where(is_bound, heights, -np.inf).argmax(axis=1)
    blank = np.where((heights[:, ~is_bound] > _ROUNDING).any(axis=1), np.nan, 0.0)
    return heights[np.arange(len(points)), best] + blank, slopes[best] + blank[:, None]
