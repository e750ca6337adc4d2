"""Fitting the guide, stage by stage from the last, and choosing between it and the cuts as the policy."""

from __future__ import annotations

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

_PATHS, _FIRST_PATHS = 32, 16
_TILT = 0.8  # deviations, of the most tilted path
_MOST_POOLED = 8  # fits whose samples a stage keeps
_RACED_PATHS = 12
_CLEARLY = 1e-6  # scaled cost in a stage
_SCATTER, _FIRST_SCATTER = 0.3, 0.15  # deviations, as shares of a store's range


class Guider:
    """It yields the work of every round, so that training can stop between any two."""

    def __init__(self, rounds: Rounds, seed: tuple[int, ...]) -> None:
        self._rounds, self._executor, self._graph, self._seed = rounds, rounds.executor, rounds.graph, (*seed, GUIDING)
        self._random = np.random.default_rng(self._seed)
        self._pools: dict[int, list[Samples]] = defaultdict(list)
        self._weights = np.zeros((len(self._graph.stages), self._graph.states))
        self.fits = 0

    def improve(self) -> Iterator[float]:
        yield from self._refit()
        yield from self._choose_policy()

    def _refit(self) -> Iterator[float]:
        """Each stage is fitted to slopes that rest on the new guide of the stage after it."""
        size, is_first = self._executor.size, not self._executor.cuts.guide
        self.fits += 1
        tilts = np.linspace(-_TILT, _TILT, max(_FIRST_PATHS if is_first else _PATHS, size))
        reports = self._rounds.run(explore, [((*self._seed, self.fits, k), tilts[k::size]) for k in range(size)])
        yield total(reports)
        visited = np.concatenate([report.states for report in reports], axis=1)
        for t in range(len(self._graph.stages) - 2, -1, -1):
            yield self._fit(t, self._scattered(t, visited[t]) if is_first else self._shaken(t, visited[t]))

    def _choose_policy(self) -> Iterator[float]:
        """The gap is measured on other paths, so a lucky choice cannot flatter it."""
        size = self._executor.size
        jobs = [((*self._seed, 0, self.fits, k), -(-_RACED_PATHS // size)) for k in range(size)]
        reports = self._rounds.run(race, jobs)
        savings = np.nan_to_num(np.concatenate([report.savings for report in reports]))
        # Cuts converge and the guide does not, so it must show that it is better, and the cuts need not.
        doubt = 0.0 if self._executor.cuts.is_guided else savings.std(ddof=1) / np.sqrt(len(savings))
        is_better = savings.mean() > doubt + _CLEARLY * len(self._graph.stages)
        self._executor.share([guide_news(self._executor.plan, {}, bool(is_better))])
        yield total(reports)

    def _scattered(self, t: int, states: Floats) -> Floats:
        """Before there is a guide, paths go to extremes. So the stores are put at all levels from empty to full."""
        low, high = self._bounds(t)
        shares = np.linspace(0.05, 1, len(states))[:, None] + _FIRST_SCATTER * self._random.standard_normal(
            states.shape
        )
        return np.where(store_rewards(self._graph) > 0, low + np.clip(shares, 0, 1) * (high - low), states)

    def _shaken(self, t: int, states: Floats) -> Floats:
        """A policy keeps its stores in step, so its own states do not tell what one is worth beside the others.

        Water is therefore moved between the stores at random, and its total is kept.
        """
        (low, high), energy = self._bounds(t), store_rewards(self._graph)
        worth = np.abs(self._weights.mean(axis=0)) * (energy > 0)
        worth = worth if worth.any() else energy
        held = np.clip(
            states - low + _SCATTER * self._random.standard_normal(states.shape) * (high - low), 0, high - low
        )
        held *= np.divide((states - low) @ worth, held @ worth, out=np.zeros(len(held)), where=held @ worth > 0)[
            :, None
        ]
        return np.where(energy > 0, np.minimum(low + held, high), states)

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
            guide = fit(samples, self._weights.mean(axis=0), *self._bounds(t), graph.reachable[t])
            self._executor.share([guide_news(self._executor.plan, {t: guide})])
        return total(reports)

    def _bounds(self, t: int) -> tuple[Floats, Floats]:
        stage = self._graph.stages[t]
        return stage.program.lower[stage.outgoing], stage.program.upper[stage.outgoing]
