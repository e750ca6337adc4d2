"""Fuel burnt, and CO2 emitted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydrodsl.language.units import size_of
from hydrodsl.report import charts
from hydrodsl.report.charts import axis
from hydrodsl.report.colours import colours_of
from hydrodsl.report.page import Panel, Section, Table, relative_sizes, single, spread
from hydrodsl.report.timeline import Timeline
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats


def fuels(results: xr.Dataset, timeline: Timeline) -> Section:
    parts = [
        *_amounts(timeline, "Fuel burnt", by_role.fuel_use(results), ("GJ", "TJ", "PJ")),
        *_amounts(timeline, "CO2 emitted", by_role.emissions(results), ("t", "kt", "Mt")),
    ]
    return Section("Fuels", "The heat of the fuel burnt, and its CO2. Bars are means over the paths.", parts)


def _amounts(
    timeline: Timeline, title: str, rates: dict[str, Floats], units: tuple[str, ...]
) -> Iterator[Panel | Table]:
    """`rates` are over (path, stage), in base units."""
    if not any(rate.any() for rate in rates.values()):
        return
    period, places, hours = timeline.periods()
    totals = {name: rate @ timeline.hours for name, rate in rates.items()}
    totals |= {"(all)": np.sum(list(totals.values()), axis=0)} if len(totals) > 1 else {}
    largest = max(total.mean() for total in totals.values())
    unit = max((unit for unit in units if 10 * size_of(unit) <= largest), key=size_of, default=units[0])
    size = size_of(unit)
    traces = [
        charts.bars(name, places, rate.mean(axis=0) @ hours / size, shade)
        for (name, rate), shade in zip(rates.items(), colours_of([[name] for name in rates]), strict=True)
    ]
    yield single(f"{title} by {period}", charts.chart(traces, timeline.axis(), axis(unit), barmode="relative"))
    rows = [[name, *spread(total / size)] for name, total in totals.items()]
    bars = relative_sizes([total.mean() for total in totals.values()])
    yield Table(f"{title} over the horizon, {unit}", ["fuel", "mean", "5 %", "95 %"], rows, bars=bars)
