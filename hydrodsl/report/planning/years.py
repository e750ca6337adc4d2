"""The system year by year, and what each plant makes and earns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.report import charts, power
from hydrodsl.report.charts import axis
from hydrodsl.report.colours import colours_of
from hydrodsl.report.labelling import in_words
from hydrodsl.report.page import Part, Section, Table, relative_sizes, single
from hydrodsl.results.periods import HORIZON, periods_of
from hydrodsl.results.tables import planning
from hydrodsl.wording import MISSING, energy_scale, money_scale, number, percent

_MONEY = "Money is not discounted, and leaves out the value of what is left at the end."
_EVEN_IF_ZERO = ("cost", "revenue", "margin", "payment", "rent")
_HEADINGS = {
    "hours": "hours",
    "supplied_mwh": "supplied",
    "unserved_mwh": "not served",
    "fuel_gj": "fuel",
    "emissions_t": "CO2",
    "cost": "cost",
    "cost_p05": "cost, 5 %",
    "cost_p95": "cost, 95 %",
    "payments": "paid for power",
    "revenues": "plants' revenues",
    "rents": "lines' rents",
    "energy_mwh": "energy",
    "consumed_mwh": "consumed",
    "imported_mwh": "net imports",
    "other_mwh": "other",
    "flow_mwh": "net flow",
    "losses_mwh": "losses",
}


def _scale(column: str, largest: float, currency: str) -> tuple[float, str]:
    if column.endswith("_mwh"):
        return energy_scale(largest)
    if units := {"gj": ("GJ", "TJ", "PJ"), "t": ("t", "kt", "Mt")}.get(column.rpartition("_")[2]):
        step = int(largest >= 1e4) + int(largest >= 1e7)
        return 1e3**step, units[step]
    return (1.0, "") if column == "hours" else money_scale(largest, currency)


def _columns(table: pd.DataFrame, currency: str, *groups: tuple[str, ...]) -> dict[str, list[str]]:
    """Cells by heading. A group shares a unit. Unknown columns are left out, and so are minor ones of zeros."""
    found = {}
    for group in groups:
        largest = np.nan_to_num(np.abs(table[list(group)].to_numpy(float))).max(axis=0)
        size, unit = _scale(group[0], largest.max(), currency)
        for name, top in zip(group, largest, strict=True):
            if top > 1e-9 * largest.max() or (name in _EVEN_IF_ZERO and table[name].notna().any()):
                heading = ", ".join(filter(None, (_HEADINGS.get(name, name), unit)))
                found[heading] = [number(round(each / size, 4)) for each in table[name]]
    return found


def _table(title: str, columns: Mapping[str, list[str]], note: str, bars: list[float], *, wide: bool = False) -> Table:
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), note, relative_sizes(bars), wide)


def years(results: xr.Dataset) -> Section:
    text = "Means over the paths. A stage that spans two years is shared between them."
    if len(found := periods_of(results, "year")) < 2:
        return Section("Years", text, [])
    table = planning.years(results)
    groups = [(name,) for name in ("hours", "supplied_mwh", "unserved_mwh", "fuel_gj", "emissions_t")]
    money = ("cost", "cost_p05", "cost_p95", "payments", "revenues", "rents")
    cells = _columns(table, results.attrs["currency"], *groups, money)
    rows = [[heading, *row] for heading, row in cells.items()]
    parts: list[Part] = [Table("The system in each year", ["", *table["year"]], rows, _note(results))]
    if shown := power.bands(results):
        places, hours = np.arange(len(found)), np.array([period.hours for period in found]).T
        step = 1 + len(found) // 12
        x_axis = axis(
            "year",
            zeroline=False,
            tickvals=places[::step].tolist(),
            ticktext=[period.label for period in found[::step]],
        )
        parts.append(single("Energy mix by year", power.mix_chart(shown, places, hours, x_axis)))
    return Section("Years", text, parts)


def _note(results: xr.Dataset) -> str:
    return (
        _MONEY
        if "final_cost" in results
        else "Money is not discounted. Any final value is subtracted from the last cost."
    )


def plants(results: xr.Dataset, words: Mapping[str, str]) -> Section:
    text = "Means over the paths, for the whole horizon. Revenue is each step's output at its own bus's price."
    table = _whole(planning.plants(results))
    if not len(table):
        return Section("Plants", text, [])
    table, currency = table.sort_values("energy_mwh", ascending=False, kind="stable"), results.attrs["currency"]
    columns = {"plant": list(table["plant"]), "technology": [in_words(name, words) for name in table["technology"]]}
    if (factors := table["capacity_factor"]).notna().any():
        columns["capacity factor"] = [MISSING if np.isnan(share) else percent(round(share, 5)) for share in factors]
    money = ("cost", "revenue", "purchases", "margin")
    columns |= _columns(table, currency, ("energy_mwh",), ("fuel_gj",), ("emissions_t",), money)
    note = f"{_note(results)} `tables/plants.csv` has each year."
    parts: list[Part] = [_table("Output and earnings", columns, note, list(table["energy_mwh"]), wide=True)]
    if "revenue" in results:
        parts.append(single("Margin by technology", _margins(table, currency), "Revenue less purchases and cost."))
        payers = _whole(planning.consumers(results))
    if "revenue" in results and len(payers):
        columns = {"consumer": list(payers["consumer"])} | _columns(payers, currency, ("energy_mwh",), ("payment",))
        note = "These payments add up to the plants' revenues and the lines' rents."
        parts.append(_table("Paid for power", columns, note, list(payers["payment"])))
    return Section("Plants", text, parts)


def _margins(table: pd.DataFrame, currency: str) -> charts.Chart:
    sums = table.groupby("technology", sort=False)["margin"].sum()
    size, unit = money_scale(float(sums.abs().max()), currency)
    shades = colours_of([[name] for name in sums.index])
    traces = [charts.bars(name, [k], [sums[name] / size], shades[k]) for k, name in enumerate(sums.index)]
    x_axis = {
        "zeroline": False,
        "tickvals": list(range(len(sums))),
        "ticktext": [charts.plain(name) for name in sums.index],
    }
    return charts.Chart(traces, {"xaxis": x_axis, "yaxis": axis(unit), "barmode": "relative"})


def network_tables(results: xr.Dataset) -> list[Part]:
    currency, parts = results.attrs["currency"], list[Part]()
    if len(buses := _whole(planning.buses(results))) > 1:
        energies = ("supplied_mwh", "unserved_mwh", "imported_mwh", "other_mwh", "consumed_mwh")
        columns = {"bus": list(buses["bus"])} | _columns(buses, currency, energies)
        note = "Over the horizon. The other columns add up to what is consumed, which includes what is shed."
        parts.append(_table("Energy balance", columns, note, list(buses["consumed_mwh"])))
    if len(lines := _whole(planning.lines(results))):
        lines = lines.sort_values("rent", ascending=False, kind="stable")
        columns = {"line": list(lines["line"])} | _columns(lines, currency, ("flow_mwh", "losses_mwh"), ("rent",))
        note = "Over the horizon. A line's rent is the worth of what it delivers, less that of what it takes."
        parts.append(_table("Congestion rent", columns, note, list(lines["rent"])))
    return parts


def _whole(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["year"] == HORIZON]
