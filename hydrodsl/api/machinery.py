"""From a compiled model to workers, with the solver's failures put into the model's words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, TypeAlias

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import error
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.split.structure import CannotSplit
from hydrodsl.sddp.parallel.cluster import Cluster
from hydrodsl.sddp.parallel.compiling import await_kernels
from hydrodsl.sddp.parallel.connection import connect
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.parallel.processes import local_executor
from hydrodsl.sddp.problem.failures import SolverFailure

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"


@contextmanager
def explained(compiled: Compiled) -> Iterator[None]:
    try:
        yield
    except SolverFailure as failure:
        from hydrodsl.compile.explain import explain

        raise explain(compiled, failure) from None


@contextmanager
def executor_for(
    compiled: Compiled,
    engine: str,
    workers: int,
    scheduler: Scheduler = None,
    notify: Callable[[str], None] = lambda message: None,
    time_limit: float | None = None,
    *,
    trains: bool = False,
) -> Iterator[Executor]:
    """The one place where executors are made."""
    with explained(compiled), ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if isinstance(scheduler, str) else scheduler
        try:
            plan = make_plan(compiled.graph, engine, trains=trains)
        except CannotSplit as obstacle:
            message = f"the engine `split` cannot take this model: {obstacle}"
            raise error("usage", message, help="use the engine `auto`, `highs` or `native`") from None
        if client is None:
            await_kernels(plan, notify)
        executor: Executor = (
            local_executor(plan, workers, notify) if client is None else Cluster(plan, client, notify, time_limit)
        )
        with closing(executor):
            yield executor
