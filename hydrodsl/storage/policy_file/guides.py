"""The guide in a policy file: its arrays in the model's own units, and the way back to a solver's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.sddp.problem.graph import Floats, Graph
from hydrodsl.sddp.problem.guide import EDGES, StageGuide

if TYPE_CHECKING:
    import netCDF4

Guide = Mapping[int, StageGuide]  # by stage
_FITTED, _STEADIED_CUTS = 1, 2  # in the variable `guided`


def guide_arrays(graph: Graph, guide: Guide) -> dict[str, tuple[str, np.ndarray]]:
    """Each variable's dimensions and numbers, which are 0 in a stage without a guide."""
    # A stage that could not be fitted has kept an earlier guide, with fewer planes. Repeating them changes nothing.
    most = max(1, *(its.planes.shape[1] for its in guide.values()))
    even = {t: replace(its, planes=_repeated(its.planes, most)) for t, its in guide.items()}
    guided = np.zeros(len(graph.stages), dtype=np.int8)
    guided[list(guide)] = [_FITTED if its.is_fitted else _STEADIED_CUTS for its in guide.values()]
    stages = {t: _rescaled(its, graph.money, graph.state_scale) for t, its in even.items()}

    def stacked(name: str) -> Floats:
        parts = np.array([getattr(its, name) for its in stages.values()])
        whole = np.zeros((len(graph.stages), *parts.shape[1:]))
        whole[list(stages)] = parts
        return whole

    planes = stacked("planes")
    return {
        "guided": ("stage", guided),
        "guide_intercept": ("stage markov plane", planes[..., 0]),
        "guide_slope": ("stage markov plane state", planes[..., 1:]),
        "steadying_slope": ("stage segment state", stacked("steps")),
        "steadying_low": ("stage state", stacked("low")),
        "steadying_high": ("stage state", stacked("high")),
        "segment_start": ("segment", EDGES[:-1]),
        "segment_end": ("segment", EDGES[1:]),
    }


def _repeated(planes: Floats, count: int) -> Floats:
    markov_states, held, width = planes.shape
    return planes[:, np.arange(count) % held] if held else np.zeros((markov_states, count, width))


def read_guide(file: netCDF4.Dataset) -> Guide:
    """In the model's units."""
    if "guided" not in file.variables:
        return {}
    if not np.array_equal(np.append(file["segment_start"][:], file["segment_end"][-1]), EDGES):
        raise ValueError("its guide has other segments than hydrodsl writes")
    planes = np.concatenate([file["guide_intercept"][:][..., None], file["guide_slope"][:]], axis=3)
    steps, low, high = (file[f"steadying_{name}"][:] for name in ("slope", "low", "high"))
    return {
        t: StageGuide(planes[t] if kind == _FITTED else planes[t, :, :0], steps[t], low[t], high[t])
        for t, kind in enumerate(file["guided"][:].tolist())
        if kind
    }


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
