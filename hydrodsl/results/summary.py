"""The figures of summary.json and convergence.csv. What does not apply is None."""

from __future__ import annotations

import math
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd
import xarray as xr

from hydrodsl.language.diagnostics import Diagnostic
from hydrodsl.loading.system import System, currency_of
from hydrodsl.results import by_role
from hydrodsl.results.findings import findings
from hydrodsl.results.labels import model_name
from hydrodsl.results.reliability import MEASURES, reliability_of
from hydrodsl.sddp.engines.plan import Cuts
from hydrodsl.sddp.problem.graph import RiskMeasure
from hydrodsl.sddp.training.history import Basis, Estimate, Iteration, half_width

Summary = dict[str, Any]

_KEYS = (
    *("model", "currency", "method", "lower_bound", "risk_adjusted", "policy_cost", "gap", "simulated_cost"),
    *("historical", "iterations", "training_seconds", "checking_seconds", "stopped_by", "engine", "engine_reason"),
    *("traffic", "started_from", "policy_of", "policy_follows"),
    *("workers", "seed", "fallbacks", "energy_mwh", "cost_by_component", "warnings", "hydrodsl_version"),
    *("energy_by_technology_mwh", "emissions_t", "reliability"),
)
_COLUMNS = [
    *("iteration", "seconds", "lower_bound", "passes", "cuts"),
    *("policy_cost", "policy_cost_ci95", "gap", "rough_gap"),
]


def is_risk_averse(system: System) -> bool:
    return system.risk is not None and not RiskMeasure(system.risk.tail, system.risk.weight).is_neutral


def of_model(system: System) -> Summary:
    """Every key, with only what the model itself settles."""
    return dict.fromkeys(_KEYS) | {
        "model": model_name(system),
        "currency": currency_of(system),
        "risk_adjusted": is_risk_averse(system),
        "historical": False,
        "warnings": list(dict.fromkeys(map(sentence, system.warnings))),
        "hydrodsl_version": version("hydrodsl"),
    }


def followed(cuts: Cuts) -> str:
    """What `policy_follows` says."""
    return cuts.follows.name.lower() if cuts.in_force else "cuts"


def of_estimate(estimate: Estimate | None) -> Summary:
    if estimate is None:
        return {"policy_cost": None, "gap": None}
    return {
        "policy_cost": {"mean": finite(estimate.cost), "ci95": finite(estimate.ci95)},
        "gap": {
            "relative": finite(estimate.relative),
            "upper95": finite(estimate.upper95),
            "exact": estimate.basis is Basis.EXACT,
        },
    }


def with_results(summary: Summary, results: xr.Dataset) -> Summary:
    costs = results["total_cost"].values
    return warned(summary, *findings(results)) | {
        "simulated_cost": {"mean": float(costs.mean()), "ci95": finite(half_width(costs)), "paths": len(costs)},
        "historical": by_role.is_historical(results),
        "seed": int(results.attrs["seed"]),
        "energy_mwh": {name: float(mwh.mean()) for name, mwh in by_role.energies(results).items()},
        "energy_by_technology_mwh": _totals(results, by_role.supply_by_technology(results)),
        "emissions_t": _totals(results, by_role.emissions(results)),
        "reliability": _reliability(reliability_of(results)),
        "cost_by_component": {name: float(cost.mean()) for name, cost in by_role.cost_by_component(results).items()},
    }


def _reliability(figures: xr.DataArray) -> Summary:
    """Of the whole system, over the horizon."""
    pairs = zip(MEASURES, figures.values[0, 0], strict=True)
    found = {name: {"mean": finite(mean), "ci95": finite(ci95)} for name, (mean, ci95) in pairs}
    return {**found, "method": figures.attrs["method"]}


def _totals(results: xr.Dataset, rates: dict[str, by_role.Floats]) -> dict[str, float]:
    return {name: float((rate @ results["hours"].values).mean()) for name, rate in rates.items()}


def warned(summary: Summary, *warnings: str) -> Summary:
    return summary | {"warnings": list(dict.fromkeys([*summary["warnings"], *warnings]))}


def convergence(history: Sequence[Iteration]) -> pd.DataFrame:
    rows = [
        (step.number, step.seconds, step.lower_bound, step.passes, step.cuts, *_check_cells(step.estimate))
        for step in history
    ]
    kinds = {name: int if name in ("iteration", "passes", "cuts") else float for name in _COLUMNS}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(kinds)


def _check_cells(check: Estimate | None) -> tuple[float | None, ...]:
    """A rough check is no cost of the policy, so it has a column of its own."""
    if check is None or check.is_rough:
        return None, None, None, check.relative if check else None
    return check.cost, check.ci95, check.relative, None


def finite(number: float | None) -> float | None:
    """JSON has no infinity."""
    return float(number) if number is not None and math.isfinite(number) else None


def sentence(warning: Diagnostic) -> str:
    text = "; ".join(filter(None, (warning.message, warning.help)))
    return f"{text[:1].upper()}{text[1:]}."
