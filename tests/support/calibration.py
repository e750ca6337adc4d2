"""Training random systems to a gap of 1 %, and judging each claim against the exact optimum."""

import math
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from unittest.mock import patch

from hydrodsl.sddp.engines import plan
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.many_states import guiding
from hydrodsl.sddp.training.sample_sizes import PathWork
from hydrodsl.sddp.training.stopping import Rules
from tests.support.droughts import random_drought
from tests.support.solving import executor_for

TARGET = 0.01
_MOST_WORK = 45e6  # about 45 s of one core, counted and not timed, so that a verdict repeats
_MOST_WORK_WHEN_GUIDED = 8e6  # a guide that must be followed need never reach the target
_CENT = 0.01
_SUCCESSORS = 3  # of the 2 to 8 that these systems have


@dataclass(frozen=True)
class Verdict:
    many_states: bool
    steadied: bool
    guided: bool
    thinned: bool
    exact: bool
    reached_target: bool
    bound_above_optimum: bool
    optimum_above_interval: bool
    claim_over_twice_short: bool


@contextmanager
def as_if_many_states(successors=None, *, must_be_guided=False):
    """Train any model with mean-value cuts and the guide, and have every sample solve only so many successors.

    The trainer alone reads what this changes, so it holds for workers of any kind.
    """
    size = PathWork.size

    def thinned(path_work, *arguments, **options):
        found = size(path_work, *arguments, **options)
        return found._replace(successors=successors) if path_work._may_thin else found

    with ExitStack() as patches:
        patches.enter_context(patch.multiple(plan, _MOST_STATES=-1, _FEWEST_STAGES=0))
        if must_be_guided:
            patches.enter_context(patch.object(guiding, "_CLEARLY", -math.inf))
        if successors:
            patches.enter_context(patch.object(PathWork, "size", thinned))
        yield


def judge(family, seed, most_stages=52):
    """One seed in three trains as if it had many states. Of those, one in three must sample its successors, and one in
    three must follow its guide; one in six uses `split`, and the rest `native`.

    Of the others, one in four uses `highs`, which is slower, on a shorter horizon. One seed in three has two workers.
    """
    is_many, is_guided, is_thinned = seed % 9 in (1, 6, 8), seed % 9 == 6, seed % 9 == 8
    engine = "native" if is_many and seed % 18 != 10 else "split" if seed % 4 or is_many else "highs"
    workers = 1 if seed % 3 else 2
    system = random_drought(family, seed, min(most_stages, 10) if engine == "highs" else most_stages)
    successors = _SUCCESSORS if is_thinned else None
    methods = as_if_many_states(successors, must_be_guided=is_guided) if is_many else nullcontext()
    with methods, executor_for(system.text(), engine, workers) as executor:

        def is_spent():
            return trainer.rounds.counts["work"] > (_MOST_WORK_WHEN_GUIDED if executor.cuts.is_guided else _MOST_WORK)

        trainer = Trainer(executor, Rules(relative_gap=TARGET), seed, interrupted=is_spent)
        outcome = trainer.run()
    optimum, estimate, claimed = system.optimum(), outcome.estimate, outcome.stopped_by == "gap"
    rounding = _CENT + 1e-6 * optimum
    return Verdict(
        is_many,
        executor.cuts.follows is plan.Future.STEADIED_CUTS,
        executor.cuts.is_guided,
        is_thinned and system.risk is None and estimate.basis is Basis.SAMPLED,
        estimate.basis is Basis.EXACT,
        claimed,
        outcome.lower_bound > optimum + rounding,
        optimum > estimate.cost + estimate.ci95 + rounding,
        claimed and outcome.lower_bound < (1 - 2 * TARGET) * optimum - rounding,
    )
