"""The buses and the lines between them, laid out so that neighbours stand near one another."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import shortest_path

from hydrodsl.report.labelling import in_words
from hydrodsl.report.network import congestion_of
from hydrodsl.report.page import Drawing, Mark, Sketch
from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats, block_of
from hydrodsl.wording import number, percent

_SIDE, _TOP, _SPACING = 66, 44, 105  # pixels
_OFTEN_FULL = 0.1  # of the time
_ROUNDS = 80
_KEY = (
    "A larger circle is a bus that consumes more; under its name is its mean price. Arrows show the mean flow, and a "
    f"wider line carries more. An orange line is at its limit for more than {percent(_OFTEN_FULL)} of the time."
)


def grid(results: xr.Dataset, lines: list[tuple[str, str, str]], words: Mapping[str, str]) -> Iterator[Drawing]:
    if not lines:
        return
    buses, hours = results["bus"].values.tolist(), results["hours"].values
    span = max(230.0, _SPACING * math.sqrt(len(buses)) * (1.3 if len(buses) > 8 else 1))
    points = span * _positions(len(buses), [(buses.index(start), buses.index(end)) for _, start, end in lines])
    at = dict(zip(buses, points + np.array([_SIDE, _TOP]), strict=True))

    def means(quantities: list[xr.DataArray]) -> dict[str, float]:
        return {block_of(each): float(np.average(each.values.mean(axis=0), weights=hours)) for each in quantities}

    flows, prices = means(by_role.powers(results, "transfer")), means(by_role.bus_prices(results))
    full = {block_of(each): congestion_of(results, each)[0] for each in by_role.with_role(results, "loading")}
    marks, drawn, most = [], Counter[frozenset[str]](), max(map(abs, flows.values()), default=0.0) or 1.0
    for line, start, end in lines:
        mw, twins = flows.get(line, 0.0), drawn[frozenset((start, end))]
        drawn[frozenset((start, end))] += 1
        hint = f"{in_words(line, words)}: {number(abs(mw))} MW, at its limit {percent(full.get(line, 0.0))} of the time"
        ends = (at[start], at[end]) if mw >= 0 else (at[end], at[start])
        style = "line full" if full.get(line, 0.0) > _OFTEN_FULL else "line"
        marks += _line(*ends, abs(mw) / most, 12 * ((twins + 1) // 2) * (-1) ** twins, style, hint)
    loads = -results["bus_energy"].sel(flow="consumption").values.mean(axis=0).sum(axis=0)
    for (bus, (x, y)), load in zip(at.items(), loads, strict=True):
        radius = 4 + 11 * math.sqrt(max(load, 0) / (loads.max() or 1))
        marks.append(Mark("circle", {"class": "bus", "cx": round(x), "cy": round(y), "r": round(radius, 1)}))
        price = f"{number(round(prices[bus], 6))} {results.attrs['currency']}/MWh" if bus in prices else ""
        for style, text, up in (("name", in_words(bus, words), 18), ("price", price, 5)):
            marks.append(Mark("text", {"class": style, "x": round(x), "y": round(y - radius - up)}, text))
    width, height = points.max(axis=0) + np.array([2 * _SIDE, _TOP + 22])
    yield Drawing("Network", [Sketch(round(width), round(height), marks)], _KEY, wide=len(buses) > 12)


def _line(start: Floats, end: Floats, share: float, aside: float, style: str, hint: str) -> list[Mark]:
    """`aside` moves a line off its twins."""
    along = (end - start) / (np.hypot(*(end - start)) or 1)
    across = np.array([-along[1], along[0]])
    middle, size = (start + end) / 2 + aside * np.sign(across @ [1, 1e-3]) * across, 5 + 4 * share
    head = [middle + size * corner for corner in (along, -along + 0.8 * across, -along - 0.8 * across)]
    path, arrow = (" ".join(f"{x:.1f},{y:.1f}" for x, y in points) for points in ((start, middle, end), head))
    line = Mark("polyline", {"class": style, "points": path, "stroke-width": round(1.2 + 4 * share, 1)}, hint=hint)
    return [line, Mark("polygon", {"class": style, "points": arrow}, hint=hint)] if share > 1e-6 else [line]


def _positions(count: int, edges: list[tuple[int, int]]) -> Floats:
    """Within the unit square, by stress majorisation: distances follow the number of lines between two buses."""
    joined = np.zeros((count, count))
    joined[tuple(np.transpose(edges))] = 1
    hops = shortest_path(joined, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centred @ hops**2 @ centred / 2)
    points = (axes * np.sqrt(sizes.clip(min=0)))[:, :-3:-1] + np.random.default_rng(0).normal(0, 0.1, (count, 2))
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_ROUNDS):
        pull = weights * hops / np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 1e-9)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points
    points -= points.min(axis=0)
    return np.asarray(points / points.max())
