"""The chance, the size and the length of shortages, by period and place, each with its 95 % interval."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydrodsl.results import by_role
from hydrodsl.results.by_role import Floats
from hydrodsl.results.periods import HORIZON, Period, periods_of
from hydrodsl.sddp.jobs.shortages import Shortages
from hydrodsl.sddp.training.history import half_widths

SYSTEM = "(system)"
MEASURES = ("shortage_probability", "unserved_mwh", "shortage_hours")
EXACT, WEIGHTED, COUNTED = "exact", "weighted paths", "simulated paths"
_MOST_WIDENING = 1.5  # as a logarithm
_RESOLUTION = 3e-5  # a chance that weighted paths may miss altogether


@dataclass(frozen=True, eq=False)
class Observed:
    """What the simulated paths met, over (path, stage, place); and the mean load, over (stage, place), in MWh."""

    places: list[str]
    unserved: Floats
    short_hours: Floats
    load: Floats
    is_certain: bool  # nothing is random, or nothing can be shed


def estimate(observed: Observed, periods: list[Period], weighted: Shortages | None = None) -> xr.DataArray:
    """Over (period, place, measure, statistic). Weighted paths decide, unless the simulated ones refute them."""
    shares = np.array([period.shares for period in periods])
    sheds = 1.0 * ((shares > 0) @ (observed.unserved > 0))
    samples = np.stack([sheds, shares @ observed.unserved, shares @ observed.short_hours], axis=-1)
    hours = np.array([period.hours.sum() for period in periods])[:, None]
    most = np.stack(np.broadcast_arrays(1.0, shares @ observed.load, hours), axis=-1)
    mean, margin = samples.mean(axis=0), _counted_margin(samples, most)
    method = EXACT if observed.is_certain else COUNTED
    if weighted is not None and not weighted.stuck.any():
        found = np.stack([weighted.chances, shares @ weighted.unserved, shares @ weighted.short_hours], axis=-1)
        least_seen = _chance_limits(sheds[:, 0, 0].sum(), len(sheds))[0]
        own_mean, own_margin = found.mean(axis=0), _weighted_margin(found)
        if not weighted.dropped.any():
            mean, method = own_mean, EXACT
        elif own_mean[0, 0, 0] > 0 and (own_mean + own_margin)[0, 0, 0] >= least_seen:
            # Where they met no shortage, the simulated paths give the limit. No part is larger than the whole.
            upper = np.minimum(
                np.where(own_mean > 0, own_mean + own_margin, mean + margin), (own_mean + own_margin)[0, 0]
            )
            mean, margin, method = own_mean, upper - own_mean, WEIGHTED
    mean[..., 0] = mean[..., 0].clip(max=1)
    coordinates: dict[str, Any] = {
        "period": [period.label for period in periods],
        "period_kind": ("period", [period.kind for period in periods]),
        "place": observed.places,
        "measure": list(MEASURES),
        "statistic": ["mean", "ci95"],
    }
    attributes = {
        "units": "1, MWh or h",
        "long_name": "shortages",
        "method": method,
        "paths_short": int(sheds[:, 0, 0].sum()),
        "stuck": 0.0 if weighted is None else float(weighted.stuck.mean()),
    }
    figures = np.stack([mean, np.where(np.isnan(mean), np.nan, 0.0) if method == EXACT else margin], axis=-1)
    return xr.DataArray(figures, coordinates, ("period", "place", "measure", "statistic"), attrs=attributes)


def _chance_limits(seen: Floats, count: int) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval."""
    from scipy.special import betaincinv  # slow to import, and `check` never comes here

    lower = np.where(seen > 0, betaincinv(np.maximum(seen, 1), count - seen + 1, 0.025), 0.0)
    return lower, np.where(seen < count, betaincinv(seen + 1, np.maximum(count - seen, 1), 0.975), 1.0)


def _counted_margin(samples: Floats, most: Floats) -> Floats:
    """`most` is what a path could have at worst. A shortage that no path met may be that large."""
    chance = samples[..., :1].mean(axis=0)
    lower, upper = _chance_limits(samples[..., :1].sum(axis=0), len(samples))
    # A few shortages say little of their own spread, so the doubt about their number is scaled by their size.
    size = np.sqrt((samples**2).mean(axis=0) / np.where(chance > 0, chance, 1.0))
    margin = np.where(chance > 0, np.maximum(half_widths(samples), (upper - chance) * size), upper * most)
    margin[..., :1] = np.maximum(upper - chance, chance - lower)
    return np.where(np.isnan(size), np.nan, margin)


def _weighted_margin(found: Floats) -> Floats:
    """Student's, on a scale of logarithms: populations that miss the tail have both a low mean and a low spread."""
    mean, plain = found.mean(axis=0), half_widths(found)
    share = np.clip(plain / np.where(mean > 0, mean, 1.0), 1e-9, _MOST_WIDENING)
    size = mean / np.where(mean[..., :1] > 0, mean[..., :1], 1.0)
    return np.asarray(np.maximum(plain * np.expm1(share) / share, _RESOLUTION * size))


def reliability_of(results: xr.Dataset) -> xr.DataArray:
    """Results that lack it have it worked out from their stage means, which do not tell the hours."""
    if "reliability" in results:
        return results["reliability"]
    hours, shortfalls = results["hours"].values.astype(float), by_role.powers(results, "shortfall")
    shed = sum((power.values for power in shortfalls), np.zeros((results.sizes["path"], len(hours))))
    unserved = (np.where(shed > by_role.power_noise(results), shed, 0.0) * hours)[..., None]
    load = hours * sum(power.values.mean(axis=0) for power in by_role.powers(results, "consumption"))
    observed = Observed([SYSTEM], unserved, np.nan * unserved, load[:, None], not shortfalls)
    return estimate(observed, periods_of(results, HORIZON, "year", "month"))
