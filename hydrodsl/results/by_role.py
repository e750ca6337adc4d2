"""Finding a simulation's variables by their role, so that no reader needs to know a kind."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hydrodsl.language.units import MASS, POWER, TIME, Dimension, Unit, parse_unit

Floats = NDArray[np.float64]

VIOLATION_NOISE = 1e-6


def with_role(results: xr.Dataset, *roles: str | None, hourly: bool = False) -> list[xr.DataArray]:
    """Published quantities over (path, time), or over (detail, hour)."""
    dims = ("detail", "hour") if hourly else ("path", "time")
    return [
        results[name]
        for name, variable in results.variables.items()
        if variable.dims == dims and variable.attrs.get("role") in roles and {"role", "block"} & variable.attrs.keys()
    ]


def powers(results: xr.Dataset, *roles: str, hourly: bool = False) -> list[xr.DataArray]:
    """In MW. A plugin may publish a power in another unit, or give such a role to what is no power."""
    return [in_mw(each) for each in with_role(results, *roles, hourly=hourly) if parsed_unit(each).dimension == POWER]


def in_mw(power: xr.DataArray) -> xr.DataArray:
    size = parsed_unit(power).size
    return power if size == 1 else power.copy(data=power.values * size).assign_attrs(units="MW")


def key_of(variable: xr.DataArray) -> str:
    """`block.name`, whether the variable is by stage or by step."""
    name = str(variable.name)
    return name.removesuffix(".hourly") if "hour" in variable.dims else name


def block_of(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("block") or key_of(variable).partition(".")[0])


def quantity_of(variable: xr.DataArray) -> str:
    """The name that its block publishes it under."""
    return key_of(variable).rpartition(".")[2]


def labels_of(results: xr.Dataset) -> dict[str, str]:
    """By name, the labels of the blocks that have one."""
    return {each.attrs["block"]: each.attrs["label"] for each in results.variables.values() if "label" in each.attrs}


def labelled(key: str, labels: Mapping[str, str]) -> str:
    """`Peaker #2 power`, for `Peaker_2.power`. A series that is named for a block takes its label too."""
    parts = key.split(".")
    return " ".join(labels.get(part, part) for part in parts) if labels.keys() & parts else key


def unit_of(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("units", "1"))


def parsed_unit(variable: xr.DataArray) -> Unit:
    return parse_unit("" if unit_of(variable) == "1" else unit_of(variable))


def description_of(variable: xr.DataArray) -> str:
    """What the long name adds to the name, in brackets."""
    text = str(variable.attrs.get("long_name", ""))
    return text.partition("(")[2].removesuffix(")")


def in_detail(results: xr.Dataset, variable: xr.DataArray) -> xr.DataArray | None:
    """The same quantity step by step, where it was kept."""
    found = results.get(f"{variable.name}.hourly")
    return found if found is not None and found.size else None


def energy(results: xr.Dataset, power: xr.DataArray) -> Floats:
    """MWh on each path, of one of `powers`."""
    return power.values @ results["hours"].values.astype(float)


def energies(results: xr.Dataset) -> dict[str, Floats]:
    """MWh on each path, of all that is supplied, consumed, shed or curtailed."""
    found = powers(results, "supply", "consumption", "shortfall", "curtailment")
    return {key_of(power): energy(results, power) for power in found}


def technology_of(power: xr.DataArray) -> str:
    """A block that names no technology goes by its kind."""
    return str(power.attrs.get("technology") or power.attrs.get("kind") or block_of(power))


def supply_by_technology(results: xr.Dataset) -> dict[str, Floats]:
    """MW over (path, stage)."""
    grouped: dict[str, Floats] = {}
    for power in powers(results, "supply"):
        name = technology_of(power)
        grouped[name] = grouped.get(name, 0.0) + power.values
    return grouped


def fuel_use(results: xr.Dataset, *roles: str) -> dict[str, Floats]:
    """MW of heat over (path, stage), by block."""
    return _rates(results, roles or ("fuel",), POWER)


def emissions(results: xr.Dataset, *roles: str) -> dict[str, Floats]:
    """Tonnes an hour over (path, stage), by block."""
    return _rates(results, roles or ("emissions",), MASS / TIME)


def _rates(results: xr.Dataset, roles: tuple[str, ...], dimension: Dimension) -> dict[str, Floats]:
    rates: dict[str, Floats] = {}
    for rate in with_role(results, *roles):
        if (unit := parsed_unit(rate)).dimension == dimension:
            rates[block_of(rate)] = rates.get(block_of(rate), 0.0) + rate.values * unit.size
    return rates


def bus_prices(results: xr.Dataset) -> list[xr.DataArray]:
    prices = [price for price in with_role(results, "price") if unit_of(price).endswith("/MWh")]
    if "bus_energy" not in results:
        return prices
    buses = {"", *results["bus"].values.tolist()}
    return [price for price in prices if price.attrs["block"] in buses]


def links(results: xr.Dataset) -> list[tuple[str, str, str]]:
    """Each as its block, its start and its end; an empty end is the sea."""
    if "link_block" not in results.coords:
        return []
    return list(zip(*(results[f"link_{part}"].values.tolist() for part in ("block", "start", "end")), strict=True))


def on_rivers(results: xr.Dataset) -> set[str]:
    """The blocks that have an inflow, or that carry water from a place that has."""
    fed = {block_of(inflow) for inflow in with_role(results, "inflow")}
    return fed | {block for block, start, _ in links(results) if start in fed}


def limits_of(level: xr.DataArray) -> tuple[float, float]:
    """A store's minimum and capacity; infinite where it has none."""
    return float(level.attrs.get("minimum", -np.inf)), float(level.attrs.get("capacity", np.inf))


def mwh_held(level: xr.DataArray) -> float:
    """The most energy that a store can hold; or that it does, if it has no limit."""
    low, high = limits_of(level)
    room = high - low if np.isfinite(high - low) else float(level.values.max())
    return room * float(level.attrs.get("mwh_per_unit", unit_of(level) == "MWh"))


def power_noise(results: xr.Dataset) -> float:
    """MW below which a power is the solver's rounding."""
    peak = max((float(np.abs(power.values).max()) for power in powers(results, "consumption")), default=0.0)
    return 1e-6 * (peak or 1.0)


def is_historical(results: xr.Dataset) -> bool:
    return bool(results.attrs.get("historical"))


def inflow_varies(results: xr.Dataset) -> bool:
    """Whether some paths are drier than others."""
    mwh = results["inflow_energy"].values
    return bool(np.ptp(mwh) > 1e-9 * np.abs(mwh).max())


def path_noun(results: xr.Dataset) -> str:
    return "year" if is_historical(results) else "path"


def cost_by_component(results: xr.Dataset) -> dict[str, Floats]:
    """Discounted cost on each path. The parts add up to `total_cost`."""
    costs = np.einsum(
        "ptc,t->cp", results["cost"].transpose("path", "time", "payer").values, results["discount"].values
    )
    parts = dict(zip(map(str, results["payer"].values), costs, strict=True))
    if "later_cost" in results:
        parts["(later cycles)" if results.attrs.get("cyclic") else "(after the end)"] = results["later_cost"].values
    return parts
