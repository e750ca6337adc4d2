"""Where, how often and how finely the hours are priced."""

from __future__ import annotations

from collections import Counter, deque

import numpy as np

from hydrodsl.sddp.cuts.store import CutBatch, pool_of
from hydrodsl.sddp.engines.blocks import hours_in_blocks
from hydrodsl.sddp.engines.split.hours import HoursPricer
from hydrodsl.sddp.engines.split.structure import HOURS, Split
from hydrodsl.sddp.problem.graph import Floats, Graph, Ints, LinearProgram
from hydrodsl.sddp.problem.highs import SolverPool, solve_work

_EAGERNESS = 2.0
_LEAST_SHARE = 0.05  # of the masters' work
_MOST_OWED = 5  # whole paths
_CHEAP_WORK = 10_000  # for a whole path
_BLOCKS = 8
_BLOCKS_PAY_FROM = 8  # times less work


class Pricing:
    """One worker's pricing. Where hours are many, most cuts come from a few blocks of them, and the rest from all."""

    def __init__(self, graph: Graph, split: Split, tally: Counter[str]) -> None:
        self._graph, self._split, self._tally, self._pool = graph, split, tally, SolverPool(tally)
        self._pricers: dict[tuple[int, int | None], HoursPricer] = {}
        length = graph.expected_cycles * len(graph.stages)
        self.work_of_one = work = float(np.mean([solve_work(hours.program) for hours in split.hours]))
        self._budgets: dict[int | None, Budget] = {None: Budget(length, work)}
        if length * work >= _CHEAP_WORK and _BLOCKS_PAY_FROM * (less := solve_work(self._program(0, _BLOCKS))) <= work:
            self._budgets = {_BLOCKS: Budget(length, less)} | self._budgets

    def along(self, outcomes: Ints, vectors: Floats, gap: float | None, master_work: int) -> tuple[CutBatch, list[int]]:
        """Cuts at the masters' `vectors` for some positions of a path; and the positions that could not be priced."""
        split, levels = self._split, list(self._budgets)
        if gap:  # it is at least the error of the hourly cuts, of which an early guess knows nothing
            gap = max(gap, self.error(gap))
        chosen = [budget.choose(len(outcomes), gap, master_work) for budget in self._budgets.values()]
        if gap is None:
            chosen[0] = np.arange(len(outcomes))
        owners, cuts, failed = [], [], []
        for position in np.unique(np.concatenate(chosen)).tolist():
            t, outcome, vector = position % len(self._graph.stages), outcomes[position], vectors[position]
            links, assumed = vector[split.masters.links[t, : split.hours[t].links]], vector[HOURS]
            # Blocks come first, so that all the hours are blamed only for the error that blocks would leave.
            for blocks in levels if position in chosen[-1] else levels[:1]:
                if not np.isfinite(assumed):
                    break
                found, error = self._pricer(t, blocks).price(links, self._graph.stages[t].noise[outcome], assumed)
                self._budgets[blocks].note(self._graph.present_worth[t] * error)
                assumed += error
                if error == np.inf and not found:
                    failed.append(position)
                owners += [pool_of(split.variants[t][outcome], kind) for kind, _ in found]
                cuts += [cut for _, cut in found]
        return self._batch(owners, cuts), failed

    def at(self, t: int, outcomes: Ints, vectors: Floats) -> CutBatch:
        """Cuts from all the hours, at some masters' `vectors` in one stage. They are no sample of the usual error."""
        split, owners, cuts = self._split, [], []
        for outcome, vector in zip(outcomes, vectors, strict=True):
            if np.isfinite(vector[HOURS]):
                links = vector[split.masters.links[t, : split.hours[t].links]]
                found, _ = self._pricer(t, None).price(links, self._graph.stages[t].noise[outcome], vector[HOURS])
                owners += [pool_of(split.variants[t][outcome], kind) for kind, _ in found]
                cuts += [cut for _, cut in found]
        return self._batch(owners, cuts)

    def _batch(self, owners: list[int], cuts: list[Floats]) -> CutBatch:
        padded = np.zeros((len(cuts), self._split.links + 1))
        for row, cut in zip(padded, cuts, strict=True):
            row[: len(cut)] = cut
        return CutBatch(np.array(owners, dtype=np.int64), padded, np.zeros((len(cuts), self._split.links)))

    def error(self, gap: float = 0.0) -> float:
        return sum(budget.error(gap) for budget in self._budgets.values())

    def _pricer(self, t: int, blocks: int | None) -> HoursPricer:
        if (t, blocks) not in self._pricers:
            stage, hours = self._graph.stages[t], self._split.hours[t]
            self._pricers[t, blocks] = HoursPricer(stage, hours, self._program(t, blocks), self._pool, self._tally)
        return self._pricers[t, blocks]

    def _program(self, t: int, blocks: int | None) -> LinearProgram:
        stage, hours = self._graph.stages[t], self._split.hours[t]
        # Blocks merge columns of equal cost, which random prices would part again.
        if blocks is None or len(stage.priced_columns) or not len(hours.decisions) or stage.row_steps.max() < 0:
            return hours.program
        return hours_in_blocks(stage, hours, blocks)


class Budget:
    """Decides at which positions of each path to price the hours.

    Pricing gets work in proportion to the share of the gap that the hourly cuts' error causes. The positions rotate, so
    that every pass costs about the same and no worker waits for another.
    """

    def __init__(self, path_length: float, work_of_one: float) -> None:
        self._path_length, self._work_of_one = path_length, work_of_one
        self._errors: deque[float] = deque(maxlen=max(50, int(path_length)))
        self._next, self._credit, self._work_seen = 0, 0.0, 0

    def choose(self, length: int, gap: float | None, master_work: int) -> Ints:
        done, self._work_seen = master_work - self._work_seen, master_work
        if gap is None:
            return np.arange(0)
        if gap == 0 or self._path_length * self._work_of_one < _CHEAP_WORK:
            return np.arange(length)
        self._credit += done * max(_EAGERNESS * self.error(gap) / gap, _LEAST_SHARE) / self._work_of_one
        count = min(length, int(self._credit))
        self._credit, self._next = min(self._credit - count, _MOST_OWED * length), (self._next + count) % length
        return np.arange(self._next - count, self._next) % length

    def note(self, error: float) -> None:
        self._errors.append(error)

    def error(self, gap: float) -> float:
        """By how much the masters lately fell short along a path. Infeasible hours count for much of the `gap`."""
        errors = np.nan_to_num(self._errors or [0.0], posinf=10 * gap / self._path_length)
        return self._path_length * float(errors.mean())
