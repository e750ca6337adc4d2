"""Tidy summaries of a simulation, for spreadsheets: as CSV files, and together as one workbook."""

from __future__ import annotations

import csv
from collections.abc import Callable

import pandas as pd
import xarray as xr

from hydrodsl.results import by_role
from hydrodsl.results.tables import planning, spreads
from hydrodsl.results.tables.workbook import as_workbook
from hydrodsl.storage.folder import WORKBOOK

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_NAMING_COLUMNS = ("quantity", "component", "plant", "consumer", "line", "bus")

TABLES: dict[str, tuple[Callable[[xr.Dataset], pd.DataFrame], str]] = {
    "years": (planning.years, "The whole system in each year. Payments equal revenues plus rents."),
    "plants": (planning.plants, "Each plant in each year. Margin is revenue less purchases and cost."),
    "consumers": (planning.consumers, "What each block pays for the power that it gets."),
    "lines": (
        planning.lines,
        "Each line's net flow, and its rent: what it delivers less what it takes, at bus prices.",
    ),
    "buses": (planning.buses, "Each bus's energy: supplied + unserved + imported + other = consumed."),
    "reliability": (planning.shortages, "Shortages by period and bus. ci95 is the half-width of a 95 % interval."),
    "energy": (spreads.energy, "Each power, summed over the horizon."),
    "costs": (spreads.costs, "Each component's cost over the horizon, discounted to the start."),
    "paths": (spreads.paths, "Each path's discounted cost and inflow."),
    "stages": (spreads.stages, "Each quantity by stage. `time` is the stage's start, but a level is that at its end."),
    "value_curves": (
        spreads.value_curves,
        "What one more unit is worth at a stage's end, by state and share of capacity.",
    ),
}


def table_files(results: xr.Dataset) -> dict[str, bytes]:
    """By file name. The byte order mark of a CSV file tells Excel that accents are in UTF-8."""
    labels = by_role.labels_of(results)
    tables = {name: _with_labels(make(results), labels) for name, (make, _) in TABLES.items()}
    about = pd.DataFrame([(name, text) for name, (_, text) in TABLES.items()], columns=["sheet", "holds"])
    texts = {f"{name}.csv": as_csv(table).encode("utf-8-sig", "replace") for name, table in tables.items()}
    return texts | {WORKBOOK: as_workbook({"about": about, **tables})}


def _with_labels(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """Where blocks have labels, a last column gives that of each row's block."""
    column = next((name for name in _NAMING_COLUMNS if name in table), None)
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
