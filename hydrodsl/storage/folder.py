"""A run's folder: what it holds, who may write it, and what becomes of an earlier run."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import pandas as pd
import xarray as xr

from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.storage import netcdf
from hydrodsl.storage.bundle import MANIFEST
from hydrodsl.storage.disk import write_text
from hydrodsl.storage.versions import require_readable

POLICY, SUMMARY, CONVERGENCE = "policy.nc", "summary.json", "convergence.csv"
RESULTS, REPORT = "results.nc", "report.html"
RESULTS_VERSION = 1
TABLE_FILES = ("costs.csv", "energy.csv", "paths.csv", "stages.csv", "value_curves.csv")
SIMULATION, HISTORICAL = "simulation", "historical"  # where `simulate` writes unless told

# What describes one policy. The summary goes last, so that nothing outlives it.
_DERIVED = (REPORT, RESULTS, *(f"tables/{name}" for name in TABLE_FILES), CONVERGENCE, SUMMARY)
_STORED_MODEL = "model/" + "[0-9a-f]" * 12


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer. The system frees the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock")
        lock.acquire(timeout=0)
    except filelock.Timeout:
        advice = "wait for it to end, or choose another folder with --out"
        raise error("folder", f"another run is writing to {folder}", help=advice) from None
    except OSError as failure:
        cause = "it is a file" if folder.is_file() else failure.strerror
        raise error("folder", f"cannot write to {folder}: {cause}", help="choose another folder with --out") from None
    try:
        yield
    finally:
        lock.release()


def set_aside(folder: Path) -> Path | None:
    """Move an earlier run into a numbered folder, where it still opens. Files of other names are left alone."""
    simulations = [name for name in (SIMULATION, HISTORICAL) if (folder / name / POLICY).exists()]
    moved = [name for name in (*simulations, *_DERIVED, POLICY) if (folder / name).exists()]
    if not moved and not (folder / MANIFEST).exists():
        return None
    numbers = [int(path.name) for path in folder.glob("earlier/*") if path.name.isdecimal()]
    aside = folder / "earlier" / str(max(numbers, default=0) + 1)
    aside.mkdir(parents=True)
    # The model is copied, since the new run may have been read from these very files.
    for stored in folder.glob(_STORED_MODEL):
        shutil.copytree(stored, aside / stored.relative_to(folder))
    with suppress(FileNotFoundError):
        shutil.copy2(folder / MANIFEST, aside)
    for name in moved:
        (aside / name).parent.mkdir(exist_ok=True)
        (folder / name).rename(aside / name)
    with suppress(OSError):
        (folder / "tables").rmdir()
    return aside


def remove_derived(folder: Path) -> None:
    """Remove what would be out of date beside a newer policy."""
    for name in _DERIVED:
        (folder / name).unlink(missing_ok=True)


def write_summary(folder: Path, summary: dict[str, Any], convergence: pd.DataFrame) -> None:
    write_text(folder / CONVERGENCE, convergence.to_csv(index=False))
    write_text(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def write_results(folder: Path, results: xr.Dataset, tables: Mapping[str, str]) -> None:
    """`tables` has the text of each of `TABLE_FILES`."""
    netcdf.save_dataset(folder / RESULTS, results)
    (folder / "tables").mkdir(exist_ok=True)
    for name, text in tables.items():
        # The byte order mark tells Excel that accents are in UTF-8.
        write_text(folder / "tables" / name, text, "utf-8-sig")


def read_summary(folder: Path) -> dict[str, Any]:
    with _reading(folder / SUMMARY) as path:
        summary = json.loads(path.read_bytes())
        if not isinstance(summary, dict) or not {"lower_bound", "currency"} <= summary.keys():
            raise ValueError("it is not a run's summary")
        return summary


def read_convergence(folder: Path) -> pd.DataFrame:
    with _reading(folder / CONVERGENCE) as path:
        table = pd.read_csv(path)
        if not {"iteration", "lower_bound", "policy_cost", "policy_cost_ci95", "gap"} <= set(table):
            raise ValueError("a column is missing")
        return table


def read_results(folder: Path) -> xr.Dataset | None:
    if not (folder / RESULTS).exists():
        return None
    with _reading(folder / RESULTS) as path:
        results = netcdf.load_dataset(path)
        require_readable(path, int(results.attrs.get("format_version", RESULTS_VERSION)), RESULTS_VERSION, "file")
        if "total_cost" not in results:
            raise ValueError("it is not a run's results")
        return results


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except (OSError, ValueError, RuntimeError) as failure:
        raise _unreadable(path, getattr(failure, "strerror", None) or str(failure)) from None


def _unreadable(path: Path, cause: str) -> ModelError:
    advice = "`hydrodsl simulate` makes new results from the policy, if that is whole"
    return error("file", f"cannot read {path}: {cause}", help=advice)
