"""Choosing a few of many stages, states or iterations."""

import numpy as np


def spread_out(count: int, most: int) -> list[int]:
    """At most `most` of the indices, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()
