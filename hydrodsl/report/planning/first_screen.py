"""What the page opens with: water values, cost, prices, the risk of rationing, and the energy in store."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.labelling import in_words
from hydrodsl.report.page import Figure, Part, Table, relative_sizes, single
from hydrodsl.report.planning.shortages import risk_figure
from hydrodsl.report.timeline import Timeline
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats, block_of, unit_of, with_role
from hydrodsl.results.periods import YEAR_HOURS
from hydrodsl.sddp.training.history import half_width
from hydrodsl.wording import counted, duration, energy_scale, money, number, percent

_NEARLY_A_YEAR = 360 * 24  # hours
_DRIEST_SHADES = ("#b3401b", "#d9822b", "#c9a227")


def figures(results: xr.Dataset, words: Mapping[str, str]) -> list[Figure]:
    return [*_water_value(results, words), *_costs(results), *_price(results, words), risk_figure(results)]


def parts(results: xr.Dataset, timeline: Timeline) -> list[Part]:
    return [*_stored_energy(results, timeline), *_values_table(results)]


def _values_today(results: xr.Dataset) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """Each store's level and value, for each MWh where it has one. Those that hold most energy come first."""
    values: dict[str, xr.DataArray] = {}
    for value in (*with_role(results, "value"), *with_role(results, "energy_value")):
        values[block_of(value)] = value
    levels = {block_of(level): level for level in with_role(results, "level") if block_of(level) in values}
    return [(level, values[block_of(level)]) for level in sorted(levels.values(), key=by_role.mwh_held, reverse=True)]


def _water_value(results: xr.Dataset, words: Mapping[str, str]) -> Iterator[Figure]:
    if stores := _values_today(results):
        level, value = stores[0]
        is_lake = any(block_of(inflow) == block_of(level) for inflow in with_role(results, "inflow"))
        note = f"In {in_words(block_of(level), words)}{', the largest store' * (len(stores) > 1)}, at the start."
        label = "Water value today" if is_lake else "Value in store today"
        yield Figure(label, f"{number(value.values[:, 0].mean())} {unit_of(value)}", note)


def _values_table(results: xr.Dataset) -> Iterator[Table]:
    if not (stores := _values_today(results)):
        return
    rows = []
    for level, value in stores:
        low, high = by_role.limits_of(level)
        start = level.attrs.get("initial", np.nan)
        share = percent((start - low) / (high - low)) if 0 < high - low < np.inf else ""
        rows.append([block_of(level), number(round(value.values[:, 0].mean(), 6)), unit_of(value), share])
    note = (
        "The cost that one more unit at the start would save, as a mean over the first stage's outcomes. Shares are of "
        "the range above the minimum level, and bars show the energy that each store can hold."
    )
    bars = relative_sizes([by_role.mwh_held(level) for level, _ in stores])
    yield Table("Water values today", ["store", "value", "unit", "full"], rows, note, bars)


def _costs(results: xr.Dataset) -> Iterator[Figure]:
    currency, hours = results.attrs["currency"], float(results["hours"].sum())
    costs, final = results["cost"].sum(["time", "payer"]).values, results.get("final_cost")
    after = np.zeros(len(costs)) if final is None else final.values.sum(axis=1)
    is_long = hours >= _NEARLY_A_YEAR
    running = (costs - after) * (YEAR_HOURS / hours if is_long else 1.0)
    label = ("Historical cost" if by_role.is_historical(results) else "Expected cost") + " a year" * is_long
    note = f"Mean of {counted(len(costs), by_role.path_noun(results))}"
    note += ("" if is_long else f", for {duration(hours)}") + ", not discounted"
    note += ", less any value of the final water." if final is None else "."
    yield Figure(label, money(running.mean(), currency, half_width(running)), note)
    if after.any():
        note = (
            "The value of what is left at the end, minus any penalty on it. It is not included in the cost beside it."
        )
        if after.mean() > 0:
            note = (
                "The stores end below their target, or below the level whose value counts as zero. This is not "
                "included in the cost beside it."
            )
        yield Figure("Value of the final water", money(-after.mean(), currency, half_width(after)), note)
    if "later_cost" in results and not results.attrs.get("cyclic"):
        later = results["later_cost"].values
        note = "What the saved policy gives for the closing levels, discounted to the start."
        yield Figure("Cost after the end", money(later.mean(), currency, half_width(later)), note)


def _price(results: xr.Dataset, words: Mapping[str, str]) -> Iterator[Figure]:
    hours = results["hours"].values
    if not (prices := sorted(by_role.bus_prices(results), key=lambda price: price.values.mean(axis=0) @ hours)):
        return
    cheap, dear = (price.values @ hours / hours.sum() for price in (prices[0], prices[-1]))
    text = " to ".join(dict.fromkeys(number(round(by_path.mean(), 6)) for by_path in (cheap, dear)))
    low, high = (number(round(each, 6)) for each in np.percentile(dear, (5, 95)))
    note = f"90 % of the {by_role.path_noun(results)}s average {low} to {high}." if low != high else "Over all hours."
    if len(prices) > 1:
        first, last = (in_words(block_of(price), words) for price in (prices[0], prices[-1]))
        note = f"Lowest at {first}, and highest at {last}." if " to " in text else f"At every bus. {note}"
    yield Figure("Mean price", f"{text} {unit_of(prices[0])}", note)


def _stored_energy(results: xr.Dataset, timeline: Timeline) -> Iterator[Part]:
    stores = [level for level in with_role(results, "level") if level.attrs.get("mwh_per_unit")]
    if not stores:
        return

    def above_minimum(level: xr.DataArray, amount: Floats | float) -> Floats:
        low = by_role.limits_of(level)[0]
        return np.asarray((amount - (low if np.isfinite(low) else 0.0)) * level.attrs["mwh_per_unit"])

    held = np.asarray(sum(above_minimum(level, level.values) for level in stores))
    start, most = (
        float(sum(above_minimum(level, level.attrs[name]) for level in stores)) for name in ("initial", "capacity")
    )
    size, unit = energy_scale(float(held.max()))
    total = xr.DataArray(held / size, attrs={"units": unit, "initial": start / size, "capacity": most / size})
    chart = timeline.level_fan(total)
    lines = [
        charts.line(name, chart.traces[0]["x"], timeline.at_edges(start / size, levels / size), shade, width=1.6)
        for (name, levels), shade in zip(_driest(results, held).items(), _DRIEST_SHADES, strict=False)
    ]
    lines.insert(0, chart.traces.pop() | {"name": "median"})
    legend = [(line["name"], line["line"]["color"]) for line in lines]
    chart = replace(chart, traces=[*chart.traces, *lines], legend=legend, height=300)
    note = "What all stores could yield above their minimum levels. The bands hold 50 % and 90 % of the paths."
    yield single("Stored energy" + ", against the driest years" * (len(lines) > 1), chart, note)


def _driest(results: xr.Dataset, held: Floats) -> dict[str, Floats]:
    """The stored energy in the driest years of a replay, or on the driest of the sampled paths."""
    if not by_role.inflow_varies(results):
        return {}
    order = np.argsort(results["inflow_energy"].values, kind="stable")
    if by_role.is_historical(results):
        return {str(results["path"].values[path]): held[path] for path in order[:3]}
    found = {f"driest of {len(order):,} paths": held[order[0]]}
    for odds in (100, 10):
        if len(order) >= 2 * odds:
            found[f"mean of the driest 1 in {odds}"] = held[order[: len(order) // odds]].mean(axis=0)
    return found
