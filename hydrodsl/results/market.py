"""The variables of results.nc that settle the buses: revenues, balances, shortages and links."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from hydrodsl.compile.compiler import Compiled
from hydrodsl.compile.readout.accounts import FLOWS
from hydrodsl.results import reliability
from hydrodsl.results.labels import described
from hydrodsl.results.reliability import SYSTEM
from hydrodsl.results.simulation import Simulation, periods_in


def market_variables(compiled: Compiled, simulation: Simulation) -> xr.Dataset:
    market, simulated = compiled.market, simulation.by_stage
    accounts, (paths, stages, _) = market.accounts, simulated.flows.shape
    balance = simulated.flows.reshape(paths, stages, len(market.buses), len(FLOWS))
    capacity = np.array([account.capacity for account in accounts]).reshape(-1, stages).T
    table = {
        "revenue": ("path time account", simulated.revenues, "money", "power at each step's price; negative if taken"),
        "capacity": ("time account", capacity, "MW", "capacity of a supply"),
        "bus_energy": ("path time bus flow", balance, "MWh", "energy into the bus"),
        "final_cost": ("path payer", simulated.final_costs, "money", "the part of the last cost that falls after it"),
    }
    variables: dict[str, Any] = {
        name: (dims.split(), values, described(compiled.system, unit, long_name))
        for name, (dims, values, unit, long_name) in table.items()
    }
    texts = {
        "account": ("account", [account.key for account in accounts]),
        "account_block": ("account", [account.owner for account in accounts]),
        "account_role": ("account", [account.role for account in accounts]),
        "account_bus": ("account", [account.bus for account in accounts]),
        "bus": ("bus", [bus or SYSTEM for bus in market.buses]),
        "flow": ("flow", list(FLOWS)),
        "link_block": ("link", [link.owner for link in market.links]),
        "link_start": ("link", [link.start for link in market.links]),
        "link_end": ("link", [link.end for link in market.links]),
    }
    coordinates = {name: (dim, np.array(values, dtype=str)) for name, (dim, values) in texts.items()}
    return xr.Dataset(variables | {"reliability": _reliability(compiled, simulation, balance)}, coordinates)


def _reliability(compiled: Compiled, simulation: Simulation, balance: np.ndarray) -> xr.DataArray:
    """For the system and, where it has several, each bus that can shed."""
    market, simulated, weighted = compiled.market, simulation.by_stage, simulation.weighted
    buses = [bus for bus in market.shedding_buses if bus < len(market.buses) > 1]
    places = [0, *(1 + bus for bus in buses)]
    load = -balance[..., FLOWS.index("consumption")].mean(axis=0)
    observed = reliability.Observed(
        [SYSTEM, *(market.buses[bus] for bus in buses)],
        simulated.unserved[..., places],
        simulated.short_hours[..., places],
        np.column_stack([load.sum(axis=1), load[:, buses]]),
        is_certain=not market.shedding_buses or not compiled.graph.is_random,
    )
    return reliability.estimate(observed, periods_in(compiled), weighted and weighted.at(places))
