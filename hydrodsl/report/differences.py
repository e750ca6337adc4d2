"""A comparison as tables, for the terminal and the page, and as a page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hydrodsl.report import charts
from hydrodsl.report.labelling import labelled_table
from hydrodsl.report.page import Figure, Page, Section, Table, chosen, relative_sizes, render
from hydrodsl.results.by_role import labels_of, path_noun
from hydrodsl.results.comparison import Comparison, Difference, Mean
from hydrodsl.wording import MISSING, counted, energy_scale, estimate, money, money_scale, number, percent

Scale = Callable[[float], tuple[float, str]]


def _cell(value: Mean | None, size: float, *, signed: bool = True) -> str:
    if value is None:
        return MISSING
    return estimate(round(value.mean / size, 6), round((value.ci95 or 0) / size, 6), signed=signed)


def _range(ends: tuple[float, float] | None, size: float) -> str:
    return " to ".join(dict.fromkeys(number(end / size, signed=True) for end in ends)) if ends else MISSING


def _runs_table(comparison: Comparison) -> Table:
    simulated = [Mean.of(run.results["total_cost"].values) for run in comparison.runs]
    size, unit = money_scale(max(abs(cost.mean) for cost in simulated), comparison.currency)
    rows = []
    for run, cost in zip(comparison.runs, simulated, strict=True):
        bound, policy, gap = (run.summary.get(key) for key in ("lower_bound", "policy_cost", "gap"))
        adjusted = " (risk-adjusted)" if run.summary.get("risk_adjusted") else ""
        cells = [
            MISSING if bound is None else number(bound / size, 4) + adjusted,
            _cell(Mean(policy["mean"], policy["ci95"]), size, signed=False) + adjusted if policy else MISSING,
            percent(gap["relative"] if gap else None),
            _cell(cost, size, signed=False),
        ]
        rows.append([run.name, *cells])
    return Table(f"Runs, {unit}", ["run", "lower bound", "policy cost", "gap", "simulated cost"], rows)


def _totals_table(comparison: Comparison) -> Table:
    found = comparison.differences
    size, unit = money_scale(np.abs([each.base_costs.mean() for each in found]).max(), comparison.currency)
    rows = [["cost, discounted", *(_cell(each.cost, size) for each in found)]]
    if any(each.cost_a_year for each in found):
        rows.append(["cost a year", *(_cell(each.cost_a_year, size) for each in found)])
    rows.append(["range for the optima", *(_range(each.optimum_range, size) for each in found)])
    rows.append(["paths", *(f"{each.paths:,}, {'the same' if each.same_paths else 'not the same'}" for each in found)])
    return Table(f"Difference from {found[0].base}, {unit}", ["", *(each.run for each in found)], rows)


def _parts_table(title: str, runs: Sequence[str], parts: Sequence[dict[str, Mean]], scale: Scale) -> list[Table]:
    """The largest changes first; what does not change is left out."""
    sizes = {name: max(abs(each[name].mean) for each in parts if name in each) for part in parts for name in part}
    size, unit = scale(max(sizes.values(), default=0.0))
    names = sorted((name for name in sizes if sizes[name] / size > 5e-7), key=lambda name: -sizes[name])
    rows = [[name, *(_cell(each.get(name), size) for each in parts)] for name in names]
    bars = relative_sizes([sizes[name] for name in names])
    return [Table(f"{title}, {unit}", ["", *runs], rows, bars=bars)] if rows else []


def tables(comparison: Comparison) -> list[Table]:
    found = comparison.differences
    runs, in_money = [each.run for each in found], partial(money_scale, currency=comparison.currency)
    labels = {name: label for run in comparison.runs for name, label in labels_of(run.results).items()}
    parts = [
        *_parts_table("Change in cost", runs, [each.cost_by_component for each in found], in_money),
        *_parts_table("Change in energy", runs, [each.energy_mwh for each in found], energy_scale),
    ]
    return [_runs_table(comparison), _totals_table(comparison), *(labelled_table(part, labels) for part in parts)]


def _figures(difference: Difference, currency: str) -> list[Figure]:
    cost = difference.cost_a_year or difference.cost
    label = f"{difference.run} less {difference.base}{', a year' if difference.cost_a_year else ''}"
    note = f"Mean of {counted(difference.paths, 'pair')} of paths, with its 95 % interval."
    figures = [Figure(label, money(cost.mean, currency, cost.ci95, signed=True), note)]
    if ends := difference.optimum_range:
        size, unit = money_scale(max(map(abs, ends)), currency)
        note = "The range that the lower and upper bounds allow for the difference between the optimal policies."
        figures.append(
            Figure(f"Optimum of {difference.run} less {difference.base}", f"{_range(ends, size)} {unit}", note)
        )
    return figures


def _paths_section(comparison: Comparison) -> Section:
    noun, spreads, scatters = path_noun(comparison.runs[0].results), {}, {}
    for each in comparison.differences:
        size, unit = money_scale(np.abs(each.cost_differences).max(), comparison.currency)
        base_size, base_unit = money_scale(np.abs(each.base_costs).max(), comparison.currency)
        spreads[each.run] = charts.histogram(each.cost_differences / size, f"difference, {unit}", noun)
        shown = slice(2000)
        dots = charts.points(noun, each.base_costs[shown] / base_size, each.cost_differences[shown] / size, charts.BLUE)
        axes = charts.axis(f"cost of the base, {base_unit}"), charts.axis(f"difference, {unit}")
        scatters[each.run] = charts.chart([dots | {"opacity": 0.6}], *axes, hovermode="closest")
    parts = [*chosen("Spread of the difference", "Run", spreads), *chosen("Against the base's cost", "Run", scatters)]
    return Section("Path by path", f"The difference of discounted cost on each {noun}.", parts)


def render_comparison(comparison: Comparison) -> str:
    base, found = comparison.runs[0].name, comparison.differences
    text = f"Each difference is a run minus `{base}`, so a saving is negative. ± gives the 95 % interval of a mean."
    parts = [replace(table, wide=len(found) > 2) for table in tables(comparison)]
    return render(
        Page(
            title=f"{', '.join(each.run for each in found)} against {base}",
            subtitle="A comparison of runs · hydrodsl",
            figures=[figure for each in found for figure in _figures(each, comparison.currency)],
            warnings=comparison.warnings,
            notes=[*(each.verdict(comparison.currency) for each in found), *comparison.notes],
            sections=[Section("Differences", text, parts), _paths_section(comparison)],
        )
    )
