"""Windows: where they lie, and that the optimum stays the same."""

import numpy as np
import pytest

from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.training import passes
from hydrodsl.sddp.training.windows import windows
from tests.support.independent_program import reference_optimum
from tests.support.random_systems import random_system
from tests.support.season import SEASON, STAGES, optimum_on_the_grid
from tests.support.solving import ENGINES, TEXTBOOK, train


@pytest.fixture(autouse=True)
def in_any_model(monkeypatch):
    monkeypatch.setattr("hydrodsl.sddp.engines.plan._MOST_STATES", -1)
    monkeypatch.setattr("hydrodsl.sddp.engines.plan._FEWEST_STAGES", 0)


@pytest.mark.parametrize("residual", [0.0, -1.0, 2.5])
def test_even_residuals_call_for_none(residual):
    assert windows(np.full(20, residual)) == ()


def test_stages_get_cuts_in_proportion_to_their_residuals():
    # Smoothed over three stages, these are 1, 2, 2, 2, 1, 1, 1, 1, 1, 1, 2, 3.
    residuals = np.array([1.0, 1, 4, 1, 1, 1, 1, 1, 1, 1, 1, 4])
    assert windows(residuals) == (range(1, 4), range(10, 12), range(11, 12))


def test_a_gap_in_one_stage_does_not_make_a_pass_endless():
    assert 0 < sum(map(len, windows(np.eye(30)[12]))) <= 8 * 30


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(5))
def test_any_windows_keep_the_optimum_of_random_systems(seed, engine, monkeypatch):
    monkeypatch.setattr(passes, "windows", lambda each: (range(len(each)), range(1, len(each)), range(1)))
    sketch = random_system(seed)
    optimum = reference_optimum(sketch)
    try:
        found = train(sketch.text(), engine, workers=2, iterations=40).lower_bound
    except Infeasible:
        found = None
    assert found == (optimum and pytest.approx(optimum, rel=1e-5))


def test_residuals_add_windows_and_the_gap_brackets_the_optimum():
    outcome, optimum = train(SEASON, "split", relative_gap=1e-3, iterations=3000), optimum_on_the_grid()
    assert outcome.stopped_by == "gap"
    assert outcome.counts["backward_steps"] > outcome.history[-1].passes * (STAGES - 1)
    assert optimum * (1 - 3e-3) <= outcome.lower_bound <= optimum * (1 + 1e-9)


def test_windows_keep_the_optimum_of_an_endless_horizon(monkeypatch):
    monkeypatch.setattr(passes, "windows", lambda each: (range(len(each)),))
    outcome = train((TEXTBOOK / "forever.hydro").read_text(), "split", relative_gap=1e-7, iterations=500)
    assert outcome.lower_bound == pytest.approx(119.166667, rel=1e-6)
