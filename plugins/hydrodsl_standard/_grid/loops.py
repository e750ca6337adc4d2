"""The loops of a network: DC power flow sets Kirchhoff's voltage law on some, and power may circle in others."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from hydrodsl_standard._fitting.odds import Array

_MOST_WAYS, _MOST_SEARCHED = 16, 2000

T = TypeVar("T")
Ends = tuple[str, str]
Leaving = dict[str, list[tuple[str, str, float]]]  # for each bus: the far bus, the line, and its sign that way


def loops(lines: Mapping[str, Ends], in_service: Mapping[str, np.ndarray]) -> dict[str, dict[str, Array]]:
    """For each line that closes a loop, the fewest earlier lines that join its buses.

    Each has a sign over (stage, step or 1): 1 or -1 as it points along the way, and 0 while it is off the way.
    """
    flags = np.stack(np.broadcast_arrays(*(in_service[name] for name in lines)), axis=-1)
    networks, which = np.unique(flags.reshape(-1, len(lines)), axis=0, return_inverse=True)
    signs: dict[str, dict[str, Array]] = defaultdict(lambda: defaultdict(lambda: np.zeros(len(networks))))
    for number, network in enumerate(networks):
        working = {name: ends for (name, ends), works in zip(lines.items(), network, strict=True) if works}
        for closing, way in _detours(working, _shortest_way):
            for name, sign in way.items():
                signs[closing][name][number] = sign
    return {
        closing: {name: by_network[which].reshape(flags.shape[:2]) for name, by_network in way.items()}
        for closing, way in signs.items()
    }


def circles(lines: Mapping[str, Ends]) -> dict[str, list[dict[str, float]]]:
    """For each line that closes loops, the ways through earlier lines that join its buses, shortest first."""
    return dict(_detours(lines, _every_way))


def _detours(lines: Mapping[str, Ends], search: Callable[[str, str, Leaving], T]) -> Iterator[tuple[str, T]]:
    leaving: Leaving = defaultdict(list)
    islands: dict[str, list[str]] = {}
    for name, (start, end) in lines.items():
        smaller, larger = sorted((islands.setdefault(bus, [bus]) for bus in (start, end)), key=len)
        if smaller is larger:
            yield name, search(start, end, leaving)
        else:
            larger += smaller
            islands.update(dict.fromkeys(smaller, larger))
        leaving[start].append((end, name, 1.0))
        leaving[end].append((start, name, -1.0))


def _shortest_way(start: str, end: str, leaving: Leaving) -> dict[str, float]:
    ways: dict[str, dict[str, float]] = {start: {}}
    queue = deque([start])
    while end not in ways:
        bus = queue.popleft()
        for neighbour, name, sign in leaving[bus]:
            if neighbour not in ways:
                ways[neighbour] = {**ways[bus], name: sign}
                queue.append(neighbour)
    return ways[end]


def _every_way(start: str, end: str, leaving: Leaving) -> list[dict[str, float]]:
    """None passes a bus twice. A dense mesh has too many to give all."""
    found: list[dict[str, float]] = []
    queue: deque[tuple[list[str], dict[str, float]]] = deque([([start], {})])
    for _ in range(_MOST_SEARCHED):
        if not queue or len(found) >= _MOST_WAYS:
            break
        buses, way = queue.popleft()
        for neighbour, name, sign in leaving[buses[-1]]:
            if neighbour == end:
                found.append({**way, name: sign})
            elif neighbour not in buses:
                queue.append(([*buses, neighbour], {**way, name: sign}))
    return found
