"""From a compiled model to workers, with the solver's failures put into the model's words."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import error
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.structure import CannotSplit
from hydrodsl.sddp.failures import SolverFailure
from hydrodsl.sddp.team import Team, Threads


@contextmanager
def explained(compiled: Compiled) -> Iterator[None]:
    try:
        yield
    except SolverFailure as failure:
        from hydrodsl.compile.explain import explain

        raise explain(compiled, failure) from None


@contextmanager
def team_for(compiled: Compiled, engine: str, workers: int) -> Iterator[Team]:
    """The one place where teams are made."""
    with explained(compiled):
        try:
            plan = make_plan(compiled.graph, engine)
        except CannotSplit as obstacle:
            message = f"the engine `split` cannot take this model: {obstacle}"
            raise error("usage", message, help="use the engine `auto` or `highs`") from None
        with closing(Threads(plan, workers)) as team:
            yield team
