"""Warnings drawn from a simulation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hydrodsl.results import by_role
from hydrodsl.results.by_role import VIOLATION_NOISE, Floats, block_of, key_of, path_noun, with_role
from hydrodsl.wording import counted, energy_text, listed, number, percent

# Shares of a store's range, then of the paths.
_EMPTY, _STOCKED = 0.05, 0.15
_OFTEN = 0.25
_TOLD_ONE_BY_ONE = 3  # blocks; the warnings of a whole country's dams would hide all the others


def findings(results: xr.Dataset) -> list[str]:
    """What a planner should know before trusting the simulation's figures."""
    noise = by_role.power_noise(results)
    return [
        *_shedding(results, noise),
        *_rarely_stuck(results),
        *_violations(results),
        *_drained(results),
        *_suspects(results, noise),
    ]


def _how_often(results: xr.Dataset, happens: ArrayLike) -> str:
    return f"{np.count_nonzero(happens):,} of {counted(results.sizes['path'], path_noun(results))}"


def _worst(results: xr.Dataset, amounts: Floats) -> str:
    label = results["path"].values[amounts.argmax()]
    return f"in {label}" if by_role.is_historical(results) else f"on path {label}"


def _shedding(results: xr.Dataset, noise: float) -> Iterator[str]:
    for shed in by_role.powers(results, "shortfall"):
        happens = (shed.values > noise).any(axis=1)
        if happens.any():
            mwh = by_role.energy(results, shed)
            yield (
                f"`{block_of(shed)}` is not fully served in {_how_often(results, happens)}: it sheds "
                f"{energy_text(mwh.mean())} on average, and {energy_text(mwh.max())} {_worst(results, mwh)}."
            )


def _rarely_stuck(results: xr.Dataset) -> Iterator[str]:
    if "reliability" in results and (chance := results["reliability"].attrs["stuck"]):
        yield (
            f"With a chance of about {percent(chance)}, the policy leads into a stage that has no solution. The risk "
            "of rationing leaves that out. Train for longer, or give the firm limits a penalty."
        )


def _violations(results: xr.Dataset) -> Iterator[str]:
    by_name: dict[str, list[xr.DataArray]] = defaultdict(list)
    for violation in with_role(results, "violation"):
        if (violation.values > VIOLATION_NOISE).any():
            by_name[by_role.quantity_of(violation)].append(violation)
    for name, violations in by_name.items():
        if len(violations) > _TOLD_ONE_BY_ONE:
            yield _broken_in_many_blocks(results, name, violations)
        else:
            yield from (_broken(results, violation) for violation in violations)


def _broken(results: xr.Dataset, violation: xr.DataArray) -> str:
    used, peaks = violation.values > VIOLATION_NOISE, violation.values.max(axis=1)
    amount = f"{number(peaks.max())} {by_role.unit_of(violation)}".removesuffix(" 1")
    return (
        f"The penalised limit `{key_of(violation)}` is broken in {_how_often(results, used.any(axis=1))}, "
        f"and in {percent(used.mean())} of all stages. The worst stage has {amount}, {_worst(results, peaks)}."
    )


def _broken_in_many_blocks(results: xr.Dataset, name: str, violations: list[xr.DataArray]) -> str:
    used = {block_of(violation): violation.values > VIOLATION_NOISE for violation in violations}
    on_paths = np.any([stages.any(axis=1) for stages in used.values()], axis=0)
    ranked = sorted(used, key=lambda block: -used[block].mean())
    return (
        f"The penalised limit `{name}` is broken by {len(used)} blocks, in {_how_often(results, on_paths)}. By the "
        f"share of all stages, they are {listed([f'`{block}` ({percent(used[block].mean())})' for block in ranked])}. "
        'The report lists each under "Penalised limits".'
    )


def _drained(results: xr.Dataset) -> Iterator[str]:
    if results.attrs.get("cyclic") or "later_cost" in results:
        return
    drained = []
    for level in with_role(results, "level"):
        low, high = by_role.limits_of(level)
        start = float(level.attrs.get("initial", low))
        if not np.isfinite(high):
            high = max(start, float(level.values.max()))
        if not np.isfinite(low) or high <= low:
            continue
        # A store that starts empty and cycles within its stages, as a battery does, has no stock to lose.
        stock = start if f"{level.name}.hourly" in results else max(start, float(level.values.mean()))
        empty = level.values[:, -1] <= low + _EMPTY * (high - low)
        if stock > low + _STOCKED * (high - low) and empty.mean() >= _OFTEN:
            drained.append(f"`{block_of(level)}` ({_how_often(results, empty)})")
    if drained:
        yield (
            f"Drained at the end of the horizon: {listed(drained)}. If what is left is valued too low, the last "
            "stages look too cheap. Check its final value, or use a longer or cyclic horizon."
        )


def _suspects(results: xr.Dataset, noise: float) -> Iterator[str]:
    for suspect in with_role(results, "suspect"):
        # A stage's mean spreads what happens in one step over all.
        happens = suspect.values > noise / 100
        if happens.any():
            mwh = by_role.energy(results, suspect).mean()
            yield (
                f"{suspect.attrs['warning']} in {_how_often(results, happens.any(axis=1))}, and in "
                f"{percent(happens.mean())} of all stages, by {energy_text(mwh)} on average. {suspect.attrs['help']}."
            )
