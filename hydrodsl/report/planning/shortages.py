"""How likely rationing is, when and where."""

from __future__ import annotations

import numpy as np
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import GREY, RED, Chart, axis
from hydrodsl.report.page import Figure, Panel, Part, Section, Table, relative_sizes
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats
from hydrodsl.results.reliability import EXACT, SYSTEM, WEIGHTED, reliability_of
from hydrodsl.wording import MISSING, chance_text, counted, duration, energy_scale, energy_text, estimate, number

_TITLE = "Risk of rationing"
_MOST_PLACES = 20
_WHOLE = "whole system"


def risk_figure(results: xr.Dataset) -> Figure:
    if not by_role.powers(results, "shortfall"):
        return Figure(_TITLE, "none", "No load may be shed in this model.")
    figures = reliability_of(results)
    (chance, margin), (mwh, _), (hours, _) = figures.values[0, 0]
    note = f"Of any shedding in {duration(float(results['hours'].sum()))}"
    if chance:
        note += f"; on average {energy_text(mwh)}" + (f" in {number(hours, 2)} h." if np.isfinite(hours) else ".")
    else:
        note += f". None was seen in {counted(results.sizes['path'], by_role.path_noun(results))}." if margin else "."
    return Figure(_TITLE, chance_text(chance, margin), note)


def shortages(results: xr.Dataset) -> Section:
    if not by_role.powers(results, "shortfall"):
        return Section("Shortages", "", [])
    figures = reliability_of(results)
    kinds, periods = figures["period_kind"].values, figures["period"].values
    places = [_WHOLE if place == SYSTEM else str(place) for place in figures["place"].values]
    longer = kinds != "month" if (kinds == "year").sum() > 1 else kinds == "horizon"
    parts: list[Part] = [
        _table("By year" if longer.sum() > 1 else "In all", "period", periods[longer], figures.values[longer, 0])
    ]
    if len(places) > 1:
        parts.append(_table("By bus, over the horizon", "bus", np.array(places[1:]), figures.values[0, 1:]))
    if (months := kinds == "month").sum() > 1 and figures.values[0, 0, 0, 0]:
        worst = np.argsort(-figures.values[0, :, 0, 0], kind="stable")[:_MOST_PLACES]
        starts = periods[months].astype("datetime64[M]").astype("datetime64[s]")
        views: dict[tuple[str, ...], Chart] = {
            (name, places[place]): _by_month(starts, figures.values[months, place, measure] * scale, unit)
            for measure, (name, scale, unit) in enumerate(
                (("chance", 100, "%"), ("energy not served", 1, "MWh"), ("hours", 1, "h"))
            )
            for place in worst
            if figures.values[0, place, measure, 0] > 0
        }
        note = "Whiskers are 95 % intervals. No bar means that these paths met no shortage, not that there is no risk."
        parts.append(Panel("By month", views, ("Show", "Place"), note * (figures.attrs["method"] != EXACT), wide=True))
    return Section(
        "Shortages", f"The chance that any load is shed, and how much on average. {_basis(results, figures)}", parts
    )


def _basis(results: xr.Dataset, figures: xr.DataArray) -> str:
    if figures.attrs["method"] == EXACT:
        return "The figures are exact for this policy."
    seen = f"{figures.attrs['paths_short']:,} of {counted(results.sizes['path'], by_role.path_noun(results))} shed"
    weighted = ", so the figures come from weighted paths that seek shortages out" * (
        figures.attrs["method"] == WEIGHTED
    )
    return f"{seen}{weighted}. Intervals are of 95 %."


def _table(title: str, column: str, names: np.ndarray, figures: Floats) -> Table:
    """`figures` is over (row, measure, statistic)."""
    size, unit = energy_scale(float(figures[:, 1, 0].max()))
    rows = [
        [str(name), chance_text(*chance), _amount(*mwh / size), _amount(*hours)]
        for name, (chance, mwh, hours) in zip(names, figures, strict=True)
    ]
    columns = [column, "chance", f"not served, {unit}", "hours"]
    return Table(title, columns, rows, bars=relative_sizes(figures[:, 0, 0].tolist()))


def _amount(mean: float, margin: float) -> str:
    if np.isnan(mean):
        return MISSING
    return estimate(mean, margin) if mean or not margin else "none seen"


def _by_month(starts: np.ndarray, figures: Floats, unit: str) -> Chart:
    mean, margin = figures[:, 0], np.where(figures[:, 0] > 0, figures[:, 1], np.nan)
    whiskers = {"array": margin, "arrayminus": np.minimum(margin, mean), "color": GREY, "thickness": 1.2, "width": 2}
    trace = charts.bars("mean", starts, mean, RED) | {"error_y": whiskers}
    return charts.chart([trace], {"type": "date"}, axis(unit, rangemode="tozero"))
