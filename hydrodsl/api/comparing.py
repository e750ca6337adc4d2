"""Comparing runs on the same paths."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

import xarray as xr

from hydrodsl.api.progress import Callback
from hydrodsl.api.run import Run, open_run
from hydrodsl.language.diagnostics import error
from hydrodsl.results import by_role
from hydrodsl.results.comparison import Comparison, Side, compare_sides, require_one_currency
from hydrodsl.results.pairing import same_draws
from hydrodsl.wording import counted


def compare(
    *runs: Run | str | PathLike[str], workers: int | None = None, progress: Callback | None = None
) -> Comparison:
    """How each run differs from the first, path by path. A run is a `Run` or its folder.

    One that has no simulation, or had another seed, is simulated again in memory. No folder is written to.
    """
    if len(runs) < 2:
        raise error("usage", "a comparison needs two runs or more", help="name the base first, then the others")
    opened = [run if isinstance(run, Run) else open_run(run) for run in runs]
    named = dict(zip(_names(opened), opened, strict=True))
    require_one_currency({name: run.summary for name, run in named.items()})
    for name, run in named.items():
        _require_paths(name, run)
    lead = next((run.results for run in opened if run.results is not None), None)
    sides, notes = [], []
    for name, run in named.items():
        results = run.results
        if run.folder and (results is None or lead is None or not same_draws(lead, results)):
            results = _simulated_like(lead, run, workers, progress)
            lead = results if lead is None else lead
            paths = counted(results.sizes["path"], by_role.path_noun(results))
            source = "of the record" if by_role.is_historical(results) else f"of seed {results.attrs['seed']}"
            notes.append(f"`{name}` was simulated for this comparison, on {paths} {source}.")
        assert results is not None
        sides.append(Side(name, run.summary, results))
    return compare_sides(sides, notes)


def _names(runs: Sequence[Run]) -> list[str]:
    """The shortest that tell the runs apart."""
    short = [run.folder.resolve().name if run.folder else str(run.summary["model"]) for run in runs]
    full = [str(run.folder or name) for run, name in zip(runs, short, strict=True)]
    numbered = [f"{name} ({number})" for number, name in enumerate(short, start=1)]
    return next(names for names in (short, full, numbered) if len(set(names)) == len(runs))


def _require_paths(name: str, run: Run) -> None:
    if run.results is not None:
        return
    if run.summary.get("method") == "extensive":
        message = f"`{name}` was solved in extensive form, which gives no policy to simulate"
        raise error("compare", message, help="solve it by `sddp`, or subtract the optima in the summaries")
    if run.folder is None:
        raise error("compare", f"`{name}` has no simulation and no folder", help="solve it with `simulations` or `out`")


def _simulated_like(lead: xr.Dataset | None, run: Run, workers: int | None, progress: Callback | None) -> xr.Dataset:
    from hydrodsl.api.simulating import simulate

    assert run.folder is not None
    historical = lead is not None and by_role.is_historical(lead)
    results = simulate(
        run.folder,
        simulations=None if lead is None or historical else lead.sizes["path"],
        seed=None if lead is None else int(lead.attrs["seed"]),
        historical=historical,
        detail=0,
        workers=workers,
        progress=progress,
    ).results
    assert results is not None
    return results
