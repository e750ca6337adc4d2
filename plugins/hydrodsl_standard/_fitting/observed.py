"""The periods before the start, and the state that they lead to. Values are over (series, period), latest first."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hydrodsl.plugin import Context, Value
from hydrodsl_standard._fitting.historical import FromRecords, display_unit
from hydrodsl_standard._fitting.memory import Memory
from hydrodsl_standard._fitting.odds import Array, constants, counted, written_out
from hydrodsl_standard._fitting.ranked_years import RankedYears
from hydrodsl_standard._fitting.seasons import Seasons

_FIELD = "observed"


def first_state(memory: Memory, ranked: RankedYears, period: int, earlier: Array, now: float | None) -> int:
    """From the wetness of the earlier periods, and that of the first stage's `period` if it is known."""
    if now is not None:
        return ranked.state_of(period, memory.index_of(period, np.append(now, earlier)))
    before = (period - 1) % memory.wetness.shape[1]
    return ranked.state_after(before, ranked.state_of(before, memory.index_of(before, earlier)))


def given_values(process: FromRecords, given: Mapping[str, Any], needed: Collection[str]) -> Array:
    rows: dict[str, list[float]] = {}
    for name, written in written_out(process, _FIELD, dict(given)).items():
        values = constants(process, _FIELD, f"`{name}`", [written] if isinstance(written, Value) else written)
        if not all(value.fits(process.series[name].dimension) for value in values):
            message = f"the observed values of `{name}` differ in dimension from its record"
            raise process.error(_FIELD, message, f"give them in {display_unit(process.series[name])[0] or 'no unit'}")
        rows[name] = [value.number for value in values]
    if missing := [name for name in needed if name not in rows]:
        advice = "give every series that counts in the ranking, or write `observed = true` to take the record's"
        raise process.error(_FIELD, f"`{missing[0]}` has no observed value", advice)
    short, long = (end(needed, key=lambda name: len(rows[name])) for end in (min, max))
    if len(rows[short]) != len(rows[long]):
        message = f"`{short}` has {counted(len(rows[short]), 'observed value')}, but `{long}` has {len(rows[long])}"
        raise process.error(_FIELD, message, "give the same periods for each, the latest first")
    return np.array([rows[name] for name in needed])


def recorded_values(process: FromRecords, context: Context, seasons: Seasons, needed: Collection[str]) -> Array:
    """Back to the latest gap, whether or not those years are drawn."""
    year, period = context.calendar.date(0).year, seasons.position(0)
    rows = []
    for name in needed:
        record = context.record(process.series[name]).coarsened(seasons.period)
        count = (year - record.years[0]) * seasons.count + period
        values = record.values.ravel()[:count][::-1] if 0 < count <= record.values.size else np.zeros(0)
        rows.append(values[: np.argmax(np.append(np.isnan(values), True))])
        if not len(rows[-1]):
            message = f"the record of `{name}` has no value for the {seasons.period} before {context.calendar.label(0)}"
            raise process.error(
                _FIELD, message, f"add it to the record, or give it here: `observed = {{ {name} = [...] }}`"
            )
    return np.array([row[: min(map(len, rows))] for row in rows])
