"""Running a policy along paths, straight after training or from its folder."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

from hydrodsl.api import options, stored
from hydrodsl.api.hosting import check_options, hosting
from hydrodsl.api.machinery import Scheduler, executor_for
from hydrodsl.api.options import Sampling
from hydrodsl.api.output import Output, writing_to
from hydrodsl.api.policy import Policy
from hydrodsl.api.progress import Callback, Reporter
from hydrodsl.api.run import Run
from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.language.diagnostics import error
from hydrodsl.language.files import at_home
from hydrodsl.loading.loader import load
from hydrodsl.loading.system import System, currency_of
from hydrodsl.results import summary as summaries
from hydrodsl.results.dataset import build_dataset
from hydrodsl.results.replay import Replay, replay
from hydrodsl.results.simulation import run_paths, with_rare_shortages
from hydrodsl.results.summary import Summary
from hydrodsl.sddp.jobs.passes import exact_bound
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.problem.paths import SIMULATING, WEIGHTING, Sampler
from hydrodsl.storage import bundle, policy_file
from hydrodsl.storage.folder import POLICY
from hydrodsl.storage.policy_file import Provenance

_ONLY_THE_START = "only starting conditions, such as `initial`, may change; for anything else, solve again"


def simulate(
    folder: str | PathLike[str],
    *,
    simulations: int | None = None,
    detail: int | None = None,
    seed: int | None = None,
    historical: bool = False,
    model: System | str | PathLike[str] | None = None,
    markov_state: str | int | None = None,
    overrides: Mapping[str, str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | PathLike[str] | None = None,
    progress: Callback | None = None,
) -> Run:
    """Run the policy saved in `folder` again, without training.

    `historical` replays each year of the record. `overrides` may change starting conditions, as in
    {"bonete.initial": "30 %"}. `seed` is the run's own unless given. Nothing is written unless `out` names a folder.

    `model` is another system or .hydro file with the same stores, to run the policy in; `overrides` may then change
    anything in that file. `markov_state` holds the policy in one state, for a model that lacks its Markov states.
    """
    if historical and simulations is not None:
        raise error("usage", "a replay has one path for each year of the record", help="leave out `simulations`")
    if simulations == 0:
        raise error("usage", "with no paths there is nothing to simulate", help="ask for 1 or more")
    folder = at_home(folder)
    check_options(folder, model, markov_state, overrides, out)
    with policy_file.opened(folder / POLICY) as saved:
        trained = saved.provenance.summary
        if model is None:
            system = bundle.restore(folder, overrides)
        else:
            system = model if isinstance(model, System) else load(model, None, overrides)
        if simulations is None and system.training.simulations == 0:
            simulations = options.DEFAULT_SIMULATIONS
        sampling = options.sampling(
            system, simulations, detail, trained["seed"] if seed is None else seed, workers, scheduler
        )
        reporter = Reporter(progress, currency_of(system))
        reporter.tell("compiling")
        if model is not None:
            with hosting(saved, folder, system, markov_state, sampling, scheduler, reporter) as host:
                compiled, executor, summary = host
                years = replay(compiled, (sampling.seed, SIMULATING)) if historical else None
                with writing_to(out, compiled, reporter) as output:
                    untrained = replace(saved.provenance, history=[])
                    return output.finish(
                        conclude(compiled, executor, untrained, summary, sampling, output, reporter, years)
                    )
        compiled = compile_system(system, sampling.workers, stored=True)
        corrections = stored.match(saved, folder, compiled, allow_start=True, advice=_ONLY_THE_START)
        provenance = saved.provenance
        years = replay(compiled, (sampling.seed, SIMULATING)) if historical else None
        engine = "auto" if trained["engine"] == "split" and not saved.guide else "highs"
        with executor_for(compiled, engine, sampling.workers, scheduler, reporter.note) as executor:
            saved.restore(executor.cuts, compiled.labelled, corrected=bool(corrections))
            saved.close()
            with writing_to(out, compiled, reporter, executor.plan.floors) as output:
                summary = stored.with_notices(_standing(compiled, executor, provenance), system, corrections)
                if corrections:  # the gap was measured on another problem
                    summary |= summaries.of_estimate(None)
                run = conclude(compiled, executor, provenance, summary, sampling, output, reporter, years)
                output.save_policy(executor.cuts, provenance)
                return output.finish(run)


def conclude(
    compiled: Compiled,
    executor: Executor,
    provenance: Provenance,
    summary: Summary,
    sampling: Sampling,
    output: Output,
    reporter: Reporter,
    years: Replay | None = None,
) -> Run:
    """Simulate the executor's policy, on the years of a replay or else on sampled paths."""
    results, summary = None, summary | {"policy_follows": summaries.followed(executor.cuts)}
    if years or sampling.simulations:
        paths = (
            years.paths if years else Sampler(compiled.graph).many((sampling.seed, SIMULATING), sampling.simulations)
        )
        reporter.tell("simulating", paths_done=0, paths=len(paths))
        simulation = run_paths(
            compiled, executor, paths, sampling.detail, lambda done: reporter.tell("simulating", paths_done=done)
        )
        if not years:
            simulation = with_rare_shortages(compiled, executor, simulation, (sampling.seed, WEIGHTING))
        executor.close()  # the workers' memory is better spent on the results
        results = build_dataset(compiled, executor, simulation, sampling.seed, years.years if years else None)
        summary = summaries.with_results(summaries.warned(summary, *(years.warnings if years else ())), results)
    policy = Policy(compiled, executor.cuts, executor.plan.floors)
    return Run(summary, summaries.convergence(provenance.history), output.folder, lambda: results, lambda: policy)


def _standing(compiled: Compiled, executor: Executor, provenance: Provenance) -> Summary:
    """The training's figures. From another start, the cuts still give a bound, but the gap is unknown."""
    changed = provenance.changes(compiled.system)
    if not changed:
        return provenance.summary
    [root] = executor.run(exact_bound, [None])
    warning = (
        f"The starting conditions differ from those in training: {'; '.join(change.message for change in changed)}. "
        "The lower bound is for the new start. The gap has not been measured from there, and may be wider."
    )
    bound = {"lower_bound": summaries.finite(compiled.graph.money * root.bound)}
    return summaries.warned(provenance.summary, warning) | summaries.of_estimate(None) | bound
