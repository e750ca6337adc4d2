"""Fitting the guide, stage by stage from the last, and choosing between it and the cuts as the policy."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hydrodsl.sddp.engines.plan import guide_news
from hydrodsl.sddp.jobs.guiding import explore, race, sample_slopes
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.paths import GUIDING
from hydrodsl.sddp.problem.resampling import store_rewards
from hydrodsl.sddp.training.fitting import Samples, fit
from hydrodsl.sddp.training.rounds import Rounds, total

_PATHS, _FIRST_PATHS = int(os.environ.get("GP", 32)), 16
_TILT = float(os.environ.get("GT", 0.7))  # deviations, of the most tilted path
_MOST_POOLED = 8  # fits whose samples a stage keeps
_RACED_PATHS = 12
_SCATTER = 0.15  # of a store's range, in the first samples


class Guider:
    """Each of its tasks yields the work of every round, so that training can stop between any two."""

    def __init__(self, rounds: Rounds, seed: tuple[int, ...]) -> None:
        self._rounds, self._executor, self._graph, self._seed = rounds, rounds.executor, rounds.graph, (*seed, GUIDING)
        self._random = np.random.default_rng(self._seed)
        self._pools: dict[int, list[Samples]] = defaultdict(list)
        self._weights = np.zeros((len(self._graph.stages), self._graph.states))
        self.fits = 0

    def refit(self) -> Iterator[float]:
        """Each stage is fitted to slopes that rest on the new guide of the stage after it."""
        size, is_first = self._executor.size, not self._executor.cuts.guide
        self.fits += 1
        tilts = np.linspace(-_TILT, _TILT, max(_FIRST_PATHS if is_first else _PATHS, size))
        reports = self._rounds.run(explore, [((*self._seed, self.fits, k), tilts[k::size]) for k in range(size)])
        yield total(reports)
        visited = np.concatenate([report.states for report in reports], axis=1)
        for t in range(len(self._graph.stages) - 2, -1, -1):
            yield self._fit(t, self._scattered(t, visited[t]) if is_first else visited[t])

    def choose_policy(self) -> Iterator[float]:
        """The gap is measured on other paths, so a lucky choice cannot flatter it."""
        size = self._executor.size
        jobs = [((*self._seed, 0, self.fits, k), -(-_RACED_PATHS // size)) for k in range(size)]
        reports = self._rounds.run(race, jobs)
        savings = np.nansum(np.concatenate([report.savings for report in reports]))
        self._executor.share([guide_news(self._executor.plan, {}, bool(savings > 0))])
        yield total(reports)

    def _scattered(self, t: int, states: Floats) -> Floats:
        """Before there is a guide, paths go to extremes. So the stores are put at all levels from empty to full."""
        low, high = self._bounds(t)
        shares = np.linspace(0.05, 1, len(states))[:, None] + _SCATTER * self._random.standard_normal(states.shape)
        return np.where(store_rewards(self._graph) > 0, low + np.clip(shares, 0, 1) * (high - low), states)

    def _fit(self, t: int, states: Floats) -> float:
        graph, count = self._graph, len(states)
        # Outcomes from the two ends of their order go together, and all the states together cover it evenly.
        lower = (self._random.permutation(count) + self._random.random(count)) / (2 * count)
        shares = np.column_stack([lower, 1 - lower])
        parts = np.array_split(np.arange(count), min(self._executor.size, count))
        reports = self._rounds.run(sample_slopes, [(t + 1, states[part], shares[part]) for part in parts])
        values, slopes = (np.concatenate([getattr(each, name) for each in reports]) for name in ("values", "slopes"))
        kept, transitions = np.isfinite(values).all(axis=1), graph.stages[t + 1].transitions
        if kept.any():
            new = Samples(states[kept], values[kept] @ transitions.T, transitions @ slopes[kept])
            # Early samples rest on poor guides, and later ones differ by chance alone.
            self._pools[t] = [*self._pools[t], new][-min((self.fits + 1) // 2, _MOST_POOLED) :]
            samples = Samples._make(map(np.concatenate, zip(*self._pools[t], strict=True)))
            self._weights[t] = -samples.slopes[:, graph.reachable[t]].mean(axis=(0, 1))
            weights = self._weights.mean(axis=0) if not os.environ.get("GW") else self._weights[t]
            guide = fit(samples, weights, *self._bounds(t), graph.reachable[t])
            self._executor.share([guide_news(self._executor.plan, {t: guide})])
        return total(reports)

    def _bounds(self, t: int) -> tuple[Floats, Floats]:
        stage = self._graph.stages[t]
        return stage.program.lower[stage.outgoing], stage.program.upper[stage.outgoing]
