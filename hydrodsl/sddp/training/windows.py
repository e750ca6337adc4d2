"""Windows: runs of stages that a pass goes over again, because the gap arises there.

A stage's residual falls as a power of its cuts, so a further cut gains most where residual over cuts is largest. Each
stage therefore gets cuts in proportion to its residual. Final targets on many lakes, for one, put most of the gap in
the last few stages.
"""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.problem.graph import Floats

_USUAL = 0.25  # the quantile of the residuals that gets one cut a pass
_MOST_CUTS = 8  # times those of a plain pass
_SMOOTHING = 3  # stages; the residuals come from few paths


def windows(residuals: Floats) -> tuple[range, ...]:
    """The windows of one pass, each before those that lie within it. Even residuals call for none."""
    from scipy.ndimage import uniform_filter1d  # slow to import, and few models come here

    residuals = uniform_filter1d(np.maximum(residuals, 0.0), _SMOOTHING, mode="nearest")
    usual = max(float(np.quantile(residuals, _USUAL)), float(residuals.mean()) / _MOST_CUTS)
    if not usual > 0:
        return ()
    found = []
    for layer in range(2, round(residuals.max() / usual) + 1):
        ends = np.flatnonzero(np.diff(residuals / usual >= layer - 0.5, prepend=False, append=False))
        found += [range(first, last) for first, last in ends.reshape(-1, 2).tolist()]
    return tuple(found)
