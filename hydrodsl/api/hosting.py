"""Setting up another model for a saved policy to run in.

The results get no copy of the policy: its cuts bound nothing in that model, and must not be resumed as if they did.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from hydrodsl.api import stored
from hydrodsl.api.machinery import Scheduler, executor_for
from hydrodsl.api.options import Sampling
from hydrodsl.api.progress import Reporter
from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.language.diagnostics import error
from hydrodsl.language.files import at_home
from hydrodsl.loading.system import System
from hydrodsl.results import summary as summaries
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.storage import bundle
from hydrodsl.storage.policy_file import SavedPolicy
from hydrodsl.transfer.elsewhere import Guest


def check_options(
    folder: str | PathLike[str],
    model: object,
    markov_state: object,
    overrides: Mapping[str, str] | None,
    out: str | PathLike[str] | None,
) -> None:
    if model is None and markov_state is not None:
        raise error("usage", "`markov_state` is for running the policy in another `model`", help="leave it out")
    if isinstance(model, System) and overrides:
        raise error("usage", "a system that is loaded already takes no `overrides`", help="give them to `load`")
    if model is not None and out is not None and at_home(out).resolve() == at_home(folder).resolve():
        raise error(
            "usage",
            "the results of another model cannot be written over the policy's own folder",
            help="name another `out`",
        )


@contextmanager
def hosting(
    saved: SavedPolicy,
    folder: Path,
    system: System,
    markov_state: str | int | None,
    sampling: Sampling,
    scheduler: Scheduler,
    reporter: Reporter,
) -> Iterator[tuple[Compiled, Executor, summaries.Summary]]:
    """The compiled system, workers that hold the policy, and the summary so far."""
    home, host = compile_system(bundle.restore(folder), stored=True), compile_system(system, sampling.workers)
    advice = "the stored model has been changed: solve it again"
    corrections = stored.match(saved, folder, home, allow_start=True, advice=advice)
    guest = Guest(saved, home, host, markov_state)
    with executor_for(host, "highs", sampling.workers, scheduler, reporter.note) as executor:
        guest.move_in(executor.plan, executor.cuts)
        saved.close()
        origin = f"The policy is that of {folder}. It was not trained on this model, so there is no bound and no gap."
        summary = summaries.of_model(system) | {"method": "sddp", "policy_of": str(folder), "workers": executor.size}
        yield (
            host,
            executor,
            stored.with_notices(summaries.warned(summary, origin, *guest.warnings), system, corrections),
        )
