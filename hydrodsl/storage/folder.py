"""A run's folder: what it holds, who may write it, and what becomes of an earlier run."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import pandas as pd
import xarray as xr

from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.loading.system import System
from hydrodsl.storage import bundle, netcdf
from hydrodsl.storage.bundle import MANIFEST
from hydrodsl.storage.disk import move, refusal, replacing, write_text
from hydrodsl.storage.versions import require_readable

POLICY, SUMMARY, CONVERGENCE = "policy.nc", "summary.json", "convergence.csv"
RESULTS, REPORT = "results.nc", "report.html"
RESULTS_VERSION = 1
WORKBOOK = "tables.xlsx"
TABLE_FILES = (
    *("buses.csv", "consumers.csv", "costs.csv", "energy.csv", "lines.csv", "paths.csv", "plants.csv"),
    *("reliability.csv", "stages.csv", "value_curves.csv", "years.csv", WORKBOOK),
)
SIMULATION, HISTORICAL = "simulation", "historical"  # where `simulate` writes unless told

# What describes one policy. The summary goes last, so that nothing outlives it.
_DERIVED = (REPORT, RESULTS, *(f"tables/{name}" for name in TABLE_FILES), CONVERGENCE, SUMMARY)
_EARLIER, _LATER, _SPARE = "earlier", "later", ".spare"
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


@contextmanager
def proven(folder: Path, system: System) -> Iterator[Path]:
    """Refuse a folder that could not take a run. Gives a spare one inside it, which holds the model already."""
    spare = folder / _SPARE
    try:
        shutil.rmtree(spare, ignore_errors=True)
        bundle.save(system, spare)
        try:
            _try_writing(folder, spare)
        except OSError as failure:
            advice = "close the file where it is open, or choose another folder with --out"
            message = f"cannot write to {folder}: {failure.filename}: {refusal(failure)}"
            raise error("folder", message, help=advice) from None
        yield spare
    finally:
        shutil.rmtree(spare, ignore_errors=True)


def _try_writing(folder: Path, spare: Path) -> None:
    with netcdf.creating(spare / POLICY):
        pass
    (spare / POLICY).unlink()
    for inner in (folder / name for name in ("tables", "model", _EARLIER)):
        if inner.exists():
            try:
                (inner / _SPARE).touch()
                (inner / _SPARE).unlink()
            except OSError as failure:
                raise OSError(failure.errno, failure.strerror, str(inner)) from None
    _require_free(folder, [*_earlier_run(folder), MANIFEST])


def _require_free(folder: Path, names: Sequence[str]) -> None:
    """Moving a file onto itself changes nothing, and Windows refuses it as it would any other move."""
    for path in (folder / name for name in names):
        for file in filter(Path.is_file, [path, *path.rglob("*")]):
            move(file, file)


def _earlier_run(folder: Path) -> list[str]:
    simulations = [name for name in (SIMULATION, HISTORICAL) if (folder / name / POLICY).exists()]
    return [name for name in (*simulations, *_DERIVED, POLICY) if (folder / name).exists()]


def _next_in(parent: Path) -> Path:
    parent.mkdir(exist_ok=True)
    return parent / str(max((int(path.name) for path in parent.iterdir() if path.name.isdecimal()), default=0) + 1)


def set_aside(folder: Path) -> Path | None:
    """Move an earlier run into a numbered folder, where it still opens. Files of other names are left alone."""
    moved = _earlier_run(folder)
    if not moved and not (folder / MANIFEST).exists():
        return None
    aside = _next_in(folder / _EARLIER)
    # The model is copied, since the new run may have been read from these very files.
    _move_all(folder, moved, aside, copied=[*folder.glob(_STORED_MODEL), *folder.glob(MANIFEST)])
    with suppress(OSError):
        (folder / "tables").rmdir()
    return aside


def remove_derived(folder: Path) -> None:
    """Remove what would be out of date beside a newer policy: all of it, or nothing."""
    stale = folder / _SPARE / "stale"
    _move_all(folder, [name for name in _DERIVED if (folder / name).exists()], stale)
    shutil.rmtree(stale, ignore_errors=True)


def _move_all(folder: Path, names: list[str], target: Path, copied: Sequence[Path] = ()) -> None:
    """If one cannot be moved, the others go back."""
    _require_free(folder, names)
    done = []
    try:
        target.mkdir(parents=True)
        for path in copied:
            (shutil.copytree if path.is_dir() else shutil.copy2)(path, target / path.relative_to(folder))
        for name in names:
            (target / name).parent.mkdir(exist_ok=True)
            done.append(name)
            move(folder / name, target / name)
    except BaseException:
        for name in reversed(done):
            if (target / name).exists():
                move(target / name, folder / name)
        shutil.rmtree(target, ignore_errors=True)
        raise


def take_spare(spare: Path) -> Path:
    """Give the spare folder a name that lasts."""
    later = _next_in(spare.parent / _LATER)
    move(spare, later)
    return later


def write_summary(folder: Path, summary: dict[str, Any], convergence: pd.DataFrame) -> None:
    write_text(folder / CONVERGENCE, convergence.to_csv(index=False))
    write_text(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def write_results(folder: Path, results: xr.Dataset, tables: Mapping[str, bytes]) -> None:
    """`tables` has the contents of each of `TABLE_FILES`."""
    netcdf.save_dataset(folder / RESULTS, results)
    (folder / "tables").mkdir(exist_ok=True)
    for name, contents in tables.items():
        with replacing(folder / "tables" / name) as partial:
            partial.write_bytes(contents)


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
