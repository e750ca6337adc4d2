"""Whole days of weather, drawn from history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from hydrodsl.plugin import Context, Draw, History, Past, Randomness, Trace, Value, field
from hydrodsl_standard._fitting.historical import FromThePast
from hydrodsl_standard._fitting.odds import Array, counted
from hydrodsl_standard._fitting.ranked_years import Indices
from hydrodsl_standard._fitting.usual_year import stage_edges

_DAY = 86_400  # seconds
_MOST_NUMBERS = 50_000_000


@dataclass(frozen=True, eq=False)
class _Days:
    """The record from `first` on, cut into cells of which both a day and every step are made."""

    first: datetime
    series: Mapping[str, Array]  # over (day, cell)
    traces: Mapping[str, Trace]

    @cached_property
    def whole(self) -> np.ndarray:
        return np.asarray(np.isfinite(list(self.series.values())).all(axis=(0, 2)))

    @cached_property
    def _whole_before(self) -> Indices:
        return np.concatenate([[0], np.cumsum(self.whole)])

    def cover(self, starts: Indices, length: int) -> np.ndarray:
        """Whether the record has every value of so many days from each start."""
        ends = np.clip([starts, starts + length], 0, len(self.whole))
        return self._whole_before[ends[1]] - self._whole_before[ends[0]] == length

    def same_date(self, date: datetime, year: int) -> int:
        """29 February stands for the 28th."""
        return (date.replace(year=year, day=min(date.day, 28) if date.month == 2 else date.day) - self.first).days

    def draw(self, starts: Indices, length: int, steps: tuple[int, ...]) -> Draw:
        """`steps` is empty where a series has one value for the stage."""
        days, shape = starts[:, None] + np.arange(length), (len(starts), *steps, -1)
        series = {name: cells[days].reshape(shape).mean(axis=-1) for name, cells in self.series.items()}
        return Draw(series, np.full(len(starts), 1 / len(starts)))

    @cached_property
    def changes(self) -> dict[str, Indices]:
        """The seconds into a day at which each series ever takes a new value."""
        moments = {name: trace.edges[1:-1][np.diff(trace.values) != 0] for name, trace in self.traces.items()}
        return {name: np.union1d((seconds - self._origin) % _DAY, [0]) for name, seconds in moments.items()}

    @property
    def _origin(self) -> int:
        return round((self.first - datetime(1970, 1, 1)).total_seconds())

    def rows(self, name: str, runs: Sequence[tuple[Indices, int]], stage: int) -> tuple[Array, Array]:
        """The hours into a stage at which a series may change, and its values then over (outcome, row)."""
        starts, length = runs[stage]
        seconds = (_DAY * np.arange(length)[:, None] + self.changes[name]).ravel()
        return seconds / 3600, self.traces[name].at(self._origin + _DAY * starts[:, None] + seconds)


class Weather(FromThePast):
    """series[t, step] = record[start drawn + step];  |date of the start - date of stage t| <= window, in any year

    Whole days of wind, sun and demand, drawn from the past. Each stage draws a run of consecutive historical days, as
    long as the stage itself. All runs are equally likely, and stages draw independently. Every series takes its values
    from the same run, so wind, sun and demand keep their hourly shapes and their correlation.

    If there are more runs than `outcomes`, those kept are the run that starts on the stage's own date in each year, and
    others spread evenly through the record. A run with missing data is left out, with a warning.
    """

    series: dict[str, Value] = field("The historical time series of each series, with timestamps.", "*")
    window: float = field(
        "How far from a stage's date in the year a run of historical days may start.",
        "days",
        default="15 days",
        at_least=0,
        at_most=183 * 24,
    )
    outcomes: int = field("The largest number of historical runs that a stage draws from.", default=20, at_least=1)
    same_weekday: bool = field(
        "Whether to draw only runs that start on the same day of the week as the stage.", default=False
    )

    def fit(self, context: Context) -> Randomness:
        self._need_start(context)
        calendar = context.calendar
        lengths = self._stage_days(context)
        steps = np.ones_like(calendar.steps) if calendar.load_blocks else calendar.steps
        if calendar.load_blocks:
            message = f"load blocks have no times of day, so each takes the mean of the days that `{self.name}` draws"
            advice = f"to shape a series, multiply it by a record such as `{{ {calendar.load_blocks[0]} = 1.2, ... }}`"
            context.warn(self, None, message, advice)
        days = self._read(context, lengths, steps)
        years = np.arange(days.first.year - 1, days.first.year + len(days.whole) // 365 + 3).clip(1, 9999)
        draws, own, runs = [], [], []
        for stage, length in enumerate(lengths):
            starts, own_outcomes = self._starts(days, years, calendar.date(stage), length)
            if not len(starts):
                message = (
                    f"the record of `{self.name}` has no run of {counted(length, 'whole day')} that starts within "
                    f"{counted(self._reach, 'day')} of the date of {calendar.label(stage)}"
                )
                raise self.error("window", message, "widen `window`, or give a longer record")
            draws.append(days.draw(starts, length, () if calendar.load_blocks else (int(steps[stage]),)))
            own.append(own_outcomes)
            runs.append((starts, length))
        step_seconds = np.unique(_DAY * np.array(lengths) / steps)[:, None]
        finer = [name for name, seconds in days.changes.items() if (np.append(seconds, _DAY) % step_seconds).any()]
        within_steps = {name: partial(days.rows, name, runs) for name in finer}
        past = self._past(context, days, years)

        years_on = np.array([calendar.date(stage).year - calendar.date(0).year for stage in range(calendar.stages)])
        rows = np.arange(len(years) - years_on[-1])[:, None] + years_on
        paths = np.array(own).T[rows, np.arange(calendar.stages)]
        complete = np.flatnonzero((paths >= 0).all(axis=1))
        if not len(complete):
            return Randomness(draws, within_steps=within_steps, past=past)
        history = History(years[complete].tolist(), paths[complete])
        taken = list(zip(draws, history.outcomes.T, strict=True))
        means = {
            name: np.transpose([draw.series[name][k].reshape(len(k), -1).mean(axis=1) for draw, k in taken])
            for name in self.series
        }
        record = self._as_record(history.years, means)
        return Randomness(draws, history=history, record=record, within_steps=within_steps, past=past)

    def _past(self, context: Context, days: _Days, years: Indices) -> Past | None:
        """Daily means. None unless the record has a whole calendar year, and a run for each stage of a year."""
        new_year = context.calendar.date(0).replace(month=1, day=1)
        firsts = np.array([days.same_date(new_year, year) for year in years.tolist()])
        if not (whole := days.cover(firsts, 365)).any():
            return None
        edges = stage_edges(context.calendar).tolist()
        stages = [
            (self._starts(days, years, new_year + timedelta(days=day), end - day)[0], np.arange(end - day))
            for day, end in pairwise(edges)
        ]
        if not all(len(starts) for starts, _ in stages):
            return None
        daily = {name: cells.mean(axis=1) for name, cells in days.series.items()}

        def simulate(random: np.random.Generator, runs: int) -> dict[str, Array]:
            drawn = [random.choice(starts, (runs, whole.sum(), 1)) + length for starts, length in stages]
            places = np.concatenate(drawn, axis=2)
            return {name: values[places] for name, values in daily.items()}

        return Past(
            years[whole].tolist(),
            [1] * 365,
            {name: values[firsts[whole, None] + np.arange(365)] for name, values in daily.items()},
            simulate,
            self._equal_weights("m3/s"),
            note="stages drawn apart",
            advice='draw the flows with `hydrology` and `memory = "fitted"`',
            mended_by="series",
        )

    def _stage_days(self, context: Context) -> list[int]:
        days = np.diff(context.calendar.stage_edges) / 24
        if (broken := days[~np.isclose(days, days.round(), rtol=1e-9, atol=0)]).size:
            message = f"`{self.name}` draws whole days, but a stage lasts {24 * broken[0]:g} h"
            raise self.error(None, message, "use stages of one or more days")
        return days.round().astype(int).tolist()

    def _read(self, context: Context, lengths: list[int], steps: Indices) -> _Days:
        calendar = context.calendar
        traces = {name: context.trace(value) for name, value in self.series.items()}
        start, end = max(trace.start for trace in traces.values()), min(trace.end for trace in traces.values())
        first = start + (calendar.date(0) - start) % timedelta(days=1)
        count = (end - first).days
        if count < 1:
            cover = "; ".join(f"`{name}` from {t.start:%Y-%m-%d} to {t.end:%Y-%m-%d}" for name, t in traces.items())
            raise self.error("series", f"the series share no whole day: {cover}", "give records of the same dates")
        cells = int(np.lcm.reduce(steps // np.gcd(steps, lengths)))
        numbers = len(traces) * max(count * cells, min(self.outcomes, count) * int(steps.sum()))
        if numbers > _MOST_NUMBERS or cells > _DAY:
            message = f"`{self.name}` would hold {numbers:,} numbers; the limit is {_MOST_NUMBERS:,}"
            raise self.error(None, message, "use longer steps, fewer `outcomes` or a shorter record")
        cell = timedelta(days=1) / cells
        series = {name: trace.means(first, cell, count * cells).reshape(count, cells) for name, trace in traces.items()}
        days = _Days(first, series, traces)
        if len(gaps := np.flatnonzero(~days.whole)):
            dates = ", ".join(f"{first + timedelta(days=int(day)):%Y-%m-%d}" for day in gaps[:3])
            message = f"`{self.name}` leaves out {counted(len(gaps), 'day')} with gaps: {dates}"
            advice = 'fill them in the file, or give `csv` the argument `gaps = "interpolate"`'
            context.warn(self, "series", message + (", ..." if len(gaps) > 3 else ""), advice)
        return days

    @property
    def _reach(self) -> int:
        return int(self.window / 24 + 1e-9)

    def _starts(self, days: _Days, years: Indices, date: datetime, length: int) -> tuple[Indices, list[int]]:
        """The first day of each outcome; and the outcome that is each year's own, or -1."""
        own = np.array([days.same_date(date, year) for year in years.tolist()])
        near = np.unique(own[:, None] + np.arange(-self._reach, self._reach + 1))
        if self.same_weekday:
            weekday = (date - days.first).days
            near, own = near[(near - weekday) % 7 == 0], own + (weekday - own + 3) % 7 - 3
        near = near[days.cover(near, length)]
        kept = near[np.isin(near, own)]
        if len(kept) > self.outcomes:
            kept = kept[:0]
        starts = np.union1d(kept, _spread(np.setdiff1d(near, kept), self.outcomes - len(kept)))
        places = {start: outcome for outcome, start in enumerate(starts.tolist())}
        return starts, [places.get(start, -1) for start in own.tolist()]


def _spread(days: Indices, count: int) -> Indices:
    """The middle one of each of `count` equal parts."""
    if len(days) <= count:
        return days
    return days[(2 * np.arange(count) + 1) * len(days) // max(2 * count, 1)]
