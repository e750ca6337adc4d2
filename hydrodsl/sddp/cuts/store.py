"""Stores of cuts, and the batches in which cuts travel."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hydrodsl.sddp.cuts import pools
from hydrodsl.sddp.cuts.lanes import BLOCK
from hydrodsl.sddp.problem.failures import Situation
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Floats, Ints
from hydrodsl.sddp.problem.highs import TOLERANCE

_FEWEST_NEW = 16  # cuts in a pool, to be worth a selection


def pool_of(owner: int, kind: int) -> int:
    return 2 * owner + kind


@dataclass(frozen=True, eq=False)
class CutBatch:
    pools: Ints
    cuts: Floats  # (cut, intercept and slopes)
    points: Floats  # (cut, the point where it was made)
    origins: dict[bytes, Situation] = field(default_factory=dict)  # of feasibility cuts, by their coefficients

    def __len__(self) -> int:
        return len(self.pools)


class CutStore:
    """Two pools of cuts for each owner. Threads may read it together, but only while nobody writes."""

    def __init__(self, owners: int, dimension: int, given: int = 0) -> None:
        """The cuts of the last `given` owners are part of the problem, so selection leaves them alone."""
        self.dimension, self._selected_pools = dimension, 2 * (owners - given)
        self.origins: dict[bytes, Situation] = {}
        counts = np.zeros(2 * owners, dtype=np.int64)
        self.pools = pools.Pools(*self._arena(0), np.full((2 * owners, 1), -1), counts, np.zeros(1, dtype=np.int64))
        self.compared = counts.copy()  # how many of each pool have been through a selection

    @classmethod
    def load_kernels(cls) -> None:
        store, count = cls(1, 1), _FEWEST_NEW
        store.add(CutBatch(np.full(count, OPTIMALITY), np.zeros((count, 2)), np.zeros((count, 1))))
        store.select()
        store.take()

    def __len__(self) -> int:
        return int(self.pools.counts.sum())

    def _arena(self, blocks: int) -> tuple[Floats, np.ndarray]:
        # Blocks start on cache lines, so that a vector never straddles two.
        size = blocks * (self.dimension + 1) * BLOCK
        memory = np.empty(size + 8)
        start = -memory.ctypes.data % 64 // 8
        coefficients = memory[start : start + size].reshape(blocks, self.dimension + 1, BLOCK)
        return coefficients, np.empty((blocks, self.dimension, BLOCK), dtype=np.float32)

    def reserve(self, extra: Ints | int) -> None:
        """Make room for `extra` more cuts in each pool."""
        coefficients, points, blocks, counts, used = self.pools
        needed = (counts + extra + BLOCK - 1) // BLOCK
        if (width := int(needed.max())) > blocks.shape[1]:
            blocks = np.pad(blocks, ((0, 0), (0, 2 * width - blocks.shape[1])), constant_values=-1)
        if (total := int(used[0] + (needed - (counts + BLOCK - 1) // BLOCK).sum())) > len(coefficients):
            # Pages that were never written take no memory, so growing in large steps is cheap.
            grown = self._arena(3 * total)
            grown[0][: used[0]], grown[1][: used[0]] = coefficients[: used[0]], points[: used[0]]
            coefficients, points = grown
        self.pools = pools.Pools(coefficients, points, blocks, counts, used)

    def add(self, batch: CutBatch) -> None:
        self.reserve(np.bincount(batch.pools, minlength=len(self.pools.counts)))
        pools.append_all(self.pools, batch.pools, batch.cuts, batch.points)
        self.origins.update(batch.origins)

    def add_one(self, pool: int, cut: Floats, point: Floats) -> None:
        self.add(CutBatch(np.array([pool]), cut[None], point[None].copy()))

    def batch(self, first_pool: int = 0, last_pool: int | None = None) -> CutBatch:
        """A copy of the cuts in a range of pools."""
        counts = self.pools.counts[first_pool:last_pool]
        count = int(counts.sum())
        arrays = (
            np.empty(count, dtype=np.int64),
            np.empty((count, self.dimension + 1)),
            np.empty((count, self.dimension)),
        )
        pools.read_all(self.pools, first_pool, first_pool + len(counts), *arrays)
        return CutBatch(*arrays, dict(self.origins))

    def points(self, first_owner: int, owners: int) -> tuple[Ints, Floats]:
        """Where some owners' optimality cuts were made, and whose each is, counting from the first."""
        batch = self.batch(pool_of(first_owner, 0), pool_of(first_owner + owners, 0))
        wanted = batch.pools % 2 == OPTIMALITY
        return batch.pools[wanted] // 2 - first_owner, batch.points[wanted]

    def forbids(self, owner: int, point: Floats) -> bool:
        pool = pool_of(owner, FEASIBILITY)
        if not self.pools.counts[pool]:
            return False
        feasibility_cuts = self.batch(pool, pool + 1).cuts
        return bool((feasibility_cuts[:, 0] + feasibility_cuts[:, 1:] @ point).max() > TOLERANCE)

    def take(self) -> CutBatch:
        """All the cuts, leaving the store empty."""
        batch = self.batch()
        self.pools.blocks[:], self.pools.counts[:], self.pools.used[:], self.compared[:] = -1, 0, 0, 0
        self.origins.clear()
        return batch

    def mark_selected(self) -> None:
        """Count every cut as having survived a selection."""
        self.compared[:] = self.pools.counts

    def select(self) -> None:
        """In each pool with enough new cuts, drop the optimality cuts that are beaten where they were made."""
        counts, selected = self.pools.counts, slice(OPTIMALITY, self._selected_pools, 2)
        is_due = counts[selected] - self.compared[selected] >= np.maximum(_FEWEST_NEW, counts[selected] // 8)
        if len(due := 2 * np.flatnonzero(is_due) + OPTIMALITY):
            room = np.empty(counts.max(), dtype=bool), np.empty(BLOCK + self.dimension + 1)
            pools.drop_dominated(self.pools, due, self.compared, *room)
