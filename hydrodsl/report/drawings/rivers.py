"""Each river as a column, from its sources down to the sea, with a row for each place and a lane for each branch."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydrodsl.report.labelling import in_words
from hydrodsl.report.page import Drawing, Mark, Sketch
from hydrodsl.results import by_role
from hydrodsl.results.by_role import block_of
from hydrodsl.wording import number

_ROW, _LANE, _MARGIN, _LETTER = 24, 18, 30, 6.8  # pixels
_KEY = (
    "Water runs down the page. A circle is a lake, larger for more energy in store; a square is a plant with no lake "
    "of its own, and a dot any other place. Dashes are further ways down, and purple dashes are pumps."
)
Way = tuple[str, str]


@dataclass(frozen=True)
class _Facts:
    """What is written beside each place, and the radius of each lake."""

    texts: dict[str, str]
    radii: dict[str, float]
    plants: set[str]


def rivers(results: xr.Dataset, links: list[tuple[str, str, str]], words: Mapping[str, str]) -> Iterator[Drawing]:
    facts = _facts(results)
    takers = {block_of(power) for power in by_role.powers(results, "consumption")} - facts.plants
    ways: list[Way] = []
    for block, start, end in links:
        is_between = block in facts.plants and block not in (start, end)
        ways += [] if block in takers else [(start, block), (block, end)] if is_between else [(start, end)]
    lifts = [(start, end) for block, start, end in links if block in takers and end]
    fed = [block_of(inflow) for inflow in by_role.with_role(results, "inflow")] if "bus_energy" in results else []
    places = list(dict.fromkeys([*(place for way in [*ways, *lifts] for place in way if place), *fed]))
    if not places:
        return
    ways = list(dict.fromkeys(ways))
    mains = _main_courses(places, ways)
    systems = sorted(_systems(places, [*ways, *lifts]), key=len, reverse=True)
    others = {"way": [way for way in ways if way[1] and mains[way[0]] != way[1]], "lift": lifts}
    sketches = [_sketch(_laid_out(system, mains), mains, others, facts, words) for system in systems]
    yield Drawing("Rivers", sketches, _KEY, wide=len(places) > 12)


def _facts(results: xr.Dataset) -> _Facts:
    texts: dict[str, list[str]] = defaultdict(list)
    levels = {block_of(level): level for level in by_role.with_role(results, "level")}
    for block, level in levels.items():
        if math.isfinite(capacity := by_role.limits_of(level)[1]):
            texts[block].append(f"{number(capacity)} {by_role.unit_of(level)}")
    if "capacity" in results:
        for block, mw in zip(results["account_block"].values, results["capacity"].values.max(axis=0), strict=True):
            texts[str(block)] += [f"{number(mw)} MW"] if 0 < mw < math.inf else []
    held = {block: by_role.mwh_held(level) for block, level in levels.items()}
    radii = {block: 4 + 6 * math.sqrt(max(mwh, 0) / (max(held.values()) or 1)) for block, mwh in held.items()}
    plants = {block_of(power) for power in by_role.powers(results, "supply")}
    return _Facts({block: ", ".join(parts) for block, parts in texts.items()}, radii, plants)


def _main_courses(places: list[str], ways: list[Way]) -> dict[str, str]:
    """Where each place's longest way down leads next; to the sea if that would close a circle."""
    below: dict[str, list[str]] = {place: [] for place in places}
    for start, end in ways:
        below[start] += [end] if end else []
    mains, lengths, started = dict[str, str](), {"": 0}, set()
    for place in places:
        stack = [place]
        while stack:
            started.add(here := stack[-1])
            if fresh := [end for end in below[here] if end not in started]:
                stack.append(fresh[0])
            elif stack.pop() not in mains:
                mains[here] = max((end for end in below[here] if end in lengths), key=lengths.__getitem__, default="")
                lengths[here] = lengths[mains[here]] + 1
    return mains


def _systems(places: list[str], ways: list[Way]) -> list[list[str]]:
    numbers = {place: index for index, place in enumerate(places)}
    ends = np.array([(numbers[start], numbers[end]) for start, end in ways if end], dtype=int).reshape(-1, 2)
    joined = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(places), len(places)))
    count, belongs = connected_components(joined, directed=False)
    return [[places[index] for index in np.flatnonzero(belongs == system)] for system in range(count)]


def _laid_out(system: list[str], mains: dict[str, str]) -> dict[str, int]:
    """Each place's lane, from the top row down. The largest branch keeps its lane, and the others join it."""
    above: dict[str, list[str]] = {place: [] for place in ("", *system)}
    for place in system:
        above[mains[place]].append(place)
    sizes: dict[str, int] = {}
    for place in TopologicalSorter(above).static_order():
        sizes[place] = 1 + sum(sizes[upper] for upper in above[place])
    lanes, stack = {}, [(mouth, 0) for mouth in above[""]]
    while stack:
        place, lanes[place] = stack.pop()
        branches = sorted(above[place], key=lambda upper: -sizes[upper])
        stack += [(upper, lanes[place] + (rank > 0)) for rank, upper in enumerate(branches)]
    return dict(reversed(lanes.items()))


def _sketch(
    lanes: dict[str, int], mains: dict[str, str], others: dict[str, list[Way]], facts: _Facts, words: Mapping[str, str]
) -> Sketch:
    at = {place: (_MARGIN + _LANE * lane, _ROW * (row + 0.6)) for row, (place, lane) in enumerate(lanes.items())}
    marks, left, width = [], _MARGIN + _LANE * max(lanes.values()) + 16, 0.0
    for place, (x, y) in at.items():
        to_x, to_y = at.get(mains[place], (x, y + 0.55 * _ROW))
        bend = f"C{x} {y + 0.7 * _ROW} {to_x} {y + 0.3 * _ROW} {to_x} {y + _ROW}" if to_x != x else ""
        marks.append(Mark("path", {"class": "river", "d": f"M{x} {y}{bend}V{to_y}"}))
    for style, ways in others.items():
        for (x, y), (to_x, to_y) in ((at[start], at[end]) for start, end in ways if start in at):
            out = min(x, to_x) - (22 if style == "way" else 34)
            marks.append(Mark("path", {"class": style, "d": f"M{x} {y}C{out} {y} {out} {to_y} {to_x} {to_y}"}))
    for place, (x, y) in at.items():
        if place in facts.radii:
            marks.append(Mark("circle", {"class": "lake", "cx": x, "cy": y, "r": round(facts.radii[place], 1)}))
        elif place in facts.plants:
            marks.append(Mark("rect", {"class": "plant", "x": x - 4, "y": y - 4, "width": 8, "height": 8}))
        else:
            marks.append(Mark("circle", {"class": "place", "cx": x, "cy": y, "r": 2.5}))
        name, aside = in_words(place, words), facts.texts.get(place, "")
        marks.append(Mark("text", {"x": left, "y": y + 4}, name, aside))
        width = max(width, left + _LETTER * (len(name) + len(aside)) + 16)
    return Sketch(round(width), round(_ROW * (len(at) + 0.4)), marks)
