"""Training random systems to a gap of 1 %, and judging each claim against the exact optimum."""

from dataclasses import dataclass

from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.droughts import random_drought
from tests.support.solving import executor_for

TARGET = 0.01
_MOST_WORK = 45e6  # about 45 s of one core, counted and not timed, so that a verdict repeats
_CENT = 0.01


@dataclass(frozen=True)
class Verdict:
    exact: bool
    reached_target: bool
    bound_above_optimum: bool
    optimum_above_interval: bool
    claim_over_twice_short: bool


def judge(family, seed, most_stages=52):
    """One seed in four uses `highs`, which is slower, on a shorter horizon. One in three has two workers."""
    engine, workers = "split" if seed % 4 else "highs", 1 if seed % 3 else 2
    system = random_drought(family, seed, most_stages if seed % 4 else min(most_stages, 10))
    with executor_for(system.text(), engine, workers) as executor:

        def is_spent():
            return trainer.rounds.counts["work"] > _MOST_WORK

        trainer = Trainer(executor, Rules(relative_gap=TARGET), seed, interrupted=is_spent)
        outcome = trainer.run()
    optimum, estimate, claimed = system.optimum(), outcome.estimate, outcome.stopped_by == "gap"
    rounding = _CENT + 1e-6 * optimum
    return Verdict(
        estimate.basis is Basis.EXACT,
        claimed,
        outcome.lower_bound > optimum + rounding,
        optimum > estimate.cost + estimate.ci95 + rounding,
        claimed and outcome.lower_bound < (1 - 2 * TARGET) * optimum - rounding,
    )
