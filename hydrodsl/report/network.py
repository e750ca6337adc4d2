"""Prices at each bus, and flows between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import Chart, axis
from hydrodsl.report.page import Panel, Section, Table, chosen, relative_sizes
from hydrodsl.report.power import examples
from hydrodsl.report.stores import FAN
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.by_role import (
    Floats,
    description_of,
    in_detail,
    key_of,
    parsed_unit,
    path_noun,
    unit_of,
    with_role,
)
from hydrodsl.wording import counted, number, percent

_AT_LIMIT = 0.999
_IN_DETAIL = "Step by step, on the paths kept in detail."
_SHARES = np.linspace(0, 1, 201)


def _finest(results: xr.Dataset, variable: xr.DataArray) -> tuple[Floats, Floats]:
    """Values over (path, period) at the finest detail kept, and the hours of each period."""
    if (hourly := in_detail(results, variable)) is not None:
        return hourly.values, results["step_hours"].values
    return variable.values, results["hours"].values


def exceeded(values: Floats, hours: Floats, shares: Floats) -> Floats:
    """The value that is reached or passed for each share of the time."""
    weights = np.broadcast_to(hours, values.shape).ravel()
    return np.quantile(values.ravel(), 1 - shares, weights=weights, method="inverted_cdf")


def _duration_chart(results: xr.Dataset, variable: xr.DataArray, with_examples: bool) -> Chart:
    values, hours = _finest(results, variable)
    name = counted(len(values), path_noun(results))
    traces = [charts.line(name, 100 * _SHARES, exceeded(values, hours, _SHARES), charts.INK, width=2.2)]
    if with_examples and in_detail(results, variable) is not None:
        for path, (label, shade) in examples(results).items():
            traces.append(charts.line(label, 100 * _SHARES, exceeded(values[path], hours, _SHARES), shade, width=1.4))
    chart = charts.chart(traces, axis("% of the time"), axis(unit_of(variable), rangemode="tozero"))
    return replace(chart, caption=description_of(variable))


def _mean(results: xr.Dataset, variable: xr.DataArray) -> float:
    return float(np.average(variable.values.mean(axis=0), weights=results["hours"].values))


def prices(results: xr.Dataset, timeline: Timeline) -> Section:
    found = {key_of(price): price for price in with_role(results, "price", "shadow_price")}
    durations = {name: _duration_chart(results, price, len(found) <= 100) for name, price in found.items()}
    fans = {name: timeline.fan(price) for name, price in found.items()}
    parts: list[Panel | Table] = [
        *chosen("Price duration", "Of", durations, _IN_DETAIL),
        *chosen("Mean price of each stage", "Of", fans, FAN + timeline.thinning),
    ]
    if len(found) > 1:
        means = [_mean(results, price) for price in found.values()]
        rows = [
            [
                name,
                unit_of(price),
                number(mean),
                *map(number, exceeded(*_finest(results, price), np.array([0.95, 0.05]))),
            ]
            for (name, price), mean in zip(found.items(), means, strict=True)
        ]
        note = "Means are over all paths; percentiles are of the steps of the paths kept in detail."
        parts.append(
            Table("At each place", ["price", "unit", "mean", "5 %", "95 %"], rows, note, relative_sizes(means))
        )
    return Section("Prices", "The marginal cost of one more unit, not discounted.", parts)


def congestion_of(results: xr.Dataset, loading: xr.DataArray) -> tuple[float, float]:
    """The share of the time at the limit and the mean share of the limit, whichever way the power goes."""
    values, hours = _finest(results, loading)
    shares = abs(values) * parsed_unit(loading).size
    at_limit, share = (shares >= _AT_LIMIT).mean(axis=0), shares.mean(axis=0)
    return float(np.average(at_limit, weights=hours)), float(np.average(share, weights=hours))


def flows(results: xr.Dataset, timeline: Timeline) -> Section:
    congestion = {key_of(loading): congestion_of(results, loading) for loading in with_role(results, "loading")}
    ranked = sorted(congestion, key=lambda name: congestion[name], reverse=True)
    parts: list[Panel | Table] = []
    if ranked:
        rows = [[name, *map(percent, congestion[name])] for name in ranked]
        columns = ["limit", "time at the limit", "mean loading"]
        parts.append(Table("Congestion", columns, rows, _IN_DETAIL, [congestion[name][0] for name in ranked]))
    durations = {name: _duration_chart(results, results[name], False) for name in ranked}
    parts += chosen("Loading duration", "Limit", durations, _IN_DETAIL)
    transfers = {key_of(flow): flow for flow in with_role(results, "transfer")}
    fans = {name: timeline.fan(flow) for name, flow in transfers.items()}
    parts += chosen("Mean flow of each stage", "Flow", fans, FAN + timeline.thinning)
    durations = {name: _duration_chart(results, flow, False) for name, flow in transfers.items()}
    parts += chosen("Flow duration", "Flow", durations, _IN_DETAIL)
    return Section("Network", "Power sent between buses, and how near it comes to the limits.", parts)
