"""Each simulated quantity, with its spread over the paths."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats
from hydrodsl.results.periods import with_end

_SPREAD = ["mean", "p05", "median", "p95"]
_AT_START, _AT_END = "at the stage's start", "at the stage's end"
_MOMENTS = {"level": _AT_END, "value": _AT_START, "energy_value": _AT_START}


def _spread(by_path: Floats) -> dict[str, Floats]:
    return dict(zip(_SPREAD, [by_path.mean(axis=0), *np.percentile(by_path, (5, 50, 95), axis=0)], strict=True))


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(parts)[columns] if parts else pd.DataFrame(columns=columns)


def stages(results: xr.Dataset) -> pd.DataFrame:
    time = results["time"].values
    end = with_end(time, float(results["hours"][-1]))[1:] if time.dtype.kind == "M" else time
    parts = [
        pd.DataFrame(
            {
                "time": time,
                "quantity": name,
                "unit": variable.attrs["units"],
                **_spread(variable.values),
                "measured": _measured(results, str(name)),
                "stage_end": end,
            }
        )
        for name, variable in results.variables.items()
        if variable.dims == ("path", "time") and "block" in variable.attrs
    ]
    return _stacked(parts, ["time", "quantity", "unit", *_SPREAD, "measured", "stage_end"])


def _measured(results: xr.Dataset, name: str) -> str:
    otherwise = "mean over the stage" if f"{name}.hourly" in results.variables else "for the stage"
    return _MOMENTS.get(results.variables[name].attrs.get("role", ""), otherwise)


def paths(results: xr.Dataset) -> pd.DataFrame:
    cost, currency = results["total_cost"], results.attrs["currency"]
    columns = {"total_cost": cost.values, "currency": currency, "inflow_mwh": results["inflow_energy"].values}
    return pd.DataFrame({by_role.path_noun(results): results["path"].values, **columns})


def energy(results: xr.Dataset) -> pd.DataFrame:
    rows = [
        {"quantity": name, "role": results[name].attrs["role"], "unit": "MWh", **_spread(mwh)}
        | {"technology": results[name].attrs.get("technology", "")}
        for name, mwh in by_role.energies(results).items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "role", "unit", *_SPREAD, "technology"])


def costs(results: xr.Dataset) -> pd.DataFrame:
    parts, currency = by_role.cost_by_component(results), results.attrs["currency"]
    rows = [{"component": name, "unit": currency, **_spread(cost)} for name, cost in parts.items()]
    return pd.DataFrame(rows, columns=["component", "unit", *_SPREAD])


def value_curves(results: xr.Dataset) -> pd.DataFrame:
    parts = [
        results[name].to_dataframe("value").dropna().reset_index().assign(quantity=name, unit=curve.attrs["units"])
        for name, curve in results.variables.items()
        if curve.attrs.get("role") == "value_curve"
    ]
    table = _stacked(parts, ["curve_time", "markov", "share", "quantity", "unit", "value"])
    return table.rename(columns={"curve_time": "time"})
