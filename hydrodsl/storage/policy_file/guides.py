"""The guide in a policy file: its arrays in the model's own units, and the way back to a solver's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.sddp.engines.plan import Cuts
from hydrodsl.sddp.problem.graph import Floats, Graph
from hydrodsl.sddp.problem.guide import EDGES, StageGuide

if TYPE_CHECKING:
    import netCDF4

Guide = Mapping[int, StageGuide]  # by stage


def in_force(cuts: Cuts) -> Guide:
    """Empty if decisions follow the cuts."""
    return cuts.guide if cuts.is_guided else {}


def guide_arrays(graph: Graph, guide: Guide) -> dict[str, tuple[str, np.ndarray]]:
    """Each variable's dimensions and numbers, which are 0 in a stage without a guide."""
    most = max(its.planes.shape[1] for its in guide.values())
    # A stage that could not be fitted has kept an earlier guide, with fewer planes. Repeating them changes nothing.
    even = {t: replace(its, planes=its.planes[:, np.arange(most) % its.planes.shape[1]]) for t, its in guide.items()}
    stages = {t: _rescaled(its, graph.money, graph.state_scale) for t, its in even.items()}

    def stacked(name: str) -> Floats:
        parts = np.array([getattr(its, name) for its in stages.values()])
        whole = np.zeros((len(graph.stages), *parts.shape[1:]))
        whole[list(stages)] = parts
        return whole

    planes = stacked("planes")
    return {
        "guided": ("stage", np.isin(np.arange(len(graph.stages)), list(stages)).astype(np.int8)),
        "guide_intercept": ("stage markov plane", planes[..., 0]),
        "guide_slope": ("stage markov plane state", planes[..., 1:]),
        "steadying_slope": ("stage segment state", stacked("steps")),
        "steadying_low": ("stage state", stacked("low")),
        "steadying_high": ("stage state", stacked("high")),
        "segment_start": ("segment", EDGES[:-1]),
        "segment_end": ("segment", EDGES[1:]),
    }


def read_guide(file: netCDF4.Dataset) -> Guide:
    """In the model's units."""
    if "guided" not in file.variables:
        return {}
    if not np.array_equal(np.append(file["segment_start"][:], file["segment_end"][-1]), EDGES):
        raise ValueError("its guide has other segments than hydrodsl writes")
    planes = np.concatenate([file["guide_intercept"][:][..., None], file["guide_slope"][:]], axis=3)
    steps, low, high = (file[f"steadying_{name}"][:] for name in ("slope", "low", "high"))
    return {t: StageGuide(planes[t], steps[t], low[t], high[t]) for t in np.flatnonzero(file["guided"][:]).tolist()}


def laid_on(guide: StageGuide, graph: Graph, placing: Floats, usual: Floats) -> StageGuide:
    """A saved stage in a graph's states and scaling. `placing` is over (saved state, the graph's state).

    It puts no value on the states that the graph has gained, and takes those that it has lost to be as `usual`.
    """
    lost, slopes = ~placing.any(axis=1), guide.planes[..., 1:]
    of_the_lost = guide.steadying(np.where(lost, usual, guide.low)[None]) + slopes[..., lost] @ usual[lost]
    planes = np.concatenate([(guide.planes[..., 0] + of_the_lost)[..., None], slopes @ placing], axis=2)
    placed = StageGuide(planes, guide.steps @ placing, guide.low @ placing, guide.high @ placing)
    return _rescaled(placed, 1 / graph.money, 1 / graph.state_scale)


def _rescaled(guide: StageGuide, money: float, scale: Floats) -> StageGuide:
    """With amounts of money and of each state multiplied by these."""
    planes = guide.planes * money / np.append(1.0, scale)
    return StageGuide(planes, guide.steps * money / scale, guide.low * scale, guide.high * scale)
