"""Whether a fitted process understates its record's droughts."""

from __future__ import annotations

import numpy as np

from hydrodsl.model.fidelity.measures import DRY, Array, Fidelity, deviation
from hydrodsl.wording import percent

_LEAST_DEVIATION = 0.88  # of the record's
_FEWEST_DRY_YEARS = DRY / 2
_BEYOND_CHANCE = 1.96  # standard deviations: 2.5 % for each of the two measures


def understatement(name: str, fidelity: Fidelity) -> str | None:
    """What falls short in the total, if it does so by much, and by more than records of that length differ."""
    if not (fidelity.has_total and fidelity.is_long):
        return None
    record, model = fidelity.record, fidelity.model
    if not (
        _falls_short(record.yearly[0], model.yearly[0])
        and _falls_short(record.within_horizon[0], model.within_horizon[0])
    ):
        return None
    ratio = fidelity.deviation.model[0] / fidelity.deviation.record[0]
    message = f"`{name}` understates droughts: its years vary {ratio:.2f} times as much as the record's"
    if (dry := fidelity.dry_years.model[0]) < DRY:
        message += f", and {percent(dry)} of them are as dry as the record's driest tenth"
    return message


def _falls_short(record: Array, model: Array) -> bool:
    """Both are over (run, year)."""
    if not deviation(record):
        return False
    too_even = deviation(model) < _LEAST_DEVIATION * deviation(record)
    if too_even and _is_far_above(record.std(), model.std(axis=1)):
        return True
    dry = np.quantile(record, DRY)
    too_wet = (model <= dry).mean() < _FEWEST_DRY_YEARS
    return bool(too_wet and _is_far_above(-dry, -np.quantile(model, DRY, axis=1)))


def _is_far_above(recorded: float, simulated: Array) -> bool:
    return bool(recorded > simulated.mean() + _BEYOND_CHANCE * simulated.std())
