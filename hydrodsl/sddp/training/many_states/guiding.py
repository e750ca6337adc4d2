"""Fitting the guide, stage by stage from the last, and choosing between it and the cuts, plain or steadied."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hydrodsl.sddp.cuts.store import CutBatch
from hydrodsl.sddp.engines.plan import Future, guide_news
from hydrodsl.sddp.jobs.guiding import explore, race, sample_slopes
from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats
from hydrodsl.sddp.problem.guide import SEGMENTS, StageGuide
from hydrodsl.sddp.problem.paths import GUIDING
from hydrodsl.sddp.problem.resampling import store_rewards
from hydrodsl.sddp.training.many_states.fitting import Samples, fit, steadying
from hydrodsl.sddp.training.rounds import Rounds, total

_PATHS, _FIRST_PATHS = 32, 16
_TILT = 0.8  # deviations, of the most tilted path
_MOST_POOLED = 8  # fits whose samples a stage keeps
_RACED_PATHS = 12
_CLEARLY = 1e-6  # scaled cost in a stage
_WORTH_A_GUIDE = 0.005  # the share of the cost that it must save, since its gap is the harder to measure
_SCATTER, _FIRST_SCATTER = 0.3, 0.15  # deviations, as shares of a store's range


class Guider:
    """A fit yields the work of every round, so that training can stop between any two."""

    def __init__(self, rounds: Rounds, seed: tuple[int, ...]) -> None:
        self._rounds, self._executor, self._graph, self._seed = rounds, rounds.executor, rounds.graph, (*seed, GUIDING)
        self._random = np.random.default_rng(self._seed)
        self._pools: dict[int, list[Samples]] = defaultdict(list)
        self._weights = np.zeros((len(self._graph.stages), self._graph.states))
        self.fits = self.lost_fits = self._races = 0  # those lost are the latest, in a row

    def refit(self) -> Iterator[float]:
        """Each stage of the draft is fitted to slopes that rest on the new draft of the stage after it."""
        size, is_first = self._executor.size, not self.fits
        if is_first:
            self._executor.share([guide_news({Future.DRAFT: self._executor.cuts.guides[Future.GUIDE]})])
        self.fits += 1
        tilts = np.linspace(-_TILT, _TILT, max(_FIRST_PATHS if is_first else _PATHS, size))
        reports = self._rounds.run(explore, [((*self._seed, self.fits, k), tilts[k::size]) for k in range(size)])
        yield total(reports)
        visited = np.concatenate([report.states for report in reports], axis=1)
        for t in range(len(self._graph.stages) - 2, -1, -1):
            yield self._fit(t, self._scattered(t, visited[t]) if is_first else self._shaken(t, visited[t]))

    def choose_policy(self, *, with_draft: bool) -> float:
        """The gap is measured on other paths, so a lucky choice cannot flatter it. Returns the work."""
        executor, cuts = self._executor, self._executor.cuts
        self._races += 1
        runners = [each for each in Future if (cuts.guides[each] or not each) and (with_draft or each != Future.DRAFT)]
        paths = -(-_RACED_PATHS // executor.size)
        reports = self._rounds.run(
            race, [((*self._seed, 0, self._races, k), paths, runners) for k in range(executor.size)]
        )
        if self._rounds.is_late:
            return total(reports)
        costs = np.concatenate([report.costs for report in reports], axis=1)
        is_steadied = self._is_cheaper(costs[Future.STEADIED_CUTS], costs[Future.CUTS], surely=False)
        cuts_to_beat = Future.STEADIED_CUTS if is_steadied else Future.CUTS
        # A few paths seldom show a drought, for which a later fit is the better prepared. So it need not prove itself.
        takes_draft = with_draft and not self._is_cheaper(costs[Future.GUIDE], costs[Future.DRAFT], surely=True)
        by_guide = costs[Future.DRAFT if takes_draft else Future.GUIDE]
        # Cuts converge and a guide does not, so it must show that it is better, and the cuts need not.
        is_guided = self._is_cheaper(
            by_guide + _WORTH_A_GUIDE * np.abs(by_guide), costs[cuts_to_beat], surely=not cuts.is_guided
        )
        if with_draft:
            self.lost_fits = 0 if takes_draft and is_guided else self.lost_fits + 1
        taken = {Future.GUIDE: cuts.guides[Future.DRAFT]} if takes_draft else {}
        executor.share([guide_news(taken, Future.GUIDE if is_guided else cuts_to_beat)])
        return total(reports)

    def _is_cheaper(self, ours: Floats, theirs: Floats, *, surely: bool) -> bool:
        savings = np.nan_to_num(theirs - ours)
        doubt = savings.std(ddof=1) / np.sqrt(len(savings)) if surely else 0.0
        return bool(savings.mean() > doubt + _CLEARLY * len(self._graph.stages))

    def steady(self, slopes: Floats) -> None:
        """By each store's mean water value, from slopes over (stage, state). A resumed guide stays the policy."""
        graph, follows = self._graph, None if self._executor.cuts.is_guided else Future.STEADIED_CUTS
        worth = np.abs(slopes).mean(axis=0) * (store_rewards(graph) > 0)
        guides = {t: steadying(worth, *self._bounds(t), graph.markov_states) for t in range(len(graph.stages) - 1)}
        self._executor.share([guide_news({Future.STEADIED_CUTS: guides}, follows)])

    def keep_as_guide(self, batches: list[CutBatch]) -> None:
        """Cuts with slopes that agree from stage to stage can be a good policy, which later cuts would spoil."""
        graph, plan = self._graph, self._executor.plan
        planes = np.zeros((graph.nodes, 1 + len(batches), 1 + graph.states))
        planes[..., 0] = np.repeat(plan.floors, graph.markov_states)[:, None]
        for number, batch in enumerate(batches):
            of_cost = batch.pools % 2 == OPTIMALITY
            planes[batch.pools[of_cost] // 2, number] = batch.cuts[of_cost]
        steps, nothing = np.zeros((SEGMENTS, graph.states)), np.zeros(graph.states)
        by_stage = np.split(planes, len(graph.stages))[:-1]
        guides = {t: StageGuide(its, steps, nothing, nothing) for t, its in enumerate(by_stage)}
        self._executor.share([guide_news({Future.GUIDE: guides})])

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
            self._executor.share([guide_news({Future.DRAFT: {t: guide}})])
        return total(reports)

    def _bounds(self, t: int) -> tuple[Floats, Floats]:
        stage = self._graph.stages[t]
        return stage.program.lower[stage.outgoing], stage.program.upper[stage.outgoing]
