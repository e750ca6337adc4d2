"""Matching the paths of two simulations, and checking from their data that they met the same futures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodsl.results.by_role import is_historical, with_role
from hydrodsl.wording import listed


@dataclass(frozen=True)
class Pairing:
    """Places of the matched paths in each simulation, and why they are not the same futures, if they are not."""

    first: np.ndarray
    second: np.ndarray
    mismatch: str | None


def same_stages(first: xr.Dataset, second: xr.Dataset) -> bool:
    # The hours of load blocks may sum to their stage's but for rounding.
    return np.array_equal(first["time"], second["time"]) and np.allclose(first["hours"], second["hours"], rtol=1e-12)


def same_draws(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether both were asked for the same paths: one seed, or the record's years."""
    if is_historical(first) or is_historical(second):
        return is_historical(first) and is_historical(second)
    return bool(first.attrs.get("seed") == second.attrs.get("seed"))


def pair(first: xr.Dataset, second: xr.Dataset) -> Pairing:
    """A path's number and the seed fix its draws, so a shorter simulation matches the start of a longer one."""
    common, ours, theirs = np.intersect1d(first["path"].values, second["path"].values, return_indices=True)
    if not len(common):
        places = np.arange(min(first.sizes["path"], second.sizes["path"]))
        return Pairing(places, places, "they have no path in common")
    return Pairing(ours, theirs, _mismatch(first, second, ours, theirs))


def _mismatch(first: xr.Dataset, second: xr.Dataset, ours: np.ndarray, theirs: np.ndarray) -> str | None:
    if not same_stages(first, second):
        return "their stages differ"
    if not same_draws(first, second):
        return "they were drawn with different seeds"
    shared = ["markov_state", *(str(each.name) for each in with_role(first, "drawn", "inflow"))]
    differing = [
        f"`{name}`"
        for name in shared
        if name in first
        and name in second
        and not np.allclose(first[name].values[ours], second[name].values[theirs], rtol=1e-5, atol=1e-6)
    ]
    return f"they differ in {listed(differing, 3)}" if differing else None
