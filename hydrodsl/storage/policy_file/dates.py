"""Which of a saved policy's stages go with those of another horizon. Stages are matched by when they end."""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.storage.policy_file.reading import SavedPolicy

NONE = -1
_SECOND = 1 / 3600


def matching_stages(saved: SavedPolicy, calendar: Calendar) -> Ints:
    """For each stage, the saved one that ends when it does, or `NONE`. A cycle serves in any of its rounds."""
    ends = _ends_on_its_clock(saved, calendar)
    stages = _stages_at(saved, ends)
    matches = np.where(np.abs(saved.stage_ends[stages] - ends) < _SECOND, stages, NONE)
    if not (saved.cyclic and calendar.start and saved.start):
        return matches
    dates = [saved.start + timedelta(seconds=round(3600 * hours)) for hours in saved.stage_ends]
    if _anniversary(dates[-1], 1) != _anniversary(saved.start, 1):
        return matches
    # A cycle of whole years follows the calendar, leap days or not.
    years = dates[-1].year - saved.start.year
    known = {_anniversary(date, years): stage for stage, date in enumerate(dates)}
    return np.array([known.get(_anniversary(calendar.date(t + 1), years), NONE) for t in range(calendar.stages)])


def covering_stages(saved: SavedPolicy, calendar: Calendar) -> Ints:
    """For each stage, the saved one within which it ends, or `NONE`."""
    ends, matches = _ends_on_its_clock(saved, calendar), matching_stages(saved, calendar)
    is_covered = (ends > 0) & (ends < saved.stage_ends[-1] + _SECOND)
    return np.where(matches != NONE, matches, np.where(is_covered, _stages_at(saved, ends), NONE))


def _ends_on_its_clock(saved: SavedPolicy, calendar: Calendar) -> Floats:
    """Without dates on both sides, the two horizons start together."""
    ends = calendar.stage_edges[1:].astype(float)
    if calendar.start and saved.start:
        ends += (calendar.start - saved.start) / timedelta(hours=1)
    return (ends - _SECOND) % saved.stage_ends[-1] + _SECOND if saved.cyclic else ends


def _stages_at(saved: SavedPolicy, hours: Floats) -> Ints:
    return np.minimum(np.searchsorted(saved.stage_ends, hours - _SECOND), len(saved.stage_ends) - 1)


def _anniversary(moment: datetime, years: int) -> tuple[object, ...]:
    return moment.year % years, moment.month, moment.day, moment.time()
