"""How the cost is spread over paths and components."""

from __future__ import annotations

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import BLUE, axis
from hydrodsl.report.page import Panel, Section, Table, relative_sizes, single
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats
from hydrodsl.wording import energy_scale, money_scale, number


def costs(results: xr.Dataset) -> Section:
    total, noun = results["total_cost"].values, by_role.path_noun(results)
    size, unit = money_scale(np.abs(total).max(), results.attrs["currency"])
    total = total / size
    low, median, high = map(number, np.percentile(total, (5, 50, 95)))
    note = f"The median is {median} {unit}; 90 % of the {noun}s lie between {low} and {high}."
    parts: list[Panel | Table] = [single("Distribution of cost", charts.histogram(total, unit, noun), note)]
    if payers := by_role.cost_by_component(results):
        ranked = sorted(payers.items(), key=lambda entry: -entry[1].mean())
        rows = [
            [name, *(number(round(each / size, 6)) for each in (cost.mean(), *np.percentile(cost, (5, 95))))]
            for name, cost in ranked
        ]
        bars = relative_sizes([cost.mean() for _, cost in ranked])
        columns = ["component", "mean", "5 %", "95 %"]
        parts.append(Table(f"By component, {unit}", columns, rows, "A negative cost is an income.", bars))
    if by_role.is_historical(results):
        parts += _years(results, total, unit)
    return Section("Cost", f"The total of each {noun}, discounted to the start.", parts)


def _years(results: xr.Dataset, total: Floats, unit: str) -> list[Panel | Table]:
    years = results["path"].values
    chart = charts.chart([charts.bars("cost", years, total, BLUE)], axis("year", tickformat="d"), axis(unit))
    columns = {f"cost, {unit}": total}
    shed = [by_role.energy(results, power) for power in by_role.powers(results, "shortfall")]
    energies = {"inflow": results["inflow_energy"].values, "shed": sum(shed)}
    for name, mwh in energies.items():
        if np.any(mwh):
            size, energy_unit = energy_scale(float(np.max(mwh)))
            columns[f"{name}, {energy_unit}"] = np.asarray(mwh) / size
    order = np.argsort(-total)
    rows = [[str(years[index]), *(number(round(column[index], 6)) for column in columns.values())] for index in order]
    table = Table("Years, the costliest first", ["year", *columns], rows, bars=relative_sizes(total[order].tolist()))
    return [single("Cost of each year", chart), table]
