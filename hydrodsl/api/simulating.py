"""Running a policy along paths, straight after training or from its folder."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from hydrodsl.api import options
from hydrodsl.api.machinery import Scheduler, prepare, team_for
from hydrodsl.api.options import Sampling
from hydrodsl.api.output import Output, writing_to
from hydrodsl.api.policy import Policy
from hydrodsl.api.progress import Callback, Reporter
from hydrodsl.api.run import Run
from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import error
from hydrodsl.model import bundle
from hydrodsl.results import policy_file
from hydrodsl.results import summary as summaries
from hydrodsl.results.dataset import build_dataset
from hydrodsl.results.folder import POLICY
from hydrodsl.results.labels import currency_of
from hydrodsl.results.policy_file import Provenance
from hydrodsl.results.replay import Replay, replay
from hydrodsl.results.simulation import run_paths
from hydrodsl.results.summary import Summary
from hydrodsl.sddp.paths import Sampler
from hydrodsl.sddp.team import Team
from hydrodsl.sddp.training import SIMULATING
from hydrodsl.sddp.worker import Worker

_ONLY_THE_START = "only starting conditions, such as `initial`, may change; for anything else, solve again"


def simulate(
    folder: str | PathLike[str],
    *,
    simulations: int | None = None,
    detail: int | None = None,
    seed: int | None = None,
    historical: bool = False,
    overrides: Mapping[str, str] | None = None,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | PathLike[str] | None = None,
    progress: Callback | None = None,
) -> Run:
    """Run the policy saved in `folder` again, without training.

    `historical` replays each year of the record. `overrides` may change starting conditions, as in
    {"bonete.initial": "30 %"}. `seed` is the run's own unless given. Nothing is written unless `out` names a folder.
    """
    if historical and simulations is not None:
        raise error("usage", "a replay has one path for each year of the record", help="leave out `simulations`")
    if simulations == 0:
        raise error("usage", "with no paths there is nothing to simulate", help="ask for 1 or more")
    with policy_file.opened(Path(folder) / POLICY) as saved:
        provenance = saved.provenance
        system = bundle.restore(folder, overrides)
        saved.require_same(system, allow_start=True, advice=_ONLY_THE_START)
        if simulations is None and system.training.simulations == 0:
            simulations = options.DEFAULT_SIMULATIONS
        sampling = options.sampling(
            system, simulations, detail, provenance.summary["seed"] if seed is None else seed, workers, scheduler
        )
        reporter = Reporter(progress, currency_of(system))
        reporter.tell("compiling")
        compiled = prepare(system, sampling.workers)
        years = replay(compiled, (sampling.seed, SIMULATING)) if historical else None
        engine = "highs" if provenance.summary["engine"] == "highs" else "auto"
        with (
            team_for(compiled, engine, sampling.workers, scheduler, reporter.note) as team,
            writing_to(out, compiled, reporter) as output,
        ):
            saved.load_into(team.cuts.future, compiled)
            saved.close()
            run = conclude(
                compiled, team, provenance, _standing(compiled, team, provenance), sampling, output, reporter, years
            )
            output.save_policy(team.cuts.future, provenance)
            return output.finish(run)


def conclude(
    compiled: Compiled,
    team: Team,
    provenance: Provenance,
    summary: Summary,
    sampling: Sampling,
    output: Output,
    reporter: Reporter,
    years: Replay | None = None,
) -> Run:
    """Simulate the team's policy, on the years of a replay or else on sampled paths."""
    results = None
    if years or sampling.simulations:
        paths = (
            years.paths if years else Sampler(compiled.graph).many((sampling.seed, SIMULATING), sampling.simulations)
        )
        reporter.tell("simulating", paths_done=0, paths=len(paths))
        simulation = run_paths(
            compiled, team, paths, sampling.detail, lambda done: reporter.tell("simulating", paths_done=done)
        )
        team.close()  # the workers' memory is better spent on the results
        results = build_dataset(compiled, team, simulation, sampling.seed, years.years if years else None)
        summary = summaries.with_results(summaries.warned(summary, *(years.warnings if years else ())), results)
    policy = Policy(compiled, team.cuts.future, team.plan.floors)
    return Run(summary, summaries.convergence(provenance.history), output.folder, lambda: results, lambda: policy)


def _standing(compiled: Compiled, team: Team, provenance: Provenance) -> Summary:
    """The training's figures. From another start, the cuts still give a bound, but the gap is unknown."""
    changed = provenance.changes(compiled.system)
    if not changed:
        return provenance.summary
    [root] = team.run(Worker.exact_bound, [None])
    warning = (
        f"The start differs from the training's: {'; '.join(change.message for change in changed)}. "
        "The bound is for the new start, where the gap has not been measured and may be wider."
    )
    bound = {"lower_bound": summaries.finite(compiled.graph.money * root.bound)}
    return summaries.warned(provenance.summary, warning) | summaries.of_estimate(None) | bound
