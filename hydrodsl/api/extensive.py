"""The method `extensive`: the whole tree of outcomes as one linear program."""

from __future__ import annotations

from hydrodsl.api.machinery import executor_for
from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.diagnostics import Diagnostic, SolveError, error
from hydrodsl.sddp.problem.extensive import MOST_COLUMNS, solve_extensive, tree_size
from hydrodsl.sddp.problem.highs import Status
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from hydrodsl.wording import large_count

_SEARCH_FOR_THE_CAUSE = Rules(iterations=500, seconds=60)


def require_small_tree(compiled: Compiled) -> None:
    advice = "use the method `sddp`, which is the default"
    if compiled.graph.cyclic:
        span = compiled.system.horizon.span("cyclic")
        raise error("too-large", "a cyclic horizon has no end, so it has no extensive form", span, advice)
    scenarios, columns = tree_size(compiled.graph)
    if columns > MOST_COLUMNS:
        size = f"{large_count(scenarios)} scenarios and {large_count(columns)} variables"
        message = f"the extensive form is too large: it has {size}, and the limit is {MOST_COLUMNS:,} variables"
        raise error("too-large", message, help=advice + ", or fewer stages")


def optimum(compiled: Compiled) -> float:
    status, cost = solve_extensive(compiled.graph)
    if status is Status.OPTIMAL:
        return cost
    # Training meets the same fault in a single stage, where it can be explained.
    with executor_for(compiled, "highs", 1) as executor:
        Trainer(executor, _SEARCH_FOR_THE_CAUSE, 0).run()
    cause = "has no answer that HiGHS can find" if status is Status.UNKNOWN else f"is {status.name.lower()}"
    advice = "with more time, the method `sddp` may find the stage that is at fault"
    raise SolveError(Diagnostic("extensive", f"the extensive form {cause}", help=advice))
