"""What a sample of costs is allowed to claim."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hydrodsl.language.diagnostics import SolveError
from hydrodsl.sddp.training.history import Basis, Estimate, half_width
from hydrodsl.sddp.training.intervals import Intervals, risk_of_attempt
from hydrodsl.sddp.training.stopping import Rules


@pytest.fixture
def intervals():
    return Intervals(SimpleNamespace(money=1000.0, stages=range(10), expected_cycles=1.0))


def test_the_gap_is_a_share_of_the_size_of_the_cost():
    estimate = Estimate(cost=-200.0, ci95=4.0, bound=-210.0, paths=30, basis=Basis.SAMPLED)
    assert (estimate.gap, estimate.relative, estimate.upper95) == (10, 0.05, 0.07)
    assert replace(estimate, cost=0.0).relative is None


def test_the_interval_of_a_plain_mean_is_students():
    assert half_width(np.array([1.0, 2.0, 3.0])) == pytest.approx(4.303 / np.sqrt(3), rel=1e-3)


@pytest.mark.parametrize("spread", [0.5, 0.8, 1.1])
def test_skewed_residuals_are_covered_where_students_interval_fails(intervals, spread):
    samples = np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, (2000, 8))  # with a mean of 1
    plain = np.mean([sample.mean() + half_width(sample) < 1 for sample in samples])
    found = [intervals.sampled(100 + sample, 100, 96, Basis.SAMPLED) for sample in samples]
    assert np.mean([each.gap + each.ci95 < 1 for each in found]) < 0.05 < plain


def test_repeated_checks_share_one_chance_in_twenty():
    assert 0.0499 < sum(map(risk_of_attempt, range(1, 1000))) < 0.05


def test_equal_residuals_do_not_close_the_gap(intervals):
    first, second = (intervals.sampled(np.full(8, 500.0), 500.0, 100, Basis.SAMPLED) for _ in range(2))
    assert (first.gap, first.upper95, second.upper95) == (0, pytest.approx(0.03), pytest.approx(0.015))
    assert Rules(relative_gap=0.01).reason(None, second) is None


@pytest.mark.parametrize(("cost", "bound"), [(1e-9, 0.0), (0.0, 1e-9), (-3e-8, -5e-7), (2e-7, -2e-7)])
def test_a_cost_of_about_nothing_has_a_closed_gap(intervals, cost, bound):
    estimate = intervals.exact(cost, bound, 5)
    assert (estimate.relative, estimate.upper95) == (0, 0)
    assert Rules(relative_gap=0.01).reason(None, estimate) == "gap"


def test_a_bound_clearly_above_the_cost_is_a_failure(intervals):
    with pytest.raises(SolveError, match="failed numerically"):
        intervals.exact(990.0, 1000.0, 5)
    with pytest.raises(SolveError, match="failed numerically"):
        intervals.sampled(np.array([899.0, 901.0] * 4), 1000.0, 96, Basis.SAMPLED)


def test_a_bound_just_above_a_sample_is_neither_a_failure_nor_convergence():
    assert Rules(relative_gap=0.01).reason(None, Estimate(990.0, 5.0, 1000.0, 96, Basis.SAMPLED)) is None
