"""Solving a model."""

from __future__ import annotations

from os import PathLike
from typing import Literal

from hydrodsl.api import extensive, options, stored
from hydrodsl.api.machinery import Scheduler, executor_for
from hydrodsl.api.output import Output, writing_to
from hydrodsl.api.progress import Callback, Reporter
from hydrodsl.api.run import Run, folder_with_policy
from hydrodsl.api.simulating import conclude
from hydrodsl.api.training import Session
from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.language.diagnostics import error
from hydrodsl.language.files import at_home
from hydrodsl.loading.loader import load_foreseeing
from hydrodsl.loading.system import System, currency_of
from hydrodsl.results import summary as summaries
from hydrodsl.sddp.engines.choice import ENGINES, EngineName
from hydrodsl.sddp.parallel.compiling import compile_ahead
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.storage import policy_file
from hydrodsl.storage.folder import POLICY
from hydrodsl.storage.policy_file import Provenance
from hydrodsl.wording import counted, listed


def solve(
    system: System | str | PathLike[str],
    *,
    gap: float | str | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    stall: int | None = None,
    simulations: int | None = None,
    detail: int | None = None,
    seed: int | None = None,
    method: Literal["sddp", "extensive"] = "sddp",
    engine: EngineName = "auto",
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    start_from: Run | str | PathLike[str] | None = None,
    progress: Callback | None = None,
) -> Run:
    """Train a policy for a system or a .hydro file, and simulate it.

    The options are those of `hydrodsl solve`. `gap` is a share, such as 0.01, or text, such as "1 %" or "1e6 USD";
    `time_limit` is in seconds. Nothing is written unless `out` names a folder. `resume` goes on from the policy there.
    `start_from` is an earlier run, or its folder, whose model may have had another start, other levels or other data.
    `scheduler` is the address of a Dask scheduler, or a `Client`.

    Raises `ModelError` for a wrong model or option, and `SolveError` where there is no solution.
    """
    options.choice("method", method, ("sddp", "extensive"))
    options.choice("engine", engine, ENGINES)
    if resume and (out is None or method == "extensive"):
        raise error("usage", "only the method `sddp` can resume, and it needs the folder of an earlier run as `out`")
    if start_from is not None and (resume or method == "extensive"):
        advice = (
            "use `resume` to continue with the same model, or `start_from` to start from the run of a model that has "
            "changed"
        )
        raise error(
            "usage", "`start_from` cannot be combined with `resume` or with the method `extensive`", help=advice
        )
    source = None if start_from is None else folder_with_policy(start_from)

    def foresee(size: int) -> None:
        if method == "sddp":
            compile_ahead(engine if scheduler is None else "highs", size)

    if not isinstance(system, System):
        system = load_foreseeing(system, None, {}, foresee)
    sampling = options.sampling(system, simulations, detail, seed, workers, scheduler)
    reporter = Reporter(progress, currency_of(system))
    if method == "extensive":
        unused: dict[str, object] = {"gap": gap, "time_limit": time_limit, "iterations": iterations, "stall": stall}
        unused |= {
            "simulations": simulations or None,
            "engine": None if engine == "auto" else engine,
            "scheduler": scheduler,
        }
        return _solve_whole(system, out, reporter, [name for name, given in unused.items() if given is not None])

    rules = options.stopping_rules(system, gap, time_limit, iterations, stall)
    if resume and out is not None and not (at_home(out) / POLICY).is_file():
        raise error("usage", f"there is no policy to resume in {out}", help="name its folder, or start a new run")
    reporter.tell("compiling")
    foresee(len(system.blocks) * int(system.context.calendar.steps.sum()))
    compiled = compile_system(system, sampling.workers)
    with (
        executor_for(
            compiled, engine, sampling.workers, scheduler, reporter.note, rules.seconds, trains=True
        ) as executor,
        writing_to(out, compiled, reporter, executor.plan.floors) as output,
    ):
        earlier, warnings = _resume(output, compiled, executor, reporter) if resume else (None, [])
        reporter.note(f"Engine {executor.plan.engine}, on {counted(executor.size, 'worker')}: {executor.plan.reason}.")
        session = Session(compiled, executor, output, reporter, earlier)
        if source is not None:
            session.start_from(source, rules)
        provenance = session.train(rules, sampling.seed)
        summary = summaries.warned(provenance.summary, *warnings)
        return output.finish(conclude(compiled, executor, provenance, summary, sampling, output, reporter))


def _resume(
    output: Output, compiled: Compiled, executor: Executor, reporter: Reporter
) -> tuple[Provenance | None, list[str]]:
    """What training goes on from; or nothing, with the warnings that say why."""
    assert output.folder is not None
    with policy_file.opened(output.folder / POLICY) as saved:
        advice = "undo the change, or start a new run"
        if corrections := stored.match(saved, output.folder, compiled, allow_start=False, advice=advice):
            warning = (
                f"The run to resume predates a correction that changes its model. {' '.join(corrections)} Its cuts and "
                "its bound may no longer hold, so training starts afresh, and the old run is kept under `earlier`."
            )
            reporter.note(warning)
            return None, [warning]
        saved.restore(executor.cuts, compiled.labelled)
    output.goes_on, done = True, saved.provenance.history[-1].number
    reporter.note(f"Resuming after {counted(done, 'iteration')}, with {counted(len(executor.cuts.future), 'cut')}.")
    return saved.provenance, []


def _solve_whole(system: System, out: str | PathLike[str] | None, reporter: Reporter, unused: list[str]) -> Run:
    reporter.tell("compiling")
    compiled = compile_system(system)
    extensive.require_small_tree(compiled)
    if unused:
        reporter.note(f"The extensive form has no use for {listed([f'`{name}`' for name in unused], most=6)}.")
    with writing_to(out, compiled, reporter) as output:
        reporter.tell("solving")
        summary = summaries.of_model(system) | {"method": "extensive", "lower_bound": extensive.optimum(compiled)}
        return output.finish(Run(summary, summaries.convergence([]), output.folder))
