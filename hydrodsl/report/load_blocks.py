"""The dispatch in each load block. Blocks have no order in time, so each is drawn apart, under its name."""

from __future__ import annotations

import numpy as np
import xarray as xr

from hydrodsl.report import charts, power
from hydrodsl.report.charts import INK, Chart, axis
from hydrodsl.report.page import Panel, Section, Table, chosen
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.by_role import Floats, key_of, unit_of
from hydrodsl.wording import number


def dispatch(results: xr.Dataset, timeline: Timeline) -> Section:
    text = "Power and the marginal price in each load block, on one path. Means weigh each stage by the block's hours."
    if not (paths := power.examples(results)) or not (shown := power.bands(results)):
        return Section("Dispatch", text, [])
    names = list(dict.fromkeys(map(str, results["load_block"].values)))
    hours = results["step_hours"].values.reshape(-1, len(names)).T
    prices = power.energy_prices(results)

    def by_block(values: Floats) -> Floats:
        """From (detail, hour) to (detail, load block, stage)."""
        return values.reshape(len(values), -1, len(names)).transpose(0, 2, 1)

    powers = [(band, by_block(power.by_step(results, band))) for band in shown]
    costs = {key_of(price): by_block(price.values) for price in prices}
    views: dict[tuple[str, ...], Chart] = {}
    for path, (label, _) in paths.items():
        for block, name in enumerate(names):
            x, weights = timeline.edges, hours[block]
            areas = [power.power_trace(band, x, timeline.means(mw[path, block], weights)) for band, mw in powers]
            lines = {key: timeline.means(cost[path, block], weights) for key, cost in costs.items()}
            rows = [(areas, axis("MW")), (power.price_traces(lines, x), axis(unit_of(prices[0]) if prices else ""))]
            views[label, name] = power.stacked([row for row in rows if row[0]], timeline.axis())

    def mean(values: Floats, path: int) -> Floats:
        return np.asarray(np.average(values[path], axis=1, weights=hours))

    bars = {label: _bars(names, [(b, mean(mw, path)) for b, mw in powers]) for path, (label, _) in paths.items()}
    middle = list(paths)[len(paths) // 2]
    figures = [("length", "h a stage", hours.mean(axis=1))]
    figures += [(band.name, "MW", mean(mw, middle)) for band, mw in powers]
    figures += [(key_of(price), unit_of(price), mean(costs[key_of(price)], middle)) for price in prices]
    cells = [[name, unit, *(number(round(each, 4)) for each in means)] for name, unit, means in figures]
    parts: list[Panel | Table] = [
        Panel("Power and price in a load block", views, ("Path", "Load block"), timeline.thinning, wide=True),
        *chosen("Mean power in each load block", "Path", bars),
        Table(f"Means in each load block: {paths[middle][0]}", ["quantity", "unit", *names], cells),
    ]
    return Section("Dispatch", text, parts)


def _bars(names: list[str], means: list[tuple[power.Band, Floats]]) -> Chart:
    x = np.arange(len(names))
    traces = [
        charts.bars(band.name, x, band.sign * mw, band.colour) if band.sign else charts.points(band.name, x, mw, INK)
        for band, mw in means
    ]
    x_axis = axis("load block", zeroline=False, tickvals=x.tolist(), ticktext=[charts.plain(name) for name in names])
    return charts.chart(traces, x_axis, axis("MW"), height=340, barmode="relative")
