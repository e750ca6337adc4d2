"""The top of the report: the figures of the summary, and how training converged."""

from __future__ import annotations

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
from hydrodsl.wording import counted, duration, money, money_scale, number, percent

Summary = dict[str, Any]
_LONG_TRAINING = 200
_ORANGE = charts.EXAMPLE_COLOURS["dry"]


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
            label, note = "Risk-adjusted bound", "Weighs costly futures more: it is no expected cost."
        elif summary.get("method") == "extensive":
            label, note = "Optimum", "Exact, from the whole tree of outcomes."
        found.append(Figure(label, money(bound, currency), note))
    if not summary.get("risk_adjusted"):
        if cost := summary.get("policy_cost"):
            note = "Expected, with its 95 % interval."
            found.append(Figure("Policy cost", money(cost["mean"], currency, cost["ci95"]), note))
        if (gap := summary.get("gap")) and gap["relative"] is not None:
            note = f"The most that more training could save; up to {percent(gap['upper95'])} within its interval."
            found.append(Figure("Gap", percent(gap["relative"]), note))
    if cost := summary.get("simulated_cost"):
        label, noun = ("Historical cost", "year") if summary.get("historical") else ("Simulated cost", "path")
        note = f"Mean of {counted(cost['paths'], noun)}."
        found.append(Figure(label, money(cost["mean"], currency, cost["ci95"]), note))
    if summary.get("iterations"):
        stop = f"; stopped by {summary['stopped_by']}".replace("_", " ") if summary.get("stopped_by") else ""
        note = f"{number(summary.get('training_seconds'))} s{stop}."
        found.append(Figure("Training", counted(summary["iterations"], "iteration"), note))
    return found


def notes(summary: Summary, results: xr.Dataset | None) -> list[str]:
    found = []
    if summary.get("risk_adjusted"):
        found.append(
            "The policy is averse to risk, so its bound is risk-adjusted. A mean of simulated costs is not comparable "
            "with it, and there is no gap."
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
    checks = log.dropna(subset="policy_cost") if not summary.get("risk_adjusted") else log[:0]
    checks = checks.iloc[spread_out(len(checks), 200)]
    title = "Risk-adjusted bound" if summary.get("risk_adjusted") else "Bound and policy cost"
    panels = [single(title, _bound_chart(log, checks, summary["currency"]))]
    if len(gaps := checks.dropna(subset="gap")):
        text += " The optimum lies between it and the policy's cost, which is measured now and then."
        trace = charts.points("gap", gaps["iteration"], 100 * gaps["gap"], _ORANGE) | {"mode": "lines+markers"}
        y_axis = axis("% of the policy's cost", rangemode="tozero")
        panels.append(single("Gap", charts.chart([trace], _iterations(log), y_axis)))
    return Section("Convergence", text, panels)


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
