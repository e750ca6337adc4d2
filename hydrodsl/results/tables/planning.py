"""A planner's tables: means over the paths, in each year and over the horizon. Money is that of its date.

What a results file does not hold, such as revenues in one of the first release, is NaN.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.language.units import size_of
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats, block_of
from hydrodsl.results.periods import HORIZON, periods_of
from hydrodsl.results.reliability import MEASURES, SYSTEM, reliability_of

_TAKING = ("consumption", "shortfall", "other")  # what is shed is not paid for
_BALANCE = {
    "supply": "supplied_mwh",
    "shortfall": "unserved_mwh",
    "transfer": "imported_mwh",
    "other": "other_mwh",
    "consumption": "consumed_mwh",
}


class _Years:
    """Sums over each year, and last over the horizon. Each is over (path, year)."""

    def __init__(self, results: xr.Dataset) -> None:
        self._results, found = results, periods_of(results, "year", HORIZON)
        self.labels = [period.label for period in found]
        self.hours = np.array([period.hours for period in found]).T
        self.shares = np.array([period.shares for period in found]).T
        self.zero = np.zeros((results.sizes["path"], len(found)))
        self._missing = self.zero if "revenue" in results else np.nan * self.zero

    def of_rates(self, rates: Mapping[str, Floats]) -> dict[str, Floats]:
        return {block: rate @ self.hours for block, rate in rates.items()}

    def energies(self, role: str) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for power in by_role.powers(self._results, role):
            found[block_of(power)] = found.get(block_of(power), 0.0) + power.values @ self.hours
        return found

    def costs(self) -> dict[str, Floats]:
        """By block, without what is paid or earned after the end."""
        results = self._results
        costs = self.shares.T @ results["cost"].transpose("path", "time", "payer").values
        if "final_cost" in results:
            costs -= self.shares[-1][:, None] * results["final_cost"].values[:, None]
        return dict(zip(map(str, results["payer"].values), costs.transpose(2, 0, 1), strict=True))

    def revenues(self, *roles: str) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for number, block in _accounts(self._results, *roles):
            found[block] = found.get(block, 0.0) + self._results["revenue"].values[:, :, number] @ self.shares
        return found

    def total(self, by_block: Mapping[str, Floats]) -> Floats:
        return sum(by_block.values(), self.zero)

    def money(self, amount: Floats | float) -> Floats:
        """A sum of revenues, which is unknown where the results have none."""
        return self._missing + amount

    def rows(self, names: Mapping[str, str], figures: Mapping[str, Floats]) -> list[dict[str, Any]]:
        """A figure over (path, year) gives its mean."""
        means = {name: figure.mean(axis=0) if figure.ndim > 1 else figure for name, figure in figures.items()}
        currency = {"currency": self._results.attrs["currency"]}
        return [
            {**names, "year": label, **{name: mean[k] + 0.0 for name, mean in means.items()}, **currency}
            for k, label in enumerate(self.labels)
        ]


def _accounts(results: xr.Dataset, *roles: str) -> list[tuple[int, str]]:
    if "revenue" not in results:
        return []
    blocks = results["account_block"].values.tolist()
    return [(k, blocks[k]) for k, role in enumerate(results["account_role"].values.tolist()) if role in roles]


def _buses_of(results: xr.Dataset, *roles: str) -> dict[str, str]:
    return {block: str(results["account_bus"].values[k]) for k, block in _accounts(results, *roles)}


def _with_range(name: str, amount: Floats) -> dict[str, Floats]:
    low, high = np.percentile(amount, (5, 95), axis=0)
    return {name: amount, f"{name}_p05": low, f"{name}_p95": high}


def _table(rows: list[dict[str, Any]], *first: str) -> pd.DataFrame:
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*first, "year"])


def years(results: xr.Dataset) -> pd.DataFrame:
    by = _Years(results)
    figures = {
        "hours": by.hours.sum(axis=0),
        "supplied_mwh": by.total(by.energies("supply")),
        "unserved_mwh": reliability_of(results).sel(period=by.labels).values[:, 0, 1, 0],
        "fuel_gj": by.total(by.of_rates(by_role.fuel_use(results))) / size_of("GJ"),
        "emissions_t": by.total(by.of_rates(by_role.emissions(results))),
        **_with_range("cost", by.total(by.costs())),
        "payments": by.money(-by.total(by.revenues(*_TAKING))),
        "revenues": by.money(by.total(by.revenues("supply"))),
        "rents": by.money(by.total(by.revenues("transfer"))),
    }
    return _table(by.rows({}, figures))


def plants(results: xr.Dataset) -> pd.DataFrame:
    """Every block that supplies power."""
    by, rows = _Years(results), []
    costs, sold, bought = by.costs(), by.revenues("supply"), by.revenues("consumption", "other")
    heat = by.of_rates(by_role.fuel_use(results, "burnt", "fuel"))
    emitted = by.of_rates(by_role.emissions(results, "emitted", "emissions"))
    technologies = {block_of(power): by_role.technology_of(power) for power in by_role.powers(results, "supply")}
    buses, could_make = _buses_of(results, "supply"), dict[str, Floats]()
    for number, block in _accounts(results, "supply"):
        capacity = results["capacity"].values[:, number]
        could_make[block] = could_make.get(block, 0.0) + np.where(np.isfinite(capacity), capacity, np.nan) @ by.hours
    for block, mwh in by.energies("supply").items():
        most = could_make.get(block, np.nan * by.zero[0])
        revenue, purchases = by.money(sold.get(block, 0.0)), by.money(-bought.get(block, by.zero))
        figures = {
            "capacity_mw": most / by.hours.sum(axis=0),
            "energy_mwh": mwh,
            "capacity_factor": mwh / np.where(most > 0, most, np.nan),
            "fuel_gj": heat.get(block, by.zero) / size_of("GJ"),
            "emissions_t": emitted.get(block, by.zero),
            "cost": costs.get(block, by.zero),
            "revenue": revenue,
            "purchases": purchases,
            **_with_range("margin", revenue - purchases - costs.get(block, by.zero)),
        }
        rows += by.rows({"plant": block, "technology": technologies[block], "bus": buses.get(block, "")}, figures)
    return _table(rows, "plant")


def consumers(results: xr.Dataset) -> pd.DataFrame:
    by, buses, rows = _Years(results), _buses_of(results, *_TAKING), []
    taken, shed = by.energies("consumption"), by.energies("shortfall")
    for block, revenue in by.revenues(*_TAKING).items():
        figures = {
            "energy_mwh": taken.get(block, by.zero) - shed.get(block, by.zero),
            **_with_range("payment", -revenue),
        }
        if revenue.any() or figures["energy_mwh"].any():
            rows += by.rows({"consumer": block, "bus": buses[block]}, figures)
    return _table(rows, "consumer")


def lines(results: xr.Dataset) -> pd.DataFrame:
    by, rows = _Years(results), []
    flows, losses = by.energies("transfer"), by.energies("consumption")
    ends = {block: (start, end) for block, start, end in by_role.links(results)}
    for block, rent in by.revenues("transfer").items():
        start, end = ends.get(block, ("", ""))
        figures = {"flow_mwh": flows.get(block, np.nan * by.zero), "losses_mwh": losses.get(block, by.zero)}
        rows += by.rows({"line": block, "from_bus": start, "to_bus": end}, figures | _with_range("rent", rent))
    return _table(rows, "line")


def buses(results: xr.Dataset) -> pd.DataFrame:
    by, rows = _Years(results), []
    prices = {str(price.attrs["block"]) or SYSTEM: price.values for price in by_role.bus_prices(results)}
    for bus in results["bus"].values.tolist() if "bus_energy" in results else ():
        mwh = results["bus_energy"].sel(bus=bus, flow=list(_BALANCE)).values.mean(axis=0).T @ by.shares
        mwh[-1] *= -1
        price = prices[bus] @ by.hours / by.hours.sum(axis=0) if bus in prices else np.nan * by.zero
        rows += by.rows({"bus": bus}, dict(zip(_BALANCE.values(), mwh, strict=True)) | {"mean_price": price})
    return _table(rows, "bus")


def shortages(results: xr.Dataset) -> pd.DataFrame:
    figures = reliability_of(results)
    places = figures.sizes["place"]
    names = {
        "period": figures["period"].values.repeat(places),
        "kind": figures["period_kind"].values.repeat(places),
        "bus": np.tile(figures["place"].values, figures.sizes["period"]),
    }
    columns = [name for measure in MEASURES for name in (measure, f"{measure}_ci95")]
    return pd.DataFrame(names | dict(zip(columns, figures.values.reshape(-1, len(columns)).T, strict=True)))
