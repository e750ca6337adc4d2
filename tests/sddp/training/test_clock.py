"""The time limit covers the last measurement. The clock here is the workers' counted work."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from hydrodsl.sddp.problem import cancelling
from hydrodsl.sddp.training import clock, loop, rounds
from hydrodsl.sddp.training.gap import GapMeter
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.stopping import Rules
from tests.support.calibration import as_if_many_states
from tests.support.droughts import random_drought
from tests.support.solving import executor_for

SYSTEM = random_drought("many lakes", 0, most_stages=7)


def run(monkeypatch, limit, work_a_second, engine="native", slowdown_of_measuring=1.0):
    """The outcome, and when the last measurement began."""
    began, measure = [], GapMeter.measure
    with executor_for(SYSTEM.text(), engine) as executor:
        [worker] = executor.run(lambda worker, _: worker, [None])

        def now():
            seconds = (worker.engine.counts() + worker.tally)["work"] / work_a_second
            return seconds + (slowdown_of_measuring - 1) * (seconds - began[0] if began else 0)

        def noted(*arguments):
            began.append(now())
            return measure(*arguments)

        monkeypatch.setattr(GapMeter, "measure", noted)
        for module in (cancelling, clock, loop, rounds):
            monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=now, monotonic=now))
        return loop.Trainer(executor, Rules(seconds=limit), 0).run(), began[-1]


@pytest.mark.parametrize("strategy", [nullcontext, as_if_many_states])
def test_training_ends_early_enough_to_measure_within_the_limit(monkeypatch, strategy):
    with strategy():
        outcome, began = run(monkeypatch, 600, 1500)
    assert (outcome.stopped_by, outcome.estimate.basis) == ("time_limit", Basis.SAMPLED)
    assert 0.75 * 600 < began < outcome.seconds <= 600 + 3
    assert outcome.lower_bound <= SYSTEM.optimum() * (1 + 1e-9)


def test_a_limit_with_no_room_for_a_measurement_gives_a_bound_and_no_gap(monkeypatch):
    outcome, _ = run(monkeypatch, 300, 200, "highs")
    assert (outcome.stopped_by, outcome.estimate, outcome.is_unmeasured) == ("time_limit", None, True)
    assert outcome.seconds < 1.1 * 300
    assert outcome.lower_bound <= SYSTEM.optimum()


def test_a_measurement_that_runs_over_is_given_up_and_not_reported_in_part(monkeypatch):
    outcome, began = run(monkeypatch, 600, 1500, slowdown_of_measuring=6.0)
    assert (outcome.estimate, outcome.is_unmeasured) == (None, True)
    assert began < 600 < outcome.seconds < 1.2 * 600
