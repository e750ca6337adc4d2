"""From the costs of a few populations, or from an exact cost, to an estimate that does not claim too much."""

from __future__ import annotations

import math

from scipy.special import stdtrit

from hydrodsl.language.diagnostics import Diagnostic, SolveError
from hydrodsl.sddp.problem.graph import Floats, Graph
from hydrodsl.sddp.training.history import Basis, Estimate

ONE_SIDED_RISK = 0.025
_ROUNDING_A_STAGE = 1e-7  # of a scaled unit of cost: ten times the solvers' tolerance
_RELATIVE_ROUNDING = 1e-9
_EQUAL = 1e-3  # a deviation, as a share of the gap, below which a sample shows no spread
_SKEW, _MOST_WIDENING = 3.0, 5.0
_CLEARLY = {Basis.EXACT: 1e-6, Basis.SAMPLED: 1e-4}  # of the bound


def risk_of_attempt(number: int) -> float:
    """The chance of a lucky pass that is allowed to the measurements that may stop training. They add up to 5 %."""
    return 2 * ONE_SIDED_RISK / (number * (number + 1))


def widened(error: float, gap: float, count: int, risk: float) -> float:
    """The half-width for the standard error of `count` populations: Student's, widened for skew.

    Residuals have a floor and a long tail, so a sample that misses the tail has both a low mean and a low deviation.
    The widening grows with the interval's share of the gap, as lognormal residuals would need.
    """
    plain = float(stdtrit(count - 1, 1 - risk)) * error
    share = min(_SKEW * plain / gap, 10.0) if gap > 0 else 10.0
    return plain * min(math.expm1(share) / share, _MOST_WIDENING) if share else 0.0


class Intervals:
    """Makes the estimates of one run."""

    def __init__(self, graph: Graph) -> None:
        self._resolution = _ROUNDING_A_STAGE * graph.money * len(graph.stages) * graph.expected_cycles
        self._last_seen = math.inf  # the upper end of the latest gap whose sample had any spread
        self.paths_without_spread = 0  # of the policy itself, since then

    def exact(self, cost: float, bound: float, states: int) -> Estimate:
        return self._checked(Estimate(cost, 0.0, bound, states, Basis.EXACT))

    def sampled(self, costs: Floats, bound: float, paths: int, basis: Basis, risk: float = ONE_SIDED_RISK) -> Estimate:
        cost, deviation = float(costs.mean()), float(costs.std(ddof=1))
        # A guide or sampled successors add noise that has no floor at the bound.
        above_floor = cost - min(bound, float(costs.min()))
        half_width = widened(deviation / math.sqrt(len(costs)), above_floor, len(costs), risk)
        if deviation > _EQUAL * abs(cost - bound) + self._rounding(bound):
            self._last_seen, self.paths_without_spread = abs(cost - bound) + half_width, 0
        elif basis is Basis.SAMPLED:
            # Equal residuals prove nothing about paths that were not drawn. By the rule of three those have a chance
            # below 3 / n, and they are taken to fall short as much as the last that did, up to the whole cost.
            self.paths_without_spread += paths
            half_width += min(self._last_seen, abs(cost)) * 3 / self.paths_without_spread
        return self._checked(Estimate(cost, half_width, bound, paths, basis))

    def _rounding(self, bound: float) -> float:
        return self._resolution + _RELATIVE_ROUNDING * abs(bound)

    def _checked(self, found: Estimate) -> Estimate:
        """With rounding removed. No true bound lies above a policy's cost."""
        rounding = self._rounding(found.bound)
        excess = -found.gap - 3 * found.ci95 - 10 * rounding
        if found.basis is not Basis.ROUGH and excess > _CLEARLY[found.basis] * abs(found.bound):
            message = (
                f"the solve has failed numerically: its lower bound, {found.bound:.8g}, "
                f"is above the cost of its own policy, {found.cost:.8g}"
            )
            advice = "bring the largest and the smallest prices, and sizes, closer together, or try the other engine"
            raise SolveError(Diagnostic("numerical", message, help=advice))
        is_closed = -10 * rounding - _CLEARLY[Basis.EXACT] * abs(found.bound) <= found.gap <= rounding
        cost, ci95 = found.bound if is_closed else found.cost, found.ci95 if found.ci95 > rounding else 0.0
        return Estimate(cost, ci95, found.bound, found.paths, found.basis)
