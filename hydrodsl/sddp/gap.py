"""Measuring the gap between the lower bound and the policy's cost, and deciding when that is worth its work."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hydrodsl.sddp.graph import Floats
from hydrodsl.sddp.highs import solve_work
from hydrodsl.sddp.jobs import Report, Survey
from hydrodsl.sddp.paths import Paths, Sampler
from hydrodsl.sddp.team import Team
from hydrodsl.sddp.worker import Worker

# Shares of the training work. Together they keep checks under a fifth of the time.
_SCREENING_SHARE = 0.06
_MEASURING_SHARE = 0.12
_FIRST_SCREENING_SHARE = 0.5
_FREE_WORK = 300_000  # too little to notice
_FEWEST_SCREENED, _FEWEST_MEASURED, _MOST_PATHS = 4, 20, 1000
_PRECISION = 0.06  # the half-width worth paying for, as a share of the gap


class Outlook(NamedTuple):
    pace: float  # the gap falls about as this power of the passes
    caution: float  # standard errors by which the forecast must clear the target before it is measured


# A sweep takes much longer than a measurement, so before the next one even a slim chance is worth trying.
BETWEEN_PASSES, BETWEEN_SWEEPS = Outlook(0.5, 3.0), Outlook(0.9, 1.2)


def half_width(samples: Floats) -> float:
    """Of the 95 % interval of the mean."""
    count = len(samples)
    return float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count)) if count > 1 else math.inf


@dataclass(frozen=True)
class Estimate:
    """The policy's expected cost and the bound at that time, in the currency."""

    cost: float
    ci95: float
    bound: float
    paths: int
    grouping_loss: float = 0.0

    @property
    def gap(self) -> float:
        # Rounding can leave a converged policy's cost a hair either side of the bound.
        gap = self.cost - self.bound
        return 0.0 if abs(gap) <= 1e-10 * abs(self.bound) else gap

    @property
    def relative(self) -> float | None:
        return self._share(self.gap)

    @property
    def upper95(self) -> float | None:
        return self._share(self.gap + self.ci95)

    def _share(self, amount: float) -> float | None:
        return amount / abs(self.cost) if self.cost else None if amount else 0.0


class GapMeter:
    """Screens the gap cheaply as training goes, and measures it on fresh paths of the policy itself when asked."""

    def __init__(self, team: Team, seed: tuple[int, ...], absorb: Callable[[Sequence[Report]], None]) -> None:
        self._team, self._seed, self._absorb = team, seed, absorb
        self.outlook = BETWEEN_PASSES
        graph = team.plan.graph
        self.residuals = np.zeros(len(graph.stages))  # each stage's share, over recent surveys
        self._sampler = Sampler(graph)
        self._surveys = 0
        self._recent: list[tuple[int, Estimate]] = []
        self._path_work: float | None = None
        self._dispatch_work = 1.3 * graph.expected_cycles * sum(solve_work(stage.program) for stage in graph.stages)
        self._screened_at = self._next_measurement = 0.0

    def is_screening_due(self, work: float, pass_work: float, groups: int | None) -> bool:
        if self._path_work is None:
            solves = [sum(len(node.weights) for node in self._team.plan.scenarios(each)) for each in (None, groups)]
            self._path_work = pass_work * 1.5 * solves[0] / solves[1] / self._team.plan.graph.markov_states
        least = _FEWEST_SCREENED * self._path_work
        # The first comes early whatever it costs, since the groups and the pricing of hours are steered by the gap.
        share = _SCREENING_SHARE if self._surveys else _FIRST_SCREENING_SHARE
        return work - self._screened_at >= max(0.15 * work, least / share if least > _FREE_WORK / 20 else 0)

    def screen(self, work: float, passes: int, bound: float, groups: int | None) -> Estimate | None:
        """A rough estimate, from the engine's own answers."""
        assert self._path_work is not None
        count = _SCREENING_SHARE * (work - self._screened_at) / self._path_work
        self._screened_at = work
        estimate, self._path_work = self._survey(min(max(count, _FEWEST_SCREENED), 200), passes, bound, False, groups)
        return estimate

    def measure(self, work: float, passes: int, bound: float) -> Estimate | None:
        """The figure to report. None means that a path was blocked, so the policy has no finite cost yet."""
        count = self._paths_to_measure(work)
        estimate, path_work = self._survey(count, passes, bound, True, None)
        self._next_measurement = work + min(work, 3 * count * path_work)
        return estimate

    def forecast(self, passes: int) -> float | None:
        """The gap now, from recent estimates."""
        if not self._recent:
            return None
        gaps = [estimate.gap * (then / passes) ** self.outlook.pace for then, estimate in self._recent]
        return float(np.average(gaps, weights=[estimate.paths for _, estimate in self._recent]))

    def is_promising(self, work: float, passes: int, allowed: float) -> bool:
        """Whether a measurement would probably show the gap's upper end within what is allowed."""
        gap = self.forecast(passes)
        if gap is None or work < self._next_measurement:
            return False
        return gap * (1 + self.outlook.caution * self._variation() / math.sqrt(self._paths_to_measure(work))) <= allowed

    def _variation(self) -> float:
        """The deviation of one path's estimate, as a share of the gap."""
        seen = [estimate for _, estimate in self._recent if estimate.gap > 0]
        shares = [each.ci95 * math.sqrt(each.paths) / stdtrit(each.paths - 1, 0.975) / each.gap for each in seen]
        return float(np.average(shares, weights=[estimate.paths for estimate in seen])) if seen else 0.5

    def _paths_to_measure(self, work: float) -> float:
        path_work = (self._path_work or 0.0) + self._dispatch_work
        affordable = min(_MEASURING_SHARE * work / path_work, (2 * self._variation() / _PRECISION) ** 2)
        return min(max(affordable, _FREE_WORK / path_work, _FEWEST_MEASURED), _MOST_PATHS)

    def _survey(
        self, count: float, passes: int, bound: float, exact: bool, groups: int | None
    ) -> tuple[Estimate | None, float]:
        """The estimate, and the work of one path."""
        team, money = self._team, self._team.plan.graph.money
        self._surveys += 1
        paths = self._sampler.many((*self._seed, self._surveys), team.size * math.ceil(count / team.size))
        distinct, copies = _distinct(paths)
        shares = [share for share in np.array_split(np.arange(len(distinct)), team.size) if len(share)]
        reports = team.run(Worker.survey, [Survey(distinct[share], exact, groups) for share in shares])
        self._absorb(reports)
        path_work = sum(report.counts["work"] for report in reports) / len(paths)
        costs = money * np.concatenate([report.costs for report in reports])[copies]
        if not np.isfinite(costs).all():
            self._recent.clear()
            return None, path_work
        loss = money * np.concatenate([report.grouping_losses for report in reports])[copies].mean()
        estimate = Estimate(float(costs.mean()), half_width(costs), bound, len(paths), float(loss))
        self._remember(passes, estimate)
        residuals = np.sum([report.residuals for report in reports], axis=0)
        if estimate.gap > 0 and residuals.sum() > 0:
            self.residuals = (self.residuals + residuals / residuals.sum()) / 2
        return estimate, path_work

    def _remember(self, passes: int, estimate: Estimate) -> None:
        forecast = self.forecast(passes)
        if forecast is not None and abs(forecast - estimate.gap) > 1.5 * estimate.ci95:
            self._recent.clear()
        self._recent = [*(entry for entry in self._recent if entry[0] >= passes / 2), (passes, estimate)]


def _distinct(paths: Paths) -> tuple[Paths, np.ndarray]:
    """Each different path once, and which of those each path is. Small trees repeat their paths often."""
    table = np.column_stack([paths.lengths, paths.markov_states, paths.outcomes])
    _, first, copies = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return paths[first], copies.ravel()
