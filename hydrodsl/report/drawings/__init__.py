"""The rivers and the network, drawn from the links that the model's blocks declare."""

from __future__ import annotations

from collections.abc import Mapping

import xarray as xr

from hydrodsl.report.drawings.grid import grid
from hydrodsl.report.drawings.rivers import rivers
from hydrodsl.report.page import Section
from hydrodsl.results import by_role


def system(results: xr.Dataset, words: Mapping[str, str]) -> Section:
    buses = set(results["bus"].values.tolist()) if "bus_energy" in results else set()
    links = by_role.links(results)
    lines = [link for link in links if {link[1], link[2]} <= buses]
    ways = [link for link in links if not {link[1], link[2]} <= buses]
    parts = [*rivers(results, ways, words), *grid(results, lines, words)]
    return Section("Rivers and network", "The system as the model describes it. Distances are not to scale.", parts)
