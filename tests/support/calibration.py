"""Training random systems to a gap of 1 %, and judging each claim against the exact optimum."""

from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from unittest.mock import patch

from hydrodsl.sddp.engines import plan
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.sample_sizes import PathWork
from hydrodsl.sddp.training.stopping import Rules
from tests.support.droughts import random_drought
from tests.support.solving import executor_for

TARGET = 0.01
_MOST_WORK = 45e6  # about 45 s of one core, counted and not timed, so that a verdict repeats
_CENT = 0.01
_SUCCESSORS = 3  # of the 2 to 8 that these systems have


@dataclass(frozen=True)
class Verdict:
    many_states: bool
    guided: bool
    thinned: bool
    exact: bool
    reached_target: bool
    bound_above_optimum: bool
    optimum_above_interval: bool
    claim_over_twice_short: bool


@contextmanager
def as_if_many_states(successors=None):
    """Train any model with mean-value cuts and the guide, and have every sample solve only so many successors.

    The trainer alone reads what this changes, so it holds for workers of any kind.
    """
    size = PathWork.size

    def thinned(path_work, *arguments, **options):
        found = size(path_work, *arguments, **options)
        return found._replace(successors=successors) if path_work._may_thin else found

    with ExitStack() as patches:
        patches.enter_context(patch.multiple(plan, _MOST_STATES=-1, _FEWEST_STAGES=0))
        if successors:
            patches.enter_context(patch.object(PathWork, "size", thinned))
        yield


def judge(family, seed, most_stages=52):
    """One seed in three trains `native` as if it had many states, and one in three of those must sample its successors.

    Of the others, one in four uses `highs`, which is slower, on a shorter horizon. One seed in three has two workers.
    """
    is_many, is_thinned = seed % 9 in (1, 6, 8), seed % 9 == 8
    engine, workers = "native" if is_many else "split" if seed % 4 else "highs", 1 if seed % 3 else 2
    system = random_drought(family, seed, min(most_stages, 10) if engine == "highs" else most_stages)
    methods = as_if_many_states(_SUCCESSORS if is_thinned else None) if is_many else nullcontext()
    with methods, executor_for(system.text(), engine, workers) as executor:

        def is_spent():
            return trainer.rounds.counts["work"] > _MOST_WORK

        trainer = Trainer(executor, Rules(relative_gap=TARGET), seed, interrupted=is_spent)
        outcome = trainer.run()
    optimum, estimate, claimed = system.optimum(), outcome.estimate, outcome.stopped_by == "gap"
    rounding = _CENT + 1e-6 * optimum
    return Verdict(
        is_many,
        executor.cuts.is_guided,
        is_thinned and system.risk is None and estimate.basis is Basis.SAMPLED,
        estimate.basis is Basis.EXACT,
        claimed,
        outcome.lower_bound > optimum + rounding,
        optimum > estimate.cost + estimate.ci95 + rounding,
        claimed and outcome.lower_bound < (1 - 2 * TARGET) * optimum - rounding,
    )
