"""Tidy summaries of a simulation, for spreadsheets."""

from __future__ import annotations

import csv
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats
from hydrodsl.storage.folder import TABLE_FILES

_SPREAD = ["mean", "p05", "median", "p95"]
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def _spread(by_path: Floats) -> dict[str, Floats]:
    return dict(zip(_SPREAD, [by_path.mean(axis=0), *np.percentile(by_path, (5, 50, 95), axis=0)], strict=True))


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(parts)[columns] if parts else pd.DataFrame(columns=columns)


def _stages(results: xr.Dataset) -> pd.DataFrame:
    time = results["time"].values
    parts = [
        pd.DataFrame({"time": time, "quantity": name, "unit": variable.attrs["units"], **_spread(variable.values)})
        for name, variable in results.data_vars.items()
        if variable.dims == ("path", "time") and "block" in variable.attrs
    ]
    return _stacked(parts, ["time", "quantity", "unit", *_SPREAD])


def _paths(results: xr.Dataset) -> pd.DataFrame:
    cost, currency = results["total_cost"], results.attrs["currency"]
    columns = {"total_cost": cost.values, "currency": currency, "inflow_mwh": results["inflow_energy"].values}
    return pd.DataFrame({by_role.path_noun(results): results["path"].values, **columns})


def _energy(results: xr.Dataset) -> pd.DataFrame:
    rows = [
        {"quantity": name, "role": results[name].attrs["role"], "unit": "MWh", **_spread(mwh)}
        | {"technology": results[name].attrs.get("technology", "")}
        for name, mwh in by_role.energies(results).items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "role", "unit", *_SPREAD, "technology"])


def _costs(results: xr.Dataset) -> pd.DataFrame:
    parts, currency = by_role.cost_by_component(results), results.attrs["currency"]
    rows = [{"component": name, "unit": currency, **_spread(cost)} for name, cost in parts.items()]
    return pd.DataFrame(rows, columns=["component", "unit", *_SPREAD])


def _value_curves(results: xr.Dataset) -> pd.DataFrame:
    parts = [
        curve.to_dataframe("value").dropna().reset_index().assign(quantity=name, unit=curve.attrs["units"])
        for name, curve in results.data_vars.items()
        if curve.attrs.get("role") == "value_curve"
    ]
    table = _stacked(parts, ["curve_time", "markov", "share", "quantity", "unit", "value"])
    return table.rename(columns={"curve_time": "time"})


TABLES: dict[str, Callable[[xr.Dataset], pd.DataFrame]] = dict(
    zip(TABLE_FILES, (_costs, _energy, _paths, _stages, _value_curves), strict=True)
)


def table_texts(results: xr.Dataset) -> dict[str, str]:
    return {name: as_csv(_with_labels(make(results), by_role.labels_of(results))) for name, make in TABLES.items()}


def _with_labels(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """Where blocks have labels, a last column gives that of each row's block."""
    column = next((name for name in ("quantity", "component") if name in table), None)
    if not labels or column is None:
        return table
    blocks = {key: key.partition(".")[0] for key in table[column].unique()}
    return table.assign(label=table[column].map({key: labels.get(block, block) for key, block in blocks.items()}))


def as_csv(table: pd.DataFrame) -> str:
    """Text is quoted, and gets an apostrophe where a spreadsheet would take it for a formula."""
    texts = {name: column.map(_inert) for name, column in table.items() if column.dtype.kind not in "fiuM"}
    return table.assign(**texts).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n")) else text
