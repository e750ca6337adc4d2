"""Who supplies and who takes the power: month by month, and step by step."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import GREY, INK, RED, Chart, Spec, axis
from hydrodsl.report.colours import WATER, colours_of
from hydrodsl.report.page import Panel, Section, Table, relative_sizes, single, spread
from hydrodsl.report.timeline import Timeline, date_text
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats, key_of, unit_of, with_role
from hydrodsl.results.periods import with_end
from hydrodsl.results.thinning import spread_out
from hydrodsl.wording import energy_scale, number, percent

_MOST_SUPPLIES, _MOST_USES, _MOST_LINES = 9, 3, 12
_BY_COST = {"dry": "costly", "median": "median", "wet": "cheap"}
_WEEK, _FEWEST_STEPS, _MOST_STEPS = 168, 24, 672


@dataclass(frozen=True)
class Band:
    """Powers drawn as one. `sign` is 1 above the axis, -1 below it, and 0 for the line of the main consumption."""

    name: str
    members: list[xr.DataArray]
    sign: int
    colour: str


def bands(results: xr.Dataset) -> list[Band]:
    def ranked(role: str) -> list[xr.DataArray]:
        used = [power for power in by_role.powers(results, role) if power.values.any()]
        return sorted(used, key=lambda power: -np.abs(power.values).mean())

    uses = ranked("consumption")
    main = [power for power in uses if _family(power) == _family(uses[0])]
    others = [power for power in uses if _family(power) != _family(uses[0])]
    groups = [(*group, 1) for group in _grouped(_with_hydro(results, ranked("supply")), _MOST_SUPPLIES, "other supply")]
    groups += [(*group, -1) for group in _grouped(others, _MOST_USES, "other consumption")]
    shades = colours_of([(name, str(members[0].attrs.get("kind", ""))) for name, members, _ in groups])
    found = [
        Band(name, members, sign, GREY if name == "other supply" else shade)
        for (name, members, sign), shade in zip(groups, shades, strict=True)
    ]
    found += [Band(name, members, 1, RED) for name, members in _grouped(ranked("shortfall"), 1, "not served")]
    return found + [Band(name, members, 0, INK) for name, members in _grouped(main, 1, "consumption")]


def _with_hydro(results: xr.Dataset, supplies: list[xr.DataArray]) -> list[xr.DataArray]:
    """Plants on a river that name no technology count as one."""
    wet = by_role.on_rivers(results)
    is_bare = [by_role.block_of(power) in wet and "technology" not in power.attrs for power in supplies]
    return [
        power.assign_attrs(technology=WATER) if bare else power for power, bare in zip(supplies, is_bare, strict=True)
    ]


def _family(power: xr.DataArray) -> str:
    return f"{power.attrs.get('kind', '')} {key_of(power).rpartition('.')[2]}"


def _grouped(powers: list[xr.DataArray], most: int, rest: str) -> list[tuple[str, list[xr.DataArray]]]:
    """Each technology as one, and the other powers alone where there is room.

    Else the most numerous kinds are one each, and at last the smallest are `rest`.
    """
    technologies, families = defaultdict(list), defaultdict(list)
    for power in powers:
        if technology := power.attrs.get("technology"):
            # A store both supplies and takes power, and the legend tells the two apart.
            technologies[technology if power.attrs["role"] == "supply" else f"{technology}, taken"].append(power)
        else:
            families[_family(power)].append(power)
    merged, count = set(), len(technologies) + sum(map(len, families.values()))
    for name, members in sorted(families.items(), key=lambda entry: -len(entry[1])):
        if count > most and len(members) > 1:
            merged.add(name)
            count -= len(members) - 1
    groups: list[tuple[str, list[xr.DataArray]]] = list(technologies.items())
    for name, members in families.items():
        groups += [(f"{name} ({len(members)})", members)] if name in merged else [(key_of(p), [p]) for p in members]
    if technologies:
        groups.sort(key=lambda group: -sum(np.abs(power.values).mean() for power in group[1]))
    if len(groups) <= most:
        return groups
    return [*groups[: most - 1], (rest, [power for _, members in groups[most - 1 :] for power in members])]


def mix(results: xr.Dataset, timeline: Timeline) -> Section:
    text = "Mean energy over the paths. Supply stands above the axis, the main consumption is the line, and any other "
    text += "consumption hangs below."
    if not (shown := bands(results)):
        return Section("Energy", text, [])
    period, places, hours = timeline.periods()
    chart = mix_chart(shown, places, hours, timeline.axis())
    note = "A stage that spans two months is shared between them." if period == "month" else ""
    tables = [*([_technology_table(results)] if "technology" in results.coords else []), _energy_table(results)]
    return Section("Energy", text, [single(f"Energy mix by {period}", chart, note, wide=len(tables) > 1), *tables])


def mix_chart(shown: list[Band], places: np.ndarray, hours: Floats, x_axis: Spec) -> Chart:
    """`hours` is over (stage, bar)."""
    energies = [sum(power.values.mean(axis=0) for power in band.members) @ hours for band in shown]
    size, unit = energy_scale(np.abs(energies).max())
    traces = [
        charts.bars(band.name, places, band.sign * mwh / size, band.colour)
        if band.sign
        else charts.line(band.name, places, mwh / size, INK) | {"mode": "lines+markers", "marker": {"size": 5}}
        for band, mwh in zip(shown, energies, strict=True)
    ]
    return charts.chart(traces, x_axis, axis(unit), height=340, barmode="relative")


def _technology_table(results: xr.Dataset) -> Table:
    found = [(name, mw @ results["hours"].values) for name, mw in by_role.supply_by_technology(results).items()]
    found.sort(key=lambda entry: -entry[1].mean())
    means = [mwh.mean() for _, mwh in found]
    size, unit = energy_scale(max(means))
    rows = [[name, percent(mwh.mean() / (sum(means) or 1)), *spread(mwh / size)] for name, mwh in found]
    columns = ["technology", "share", "mean", "5 %", "95 %"]
    return Table(f"Supply by technology, {unit}", columns, rows, bars=relative_sizes(means))


def _energy_table(results: xr.Dataset) -> Table:
    roles = ("supply", "shortfall", "consumption", "curtailment")
    found = [(p, by_role.energy(results, p)) for p in by_role.powers(results, *roles)]
    found.sort(key=lambda entry: (roles.index(entry[0].attrs["role"]), -entry[1].mean()))
    size, unit = energy_scale(max(mwh.mean() for _, mwh in found))
    rows = [[key_of(p), p.attrs["role"], *spread(mwh / size)] for p, mwh in found]
    bars = relative_sizes([mwh.mean() for _, mwh in found])
    return Table(f"Over the horizon, {unit}", ["quantity", "role", "mean", "5 %", "95 %"], rows, bars=bars)


def examples(results: xr.Dataset) -> dict[int, tuple[str, str]]:
    """The dry, median and wet paths: each one's place among the detailed paths, its label and its colour."""
    if not results.sizes.get("detail"):
        return {}
    tags, paths = results["example"].values.tolist(), results["detail"].values
    by_cost = not by_role.inflow_varies(results)
    found = {}
    for tag, shade in charts.EXAMPLE_COLOURS.items():
        if tag in tags:
            path = paths[tags.index(tag)]
            word = _BY_COST[tag] if by_cost else tag
            name = str(path) if by_role.is_historical(results) else f"path {path}"
            found[tags.index(tag)] = f"{word} ({name})", shade
    return found or {0: (f"{by_role.path_noun(results)} {paths[0]}", charts.BLUE)}


def dispatch(results: xr.Dataset) -> Section:
    text = "Each step of a stretch of one path, with the stores that move within a stage and the marginal price."
    if not (paths := examples(results)) or not (shown := bands(results)):
        return Section("Dispatch", text, [])
    stores = with_role(results, "level", hourly=True)
    prices = energy_prices(results)
    powers = [(band, by_step(results, band)) for band in shown]
    edges = with_end(results["hour"].values, float(results["step_hours"][-1]))
    x_axis = {"type": "date"} if edges.dtype.kind == "M" else axis("hours from the start")
    views: dict[tuple[str, ...], Chart] = {}
    for path, (label, _) in paths.items():
        for name, steps in _stretches(results, edges, _scores(prices, stores, path)).items():
            x = edges[steps.start : steps.stop + 1]
            rows = [
                ([power_trace(band, x, mw[path, steps]) for band, mw in powers], axis("MW")),
                (_store_traces(stores[:_MOST_LINES], x, path, steps), axis("% full", range=[-4, 104])),
                (
                    price_traces({key_of(p): p.values[path, steps] for p in prices}, x),
                    axis(unit_of(prices[0]) if prices else ""),
                ),
            ]
            views[label, name] = stacked([row for row in rows if row[0]], x_axis)
    note = "Among steps with the same price, the choice of which plant runs in which step is arbitrary."
    if len(stores) > _MOST_LINES:
        note += f" The first {_MOST_LINES} of {len(stores)} stores are shown."
    return Section("Dispatch", text, [Panel("Power, storage and price", views, ("Path", "From"), note, wide=True)])


def energy_prices(results: xr.Dataset) -> list[xr.DataArray]:
    return [price for price in with_role(results, "price", hourly=True) if unit_of(price).endswith("/MWh")]


def by_step(results: xr.Dataset, band: Band) -> Floats:
    """MW over (detail, hour)."""
    return np.asarray(sum(_by_step(results, power) for power in band.members))


def _by_step(results: xr.Dataset, power: xr.DataArray) -> Floats:
    if (hourly := by_role.in_detail(results, power)) is not None:
        return by_role.in_mw(hourly).values
    return power.sel(path=results["detail"].values).values[:, results["stage_of_hour"].values]


def _scores(prices: list[xr.DataArray], stores: list[xr.DataArray], path: int) -> dict[str, Floats]:
    """What makes a week worth a look, for each step."""
    scores = {}
    if prices:
        scores["highest prices"] = np.mean([price.values[path] for price in prices], axis=0)
    if levels := [store.values[path] for store in stores if np.ptp(store.values[path]) > 0]:
        scores["busiest storage"] = np.sum([abs(np.diff(y, prepend=y[0])) / np.ptp(y) for y in levels], axis=0)
    return scores


def _stretches(results: xr.Dataset, edges: np.ndarray, scores: dict[str, Floats]) -> dict[str, slice]:
    """The week that tops each score, then weeks spread over the horizon. Long steps get a longer stretch."""
    count = results.sizes["hour"]
    length = min(count, int(np.clip(round(_WEEK / float(results["step_hours"][0])), _FEWEST_STEPS, _MOST_STEPS)))
    weeks = count // length
    remarks: dict[int, str] = {}
    for remark, score in scores.items() if weeks > 1 else ():
        top = int(score[: weeks * length].reshape(weeks, length).sum(axis=1).argmax())
        remarks[top] = f"{remarks.get(top, '')}, {remark}"
    for week in spread_out(weeks, 5):
        remarks.setdefault(week, "")
    starts = {week * length: remark for week, remark in remarks.items()}
    name = date_text if edges.dtype.kind == "M" else lambda hour: f"hour {number(hour)}"
    return {f"{name(edges[start])}{remark}": slice(start, start + length) for start, remark in starts.items()}


def power_trace(band: Band, x: np.ndarray, mw: Floats) -> Spec:
    if band.sign:
        return charts.area(band.name, x, band.sign * mw, band.colour, "supply" if band.sign > 0 else "consumption")
    return charts.line(band.name, x, mw, band.colour, steps=True, width=1.4)


def _store_traces(stores: list[xr.DataArray], x: np.ndarray, path: int, steps: slice) -> list[Spec]:
    traces = []
    for index, level in enumerate(stores):
        capacity = by_role.limits_of(level)[1]
        if 0 < capacity < np.inf:
            held = np.append(level.attrs.get("initial", np.nan), level.values[path])[steps.start : steps.stop + 1]
            traces.append(charts.line(key_of(level), x, 100 * held / capacity, charts.colour(10 + index)))
    return traces


def price_traces(lines: dict[str, Floats], x: np.ndarray) -> list[Spec]:
    if len(lines) > 3:
        every = np.array(list(lines.values()))
        lines = {"highest price": every.max(axis=0), "lowest price": every.min(axis=0)}
    shades = ("#7f1d1d", "#5c6bc0", "#7a8b22")
    return [charts.line(name, x, y, shade, steps=True) for (name, y), shade in zip(lines.items(), shades, strict=False)]


def stacked(rows: list[tuple[list[Spec], Spec]], x_axis: Spec) -> Chart:
    """Rows that share the time axis, the first the tallest."""
    heights, space = [300, *[100] * (len(rows) - 1)], 22
    total = top = sum(heights) + space * (len(rows) - 1)
    traces, y_axes = [], {}
    for index, ((row, y_axis), height) in enumerate(zip(rows, heights, strict=True)):
        suffix = str(index + 1) if index else ""
        traces += [trace | {"yaxis": f"y{suffix}"} for trace in row]
        y_axes[f"yaxis{suffix}"] = y_axis | {"domain": [(top - height) / total, top / total], "rangemode": "tozero"}
        top -= height + space
    x_axis = x_axis | {"anchor": traces[-1]["yaxis"]}
    return charts.chart(traces, x_axis, y_axes.pop("yaxis"), height=total + 60, **y_axes)
