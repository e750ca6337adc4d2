"""From a compiled model to workers, with the solver's failures put into the model's words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, TypeAlias

from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.language.diagnostics import error
from hydrodsl.model.system import System
from hydrodsl.results.handover import with_future
from hydrodsl.sddp.cluster import Cluster, connect
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.structure import CannotSplit
from hydrodsl.sddp.failures import SolverFailure
from hydrodsl.sddp.processes import local_team
from hydrodsl.sddp.team import Team

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"


def prepare(system: System, workers: int = 1) -> Compiled:
    return with_future(compile_system(system, workers))


@contextmanager
def explained(compiled: Compiled) -> Iterator[None]:
    try:
        yield
    except SolverFailure as failure:
        from hydrodsl.compile.explain import explain

        raise explain(compiled, failure) from None


@contextmanager
def team_for(
    compiled: Compiled,
    engine: str,
    workers: int,
    scheduler: Scheduler = None,
    notify: Callable[[str], None] = lambda message: None,
) -> Iterator[Team]:
    """The one place where teams are made."""
    with explained(compiled), ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if isinstance(scheduler, str) else scheduler
        try:
            plan = make_plan(compiled.graph, engine)
        except CannotSplit as obstacle:
            message = f"the engine `split` cannot take this model: {obstacle}"
            raise error("usage", message, help="use the engine `auto` or `highs`") from None
        team: Team = local_team(plan, workers) if client is None else Cluster(plan, client, notify)
        with closing(team):
            yield team
