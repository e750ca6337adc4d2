"""The differences between runs. Each is a run less the first, so a saving is negative."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from hydrodsl.language.diagnostics import error
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats
from hydrodsl.results.pairing import Pairing, pair, same_stages
from hydrodsl.sddp.training.history import half_width
from hydrodsl.storage.corrections import PREDATES
from hydrodsl.wording import counted, duration, money

_YEAR, _NEARLY_A_YEAR = 8760, 360 * 24


@dataclass(frozen=True)
class Side:
    """A run as a comparison needs it."""

    name: str
    summary: dict[str, Any]
    results: xr.Dataset

    @property
    def optimum_range(self) -> tuple[float, float] | None:
        """From the bound to the top of the 95 % interval of the policy's cost."""
        summary = self.summary
        if (bound := summary.get("lower_bound")) is None or summary.get("risk_adjusted"):
            return None
        # The years of a record are no sample of the model's own odds.
        cost = summary.get("policy_cost") or (None if summary.get("historical") else summary.get("simulated_cost"))
        if not cost or cost["ci95"] is None:
            return None
        return bound, max(bound, cost["mean"] + cost["ci95"])


@dataclass(frozen=True)
class Mean:
    """`ci95` is the half-width of the 95 % interval; one path gives none."""

    mean: float
    ci95: float | None

    @classmethod
    def of(cls, samples: Floats) -> Mean:
        margin = half_width(samples)
        return cls(float(samples.mean()), margin if math.isfinite(margin) else None)


@dataclass(frozen=True)
class Difference:
    """One run less the base, path by path."""

    run: str
    base: str
    paths: int
    same_paths: bool
    cost: Mean  # discounted
    cost_a_year: Mean | None  # not discounted; only for horizons of a year or more
    optimum_range: tuple[float, float] | None
    cost_by_component: dict[str, Mean]
    energy_mwh: dict[str, Mean]
    base_costs: Floats = field(repr=False)
    cost_differences: Floats = field(repr=False)

    def verdict(self, currency: str) -> str:
        cost, period = (self.cost_a_year, " a year") if self.cost_a_year else (self.cost, "")
        if not self.cost_differences.any():
            return f"`{self.run}` costs the same as `{self.base}` on every path."
        amount, direction = money(abs(cost.mean), currency, cost.ci95), "less" if cost.mean < 0 else "more"
        text = f"`{self.run}` costs {amount}{period} {direction} than `{self.base}`."
        return text if cost.ci95 is not None and abs(cost.mean) > cost.ci95 else f"{text} That may be chance."


@dataclass(frozen=True)
class Comparison:
    """`differences` has an entry for each run after the first."""

    currency: str
    runs: Sequence[Side] = field(repr=False)
    differences: Sequence[Difference]
    warnings: Sequence[str]
    notes: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        """What `hydrodsl compare --json` prints."""
        keys = ("model", "lower_bound", "policy_cost", "gap", "risk_adjusted")
        runs = [
            {"name": run.name, **{key: run.summary.get(key) for key in keys}}
            | {"simulated_cost": vars(Mean.of(run.results["total_cost"].values)) | {"paths": run.results.sizes["path"]}}
            for run in self.runs
        ]
        differences = [
            {key: _plain(value) for key, value in vars(difference).items() if not isinstance(value, np.ndarray)}
            for difference in self.differences
        ]
        remarks = {"warnings": list(self.warnings), "notes": list(self.notes)}
        return {"currency": self.currency, "runs": runs, "differences": differences, **remarks}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return dict(vars(value)) if isinstance(value, Mean) else list(value) if isinstance(value, tuple) else value


def require_one_currency(summaries: dict[str, dict[str, Any]]) -> str:
    currencies = {name: summary["currency"] for name, summary in summaries.items()}
    if len(set(currencies.values())) > 1:
        found = ", ".join(f"`{name}` in {currency}" for name, currency in currencies.items())
        raise error("compare", f"the runs are in different currencies: {found}", help="write both models in one")
    return str(next(iter(currencies.values())))


def compare_sides(runs: Sequence[Side], notes: Sequence[str] = ()) -> Comparison:
    currency = require_one_currency({run.name: run.summary for run in runs})
    base, differences, remarks = runs[0], [], list(notes)
    warnings: list[str] = []
    for run in runs[1:]:
        pairing = pair(base.results, run.results)
        differences.append(_difference(base, run, pairing))
        warnings += _cautions(base, run, pairing)
        remarks += _remarks(base, run, differences[-1])
    warnings += [
        f"`{run.name}` is averse to risk: it does not aim at the lowest mean cost, and its bound gives no range."
        for run in runs
        if run.summary.get("risk_adjusted")
    ]
    warnings += [
        f"`{run.name}`{warning.removeprefix('This run')}"
        for run in runs
        for warning in run.summary.get("warnings") or ()
        if warning.startswith(PREDATES)
    ]
    remarks += [
        f"`{run.name}` has no measured gap, so the range for its optimum reaches up to its simulated cost."
        for run in runs
        if run.optimum_range and not run.summary.get("policy_cost")
    ]
    return Comparison(currency, runs, differences, warnings, remarks)


def _difference(base: Side, run: Side, pairing: Pairing) -> Difference:
    def by_name(before: dict[str, Floats], after: dict[str, Floats]) -> dict[str, Mean]:
        absent = np.zeros(max(base.results.sizes["path"], run.results.sizes["path"]))
        return {name: Mean.of(less(before.get(name, absent), after.get(name, absent))) for name in before | after}

    def less(before: Floats, after: Floats) -> Floats:
        return after[pairing.second].astype(float) - before[pairing.first]

    totals = base.results["total_cost"].values, run.results["total_cost"].values
    yearly = _cost_a_year(base.results), _cost_a_year(run.results)
    before, after = base.optimum_range, run.optimum_range
    return Difference(
        run=run.name,
        base=base.name,
        paths=len(pairing.first),
        same_paths=pairing.mismatch is None,
        cost=Mean.of(less(*totals)),
        cost_a_year=None if yearly[0] is None or yearly[1] is None else Mean.of(less(yearly[0], yearly[1])),
        optimum_range=(after[0] - before[1], after[1] - before[0]) if before and after else None,
        cost_by_component=by_name(by_role.cost_by_component(base.results), by_role.cost_by_component(run.results)),
        energy_mwh=by_name(by_role.energies(base.results), by_role.energies(run.results)),
        base_costs=totals[0][pairing.first],
        cost_differences=less(*totals),
    )


def _cost_a_year(results: xr.Dataset) -> Floats | None:
    """A shorter horizon misses seasons, so it is not scaled up."""
    hours = float(results["hours"].sum())
    if hours < _NEARLY_A_YEAR:
        return None
    return results["cost"].astype(float).sum(("time", "payer")).values * _YEAR / hours


def _horizon(results: xr.Dataset) -> str:
    start = results["time"].values[0]
    text = f"{duration(float(results['hours'].sum()))} in {counted(results.sizes['time'], 'stage')}"
    text += f" from {np.datetime_as_string(start, unit='D')}" if isinstance(start, np.datetime64) else ""
    return f"{text}, cyclic" if results.attrs.get("cyclic") else text


def _cautions(base: Side, run: Side, pairing: Pairing) -> Iterator[str]:
    ours, theirs = base.results, run.results
    if not same_stages(ours, theirs) or bool(ours.attrs.get("cyclic")) != bool(theirs.attrs.get("cyclic")):
        yield f"The horizons differ: `{base.name}` has {_horizon(ours)}, and `{run.name}` has {_horizon(theirs)}."
    elif not np.allclose(ours["discount"].values, theirs["discount"].values):
        yield f"`{base.name}` and `{run.name}` discount differently, so their totals are not alike."
    if pairing.mismatch:
        yield (
            f"`{base.name}` and `{run.name}` did not meet the same paths: {pairing.mismatch}. The difference "
            "includes the effect of those different paths, and its interval may be wide."
        )


def _remarks(base: Side, run: Side, difference: Difference) -> Iterator[str]:
    if difference.paths < max(base.results.sizes["path"], run.results.sizes["path"]):
        shared = counted(difference.paths, by_role.path_noun(base.results))
        yield f"`{run.name}` is compared on the {shared} that it shares with `{base.name}`."
    if (optima := difference.optimum_range) and optima[0] < 0 < optima[1]:
        yield (
            f"The gaps leave open whether the optimum of `{run.name}` is above or below that of `{base.name}`. The "
            "difference is that of the two policies as trained; train to smaller gaps to narrow the range."
        )
