"""How the stores move, and what their contents are worth."""

from __future__ import annotations

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import Chart, axis
from hydrodsl.report.colours import state_colours
from hydrodsl.report.labelling import state_names
from hydrodsl.report.page import Panel, Section, Table, chosen, side_by_side
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.by_role import block_of, key_of, limits_of, mwh_held, unit_of, with_role
from hydrodsl.results.thinning import spread_out
from hydrodsl.wording import number

FAN = "The line is the median; the bands hold 50 % and 90 % of the paths."
_MOST_STATES, _MOST_DATES = 7, 6
_CURVES_A_PAGE = 1200
_SHADES = [[0, "#f3f8fc"], [0.25, "#a6cee3"], [0.5, "#f3d27a"], [0.75, "#dd7f3b"], [1, "#7f1d1d"]]


def levels(results: xr.Dataset, timeline: Timeline) -> Section:
    stores = sorted(with_role(results, "level"), key=mwh_held, reverse=True)
    parts: list[Panel | Table] = [*side_by_side("Level", "Store", {key_of(s): timeline.level_fan(s) for s in stores})]
    if stores:
        columns = ["store", "unit", "capacity", "start", "mean", "low end", "median end", "high end"]
        note = "Low and high are the 5th and 95th percentiles."
        parts.append(Table("From start to end", columns, [_level_row(store, timeline) for store in stores], note))
    return Section("Levels", f"What each store holds at the end of each stage. {FAN} Dashes mark its limits.", parts)


def _level_row(level: xr.DataArray, timeline: Timeline) -> list[str]:
    ends = np.percentile(level.values[:, -1], (5, 50, 95))
    mean = np.average(level.values.mean(axis=0), weights=timeline.hours)
    amounts = [limits_of(level)[1], level.attrs.get("initial"), mean, *ends]
    return [key_of(level), unit_of(level), *(number(None if each is None else round(each, 6)) for each in amounts)]


def values(results: xr.Dataset, timeline: Timeline) -> Section:
    held = {block_of(level): mwh_held(level) for level in with_role(results, "level")}
    names = state_names(results)
    curves = [
        results[name].transpose("curve_time", "markov", "share").assign_coords(markov=names)
        for name, variable in results.variables.items()
        if variable.attrs.get("role") == "value_curve" and np.isfinite(variable.values).any()
    ]
    curves.sort(key=lambda curve: -held.get(block_of(curve), 0))
    met = sorted(with_role(results, "energy_value", "value"), key=lambda v: (-held.get(block_of(v), 0), _by_unit(v)))
    note = f"At the levels that the paths reach. {FAN}{timeline.thinning}"
    parts = [
        *(_curve_panels(curves, timeline) if curves else ()),
        *chosen("Along the paths", "Value", {key_of(value): timeline.fan(value) for value in met}, note),
    ]
    text = "The cost that one more unit in a store would save, not discounted. For a lake, this is its water value."
    return Section("Value of what is stored", text, parts)


def _by_unit(value: xr.DataArray) -> bool:
    return not unit_of(value).endswith("/MWh")


def _curve_panels(curves: list[xr.DataArray], timeline: Timeline) -> list[Panel]:
    room = _CURVES_A_PAGE // len(curves)
    states = spread_out(curves[0].sizes["markov"], int(np.clip(room // 4, 2, _MOST_STATES)))
    times = curves[0]["curve_time"].values
    dates = spread_out(len(times), int(np.clip(room // len(states), 1, _MOST_DATES)))
    note = (
        "At the end of the stage, with the other stores at their median levels. A curve is accurate near the levels "
        "that the paths reach, and less so elsewhere. In the first stages, the paths stay near the starting level."
    )
    if len(states) < (count := curves[0].sizes["markov"]):
        note += f" {len(states)} of the {count} states are shown; results.nc has all."
    by_level: dict[tuple[str, ...], Chart] = {}
    maps: dict[tuple[str, ...], Chart] = {}
    for curve in curves:
        name = str(curve.name).removesuffix(".curve")
        for date in dates:
            by_level[name, timeline.label(times[date])] = _by_level(curve.isel(curve_time=date, markov=states))
        for state in states:
            key = (name, str(curve["markov"].values[state]))
            maps[key if count > 1 else key[:1]] = _map(curve, state, timeline)
    panels = [Panel("By level and state" if count > 1 else "By level", by_level, ("Value", "Stage of"), note)]
    if len(times) > 1:
        menus = ("Value", "State") if count > 1 else ("Value",)
        panels.append(
            Panel("By level and date", maps, menus, f"{note} A blank is a state or level that cannot be reached.")
        )
    return panels


def _by_level(curve: xr.DataArray) -> Chart:
    labels = curve["markov"].values.tolist()
    traces = [
        charts.line(label, 100 * curve["share"].values, worth, shade)
        for label, worth, shade in zip(labels, curve.values, state_colours(labels), strict=True)
        if np.isfinite(worth).any()
    ]
    return charts.chart(traces, axis("% full"), axis(unit_of(curve), rangemode="tozero"))


def _map(curve: xr.DataArray, state: int, timeline: Timeline) -> Chart:
    # One scale for all states, which a few values at the edge of infeasibility must not flatten.
    low, high = np.percentile(curve.values[np.isfinite(curve.values)], (0, 99))
    trace = {
        "type": "heatmap",
        "x": curve["curve_time"].values,
        "y": 100 * curve["share"].values,
        "z": np.ascontiguousarray(curve.values[:, state].T),
        "zmin": min(low, 0.0),
        "zmax": high if high > min(low, 0.0) else high + 1,
        "colorscale": _SHADES,
        "colorbar": {"title": {"text": charts.plain(unit_of(curve)), "side": "right"}, "thickness": 12},
        "hovertemplate": "%{x}, %{y} % full: %{z:,.4~r}<extra></extra>",
        "hoverongaps": False,
    }
    return Chart([trace], {"xaxis": timeline.axis(), "yaxis": axis("% full", range=[0, 100]), "hovermode": "closest"})
