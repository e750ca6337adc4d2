"""What the report says of the run itself: its notes, and how training converged."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.report import charts
from hydrodsl.report.charts import BLUE, Chart, axis
from hydrodsl.report.page import Figure, Section, single
from hydrodsl.report.timeline import date_text
from hydrodsl.results.by_role import inflow_varies, is_historical
from hydrodsl.results.thinning import spread_out
from hydrodsl.wording import FOLLOWS_GUIDE, counted, duration, gap_standing, money, money_scale, number, percent

Summary = dict[str, Any]
_LONG_TRAINING = 200
_ORANGE, _GREY = charts.EXAMPLE_COLOURS["dry"], "#a3a9b1"


def subtitle(summary: Summary, results: xr.Dataset | None) -> str:
    parts = []
    if results is not None:
        start = results["time"].values[0]
        span = f"{duration(float(results['hours'].sum()))} in {counted(results.sizes['time'], 'stage')}"
        parts.append(f"{span} from {date_text(start)}" if isinstance(start, np.datetime64) else span)
    if summary.get("engine"):
        parts.append(f"{summary['engine']} engine")
    return " · ".join([*parts, f"hydrodsl {summary.get('hydrodsl_version') or ''}".strip()])


def figures(summary: Summary) -> list[Figure]:
    currency, found = summary["currency"], []
    if (bound := summary.get("lower_bound")) is not None:
        label, note = "Lower bound", "No policy has a lower expected cost."
        if summary.get("risk_adjusted"):
            label, note = (
                "Risk-adjusted bound",
                "It gives extra weight to costly futures, so it is not an expected cost.",
            )
        elif summary.get("method") == "extensive":
            label, note = "Optimum", "Exact, from the whole tree of outcomes."
        found.append(Figure(label, money(bound, currency), note))
    found += _cost_and_gap(summary)
    if cost := summary.get("simulated_cost"):
        label, noun = ("Historical cost", "year") if summary.get("historical") else ("Simulated cost", "path")
        note = f"Mean of {counted(cost['paths'], noun)}."
        found.append(Figure(label, money(cost["mean"], currency, cost["ci95"]), note))
    if summary.get("iterations"):
        stop = f"; stopped by {summary['stopped_by']}".replace("_", " ") if summary.get("stopped_by") else ""
        note = f"{number(summary.get('training_seconds'))} s{stop}."
        found.append(Figure("Training", counted(summary["iterations"], "iteration"), note))
    return found


def _cost_and_gap(summary: Summary) -> Iterator[Figure]:
    cost, gap, is_adjusted = summary.get("policy_cost"), summary.get("gap") or {}, summary.get("risk_adjusted")
    if cost:
        margin, note = (None, "exact") if gap.get("exact") else (cost["ci95"], "with its 95 % interval")
        note = f"{'Risk-adjusted' if is_adjusted else 'Expected'}, {note}."
        yield Figure("Policy cost", money(cost["mean"], summary["currency"], margin), note)
    if gap.get("relative") is not None:
        note = f"What a better policy could save: {gap_standing(summary)}."
        yield Figure("Gap", percent(gap["relative"]), note)


def status(summary: Summary) -> str:
    """How good the policy is, in one line."""
    gap, trained = summary.get("gap") or {}, counted(summary.get("iterations") or 0, "iteration")
    if gap.get("relative") is None:
        return f"Trained for {trained}. How far this policy is from the best has not been measured."
    return (
        f"Trained for {trained}, to a gap of {percent(gap['relative'])} from the best policy ({gap_standing(summary)})."
    )


def notes(summary: Summary, results: xr.Dataset | None) -> list[str]:
    found = [FOLLOWS_GUIDE] if summary.get("policy_follows") == "guide" else []
    if summary.get("risk_adjusted"):
        found.append(
            "The policy is averse to risk, so its bound and its cost are risk-adjusted. A mean of simulated costs is "
            "not comparable with them."
        )
    if results is None:
        return [*found, "Nothing was simulated, so there are no levels, dispatch or prices to show."]
    if results.attrs.get("cyclic"):
        found.append(
            "The horizon is cyclic. Total costs cover all cycles, discounted; the charts show the first cycle."
        )
    if is_historical(results):
        years, total = results["path"].values, results["total_cost"].values
        text = f"This is a replay of the record, {years.min()} to {years.max()}. "
        if inflow_varies(results):
            inflow = results["inflow_energy"].values
            text += f"The driest year is {years[inflow.argmin()]}, and the wettest {years[inflow.argmax()]}. "
        text += f"The costliest is {years[total.argmax()]}, at {money(total.max(), summary['currency'])}."
        found.append(text)
    return found


def convergence(summary: Summary, log: pd.DataFrame) -> Section:
    text = "The bound rises as training goes on."
    log = log[np.isfinite(log["lower_bound"].astype(float))] if len(log) else log
    if not len(log):
        return Section("Convergence", text, [])
    log = _with_rough_gaps(log, summary)
    checks, rough = (_thinned(log.dropna(subset=column)) for column in ("policy_cost", "rough_gap"))
    title = "Bound and policy cost" + ", risk-adjusted" * bool(summary.get("risk_adjusted"))
    panels, traces = [single(title, _bound_chart(log, checks, summary["currency"]))], []
    if len(checks):
        text += " The optimum lies between it and the policy's cost."
        traces.append(charts.points("measured", checks["iteration"], 100 * checks["gap"], _ORANGE))
    if len(rough):
        text += " Rough checks only steer the training: they do not measure the policy, and can be too low."
        traces.insert(0, charts.points("rough check", rough["iteration"], 100 * rough["rough_gap"], _GREY))
    if traces:
        y_axis = axis("% of the policy's cost", rangemode="tozero")
        panels.append(single("Gap", charts.chart(traces, _iterations(log), y_axis)))
    return Section("Convergence", text, panels)


def _with_rough_gaps(log: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """A log without that column has its rough checks among the measured ones. Only its last is surely measured."""
    if "rough_gap" in log:
        return log
    is_rough = (log.index != log.index[-1]) | (not summary.get("policy_cost"))
    return log.assign(rough_gap=log["gap"].where(is_rough), policy_cost=log["policy_cost"].mask(is_rough))


def _thinned(checks: pd.DataFrame) -> pd.DataFrame:
    return checks.iloc[spread_out(len(checks), 200)]


def _iterations(log: pd.DataFrame) -> charts.Spec:
    last = int(log["iteration"].max())
    return axis("iteration", range=[0, 1.04 * last + 0.2], **({"dtick": 1} if last < 8 else {}))


def _bound_chart(log: pd.DataFrame, checks: pd.DataFrame, currency: str) -> Chart:
    shown = log.iloc[spread_out(len(log), 1500)]
    size, unit = money_scale(float(log["lower_bound"].iloc[-1]), currency)
    bound = charts.line("lower bound", shown["iteration"], shown["lower_bound"] / size, BLUE)
    traces = [bound | {"mode": "lines+markers" if len(shown) < 20 else "lines"}]
    if len(checks):
        cost, margin = checks["policy_cost"] / size, checks["policy_cost_ci95"] / size
        traces.append(charts.points("policy cost, 95 % interval", checks["iteration"], cost, _ORANGE, margin))
    chart = charts.chart(traces, _iterations(log), axis(unit))
    if len(log) < _LONG_TRAINING:
        return chart
    # The first iterations lie so far off that they would flatten the rest.
    first = log.iloc[len(log) // 20]
    later = checks[checks["iteration"] >= first["iteration"]]
    low = first["lower_bound"] / size
    high = np.nanmax([log["lower_bound"].max(), *(later["policy_cost"] + later["policy_cost_ci95"])]) / size
    if high - low <= 1e-3 * abs(high):
        return chart
    chart.layout["yaxis"]["range"] = [low - 0.05 * (high - low), high + 0.05 * (high - low)]
    return replace(chart, caption="The scale leaves out the first 5 % of the iterations; a double click shows all.")
