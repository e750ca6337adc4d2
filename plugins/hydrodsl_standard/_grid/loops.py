"""The loops of a network, on which DC power flow sets Kirchhoff's voltage law."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping

import numpy as np

from hydrodsl_standard._fitting.odds import Array

Ends = tuple[str, str]


def detour(ends: Ends, lines: Mapping[str, Ends]) -> dict[str, float]:
    """The fewest lines that join two buses, each with 1 or -1 as it points along the way; empty if none do."""
    leaving = defaultdict(list)
    for name, (start, end) in lines.items():
        leaving[start].append((end, name, 1.0))
        leaving[end].append((start, name, -1.0))
    ways: dict[str, dict[str, float]] = {ends[0]: {}}
    queue = deque([ends[0]])
    while queue and ends[1] not in ways:
        bus = queue.popleft()
        for neighbour, name, sign in leaving[bus]:
            if neighbour not in ways:
                ways[neighbour] = {**ways[bus], name: sign}
                queue.append(neighbour)
    return ways.get(ends[1], {})


def detours(ends: Ends, lines: Mapping[str, Ends], in_service: Mapping[str, np.ndarray]) -> dict[str, Array]:
    """The signs of `detour` over (stage, step or 1), as lines go in and out of service; 0 for a line off the way."""
    if not lines:
        return {}
    flags = np.stack(np.broadcast_arrays(*(in_service[name] for name in lines)), axis=-1)
    networks, which = np.unique(flags.reshape(-1, len(lines)), axis=0, return_inverse=True)
    signs: dict[str, Array] = defaultdict(lambda: np.zeros(len(networks)))
    for number, network in enumerate(networks):
        working = {name: lines[name] for name, works in zip(lines, network, strict=True) if works}
        for name, sign in detour(ends, working).items():
            signs[name][number] = sign
    return {name: by_network[which].reshape(flags.shape[:2]) for name, by_network in signs.items()}
