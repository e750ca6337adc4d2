"""Solving the variants of a model, each from its neighbour, and comparing them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from hydrodsl.api import options
from hydrodsl.api.machinery import Scheduler
from hydrodsl.api.progress import Callback, Reporter
from hydrodsl.api.run import Run, open_run
from hydrodsl.api.solving import solve
from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.language.files import at_home
from hydrodsl.loading.loader import load
from hydrodsl.loading.system import System, currency_of
from hydrodsl.results.comparison import Side, compare_sides
from hydrodsl.results.tables import as_csv
from hydrodsl.sddp.engines.choice import EngineName
from hydrodsl.storage import folder as layout
from hydrodsl.storage import policy_file
from hydrodsl.storage.disk import write_text
from hydrodsl.studies.appraisal import Study, appraise
from hydrodsl.studies.page import render_study, spreadsheet
from hydrodsl.studies.variants import Values, fixed_costs, settings

PAGE = "study.html"
_FINISHED = "finished.json"  # in a variant's folder: what was asked of it, written last


def study(
    model: str | PathLike[str],
    vary: Mapping[str, Values],
    *,
    out: str | PathLike[str],
    fixed_cost: Values | Mapping[str, Values] | None = None,
    data: str | PathLike[str] | None = None,
    overrides: Mapping[str, str] | None = None,
    gap: float | str | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    stall: int | None = None,
    simulations: int | None = None,
    detail: int | None = None,
    seed: int | None = None,
    engine: EngineName = "auto",
    workers: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    progress: Callback | None = None,
) -> Study:
    """Solve a .hydro file for every combination of `vary`, such as {"size": "0, 500, 1000 MWh"}, in folders of `out`.

    `fixed_cost` is for a year: a price for each unit, such as "38000 USD/MWh", or an amount for each value; by name, if
    several things vary. `resume` keeps the variants that are finished. The other options are those of `solve`.
    """
    variants, folder = settings(vary), at_home(out)
    if both := sorted(vary.keys() & (overrides or {}).keys()):
        raise error("usage", f"`{both[0]}` is both set and varied", help="keep one")
    # A mistake in the last variant should not wait for the others to be solved.
    systems = [load(model, data, {**(overrides or {}), **variant.values}) for variant in variants]
    currency = currency_of(systems[0])
    fixed = None if fixed_cost is None else fixed_costs(fixed_cost, variants, currency)
    sampling = options.sampling(systems[0], simulations, detail, seed, workers, scheduler)
    if simulations == 0:
        raise error("usage", "a study compares its variants on simulated paths", help="ask for 1 or more")
    asked: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "iterations": iterations, "stall": stall}
    asked |= {
        "simulations": sampling.simulations or options.DEFAULT_SIMULATIONS,
        "detail": detail,
        "seed": sampling.seed,
    }
    machinery: dict[str, Any] = {"engine": engine, "workers": workers, "scheduler": scheduler, "progress": progress}
    reporter, sides = Reporter(progress, currency), []
    with layout.locked(folder):
        for number, (variant, system) in enumerate(zip(variants, systems, strict=True)):
            reporter.note(f"Variant {number + 1} of {len(variants)}: {variant.name}.")
            neighbour = min(reversed(variants[:number]), key=variant.distance, default=None)
            start = folder / neighbour.folder if neighbour else None
            run = _solved(system, folder / variant.folder, start, resume, asked, machinery, reporter)
            assert run.results is not None
            sides.append(Side(variant.name, run.summary, run.results))
        found = appraise(compare_sides(sides), variants, [each.context.calendar for each in systems], fixed, folder)
        write_text(folder / "study.json", json.dumps(found.to_dict(), indent=2, allow_nan=False) + "\n")
        write_text(folder / "study.csv", as_csv(spreadsheet(found)), "utf-8-sig")
        write_text(folder / PAGE, render_study(found))
    return found


def _solved(
    system: System,
    folder: Path,
    neighbour: Path | None,
    resume: bool,
    asked: dict[str, Any],
    machinery: dict[str, Any],
    reporter: Reporter,
) -> Run:
    request = json.dumps(asked | {"training": _rules(system, asked)}, default=str)
    goes_on = resume and _is_trained_on(system, folder)
    if goes_on and (run := _finished(folder, request)):
        reporter.note("It is finished already.")
        return run
    (folder / _FINISHED).unlink(missing_ok=True)
    start = None if goes_on else neighbour
    run = solve(system, out=folder, resume=goes_on, start_from=start, **asked, **machinery)
    if run.summary["stopped_by"] == "interrupt":
        reporter.note("The study is not finished. Repeat the command with --resume to continue.")
        raise KeyboardInterrupt
    write_text(folder / _FINISHED, request)
    return run


def _is_trained_on(system: System, folder: Path) -> bool:
    if not (folder / layout.POLICY).is_file():
        return False
    with policy_file.opened(folder / layout.POLICY) as saved:
        return not saved.provenance.changes(system)


def _finished(folder: Path, request: str) -> Run | None:
    with suppress(OSError, ModelError):
        if (folder / _FINISHED).read_text(encoding="utf-8") == request:
            run = open_run(folder)
            return run if run.results is not None else None
    return None


def _rules(system: System, asked: dict[str, Any]) -> str:
    return repr(options.stopping_rules(system, *(asked[name] for name in ("gap", "time_limit", "iterations", "stall"))))
