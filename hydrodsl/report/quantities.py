"""Penalised limits, the random series beside their records, and whatever else the components publish."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import RED, Chart, axis
from hydrodsl.report.colours import state_colours
from hydrodsl.report.labelling import state_names
from hydrodsl.report.page import Panel, Section, Table, chosen, side_by_side, single
from hydrodsl.report.stores import FAN
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.by_role import VIOLATION_NOISE, block_of, key_of, path_noun, quantity_of, unit_of, with_role
from hydrodsl.wording import number, percent

_SHOWN_ELSEWHERE = {"level", "value", "energy_value", "price", "shadow_price", "transfer", "one_way", "drawn"}
_MOST_STATES = 12


def violations(results: xr.Dataset, timeline: Timeline) -> Section:
    noun, rows, shares, views = path_noun(results), [], [], {}
    limits = [(limit, limit.values > VIOLATION_NOISE) for limit in with_role(results, "violation")]
    for limit, used in sorted(limits, key=lambda entry: -entry[1].mean()):
        shares.append(used.any(axis=1).mean())
        worst = f"{number(limit.values.max())} {unit_of(limit)}" if used.any() else "never"
        rows.append([key_of(limit), percent(shares[-1]), percent(used.mean()), worst])
        if used.any():
            trace = charts.area("broken", timeline.edges, 100 * timeline.means(used.mean(axis=0)), RED, "paths")
            views[key_of(limit)] = charts.chart([trace], timeline.axis(), axis(f"% of {noun}s"))
    parts: list[Panel | Table] = []
    if rows:
        parts.append(Table("How often", ["limit", f"{noun}s", "stages", "worst stage"], rows, bars=shares))
    parts += chosen("When", "Limit", views, timeline.thinning)
    return Section(
        "Penalised limits", "Limits that the policy may break at a price, and each time that it does.", parts
    )


def randomness(results: xr.Dataset, timeline: Timeline) -> Section:
    views = {}
    for drawn in with_role(results, "drawn"):
        name = key_of(drawn).removesuffix(".drawn")
        views[name] = _beside_record(drawn, results.get(f"{name}.record"), timeline)
    text = "What the paths met."
    if views:
        text += f" Blue is what was drawn. {FAN} Orange is the record: its median, and its 5th and 95th percentiles."
    parts = side_by_side("Drawn and recorded", "Series", views)
    if results.sizes.get("markov", 1) > 1:
        parts.append(_states(results, timeline))
    return Section("Random series", text + timeline.thinning, parts)


def _beside_record(drawn: xr.DataArray, record: xr.DataArray | None, timeline: Timeline) -> Chart:
    chart = replace(timeline.fan(drawn), caption="")
    if record is not None:
        ranks = (5, 50, 95)
        recorded = xr.DataArray(timeline.means(record.transpose("year", "time").values))
        recorded = recorded.where(np.isfinite(recorded)).quantile(np.divide(ranks, 100), "dim_0")
        for rank, values in zip(ranks, recorded.values, strict=True):
            style = {"width": 1.6} if rank == 50 else {"width": 1, "dash": "dot"}
            shade = charts.EXAMPLE_COLOURS["dry"]
            chart.traces.append(charts.line(f"record, {rank} %", timeline.edges, values, shade, steps=True, **style))
    return chart


def _states(results: xr.Dataset, timeline: Timeline) -> Panel:
    labels, met = state_names(results), results["markov_state"].values
    shares = [100 * timeline.means((met == state).mean(axis=0)) for state in range(len(labels))]
    named = list(zip(labels, shares, strict=True))
    if len(named) > _MOST_STATES:
        named[_MOST_STATES - 1 :] = [("other states", np.sum(shares[_MOST_STATES - 1 :], axis=0))]
    shades = state_colours(labels)
    traces = [charts.area(name, timeline.edges, y, shades[i], "states") for i, (name, y) in enumerate(named)]
    y_axis = axis(f"% of {path_noun(results)}s", range=[0, 100])
    return single("State of the chain", charts.chart(traces, timeline.axis(), y_axis))


def others(results: xr.Dataset, timeline: Timeline) -> Section:
    roles = {variable.attrs.get("role") for variable in results.variables.values()} - _SHOWN_ELSEWHERE
    # Quantities without a role come first, since no other section has them.
    found = sorted(with_role(results, *roles), key=lambda variable: "role" in variable.attrs)
    views: dict[tuple[str, ...], Chart] = {
        (block_of(variable), quantity_of(variable)): timeline.fan(variable) for variable in found
    }
    parts = [Panel("Stage by stage", views, ("Component", "Quantity"), FAN + timeline.thinning, wide=True)]
    return Section("Components", "Everything else that each component publishes.", parts if views else [])
