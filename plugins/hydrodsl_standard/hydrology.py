"""A Markov chain of hydrologic states, fitted to historical records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Chain, Context, Draw, History, Past, Randomness, Value, field
from hydrodsl_standard._fitting.historical import FromRecords, WholeYears, display_unit, spans
from hydrodsl_standard._fitting.memory import ChainOfYears, Memory, fitted_half_life
from hydrodsl_standard._fitting.observed import first_state, given_values, recorded_values
from hydrodsl_standard._fitting.odds import Array, counted
from hydrodsl_standard._fitting.ranked_years import Indices, RankedYears
from hydrodsl_standard._fitting.seasons import Seasons, Share
from hydrodsl_standard._fitting.usual_year import overlaps, period_edges, stage_edges

if TYPE_CHECKING:
    import xarray as xr


class Hydrology(FromRecords):
    """wetness[year, period] = sum over series of weight * value[year, period]
    index[t] = k * index[t-1] + (1 - k) * wetness[t];  k = 0.5 ^ (period / memory), or 0 without a memory
    state[year, period] = 1 + floor(rank of index among the years * states / years)
    P(j in period | i in the period before) = years that moved from i to j / years that left i
    P(year | state, period) = 1 / years that had the period in that state

    A Markov chain of dry and wet states, fitted to historical records. Each stage draws one of the years that were in
    its state in that period, and takes the values of all the series from that year. Ranks count from 0, and if two
    years are equal, the earlier counts as drier. The state changes only when a new period begins. If the record has no
    move out of a state, all next states are equally likely. A year with missing data in any series is left out of all
    the series, with a warning.

    The period is the longest of a day, a week and a month that fits within every stage, or the record's own period if
    that is longer. A stage that spans several periods is in the state of the first, and takes the drawn year's mean
    over its own days.
    """

    weights: dict[str, float] | None = field(
        "The weight of each series when the years are ranked from dry to wet. By default they are equal.",
        default=None,
        at_least=0,
    )
    states: int = field(
        "The number of hydrologic states. With 1, each stage draws its year independently.", default=5, at_least=1
    )
    memory: Value | Literal["fitted"] | None = field(
        'The half-life with which past inflows count in the ranking, so that droughts persist. "fitted" chooses '
        "it to match the record.",
        ("days", "months"),
        default=None,
        at_least=0,
        constant=True,
    )
    initial: int | None = field(
        "The state of the first stage, where 1 is the driest. The default is the middle state.",
        default=None,
        at_least=1,
    )
    observed: dict[str, Any] | bool | None = field(
        "The values in the periods before the start, latest first, which set the first state. `true` reads them "
        "from the record.",
        "*",
        default=None,
        start=True,
    )
    known: dict[str, Value] | bool | None = field(
        "The values that some or all series have in the first stage. `true` reads them from the record, on that "
        "stage's dates.",
        "*",
        default=None,
        constant=True,
        start=True,
    )

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.initial is not None and self.initial > self.states:
            message = f"the initial state is {self.initial}, but the chain has {counted(self.states, 'state')}"
            raise self.error("initial", message, f"choose from 1, the driest, to {self.states}")
        self._check_weights()
        self._check_known()
        if isinstance(self.observed, dict):
            self._check_names("observed", self.observed)
            given_values(self, self.observed, self._weights)
        return self

    @property
    def _weights(self) -> dict[str, float]:
        """Of the series that count in the ranking, for a base unit of each."""
        given = self.weights or dict.fromkeys(self.series, 1.0)
        return {name: given[name] / display_unit(self.series[name])[1] for name in sorted(self.series) if given[name]}

    def _check_weights(self) -> None:
        if self.weights is None:
            return
        self._check_names("weights", self.weights)
        if missing := [name for name in self.series if name not in self.weights]:
            advice = "give every series a weight; 0 leaves it out of the ranking"
            raise self.error("weights", f"`{missing[0]}` has no weight", advice)
        if not any(self.weights.values()):
            raise self.error("weights", "every weight is 0, so the years cannot be ranked", "make one of them positive")

    def _check_known(self) -> None:
        known = self.known if isinstance(self.known, dict) else {}
        self._check_names("known", known)
        for name, value in known.items():
            if not value.fits(self.series[name].dimension):
                unit, _ = display_unit(self.series[name])
                message = f"the known value of `{name}` differs in dimension from its record"
                raise self.error("known", message, f"give it in {unit}" if unit else "give the two the same unit")

    def fit(self, context: Context) -> Randomness:
        self._check_horizon(context)
        years = self._enough_years(context)
        memory, yearly = self._rank(context, years)
        seasons, ranked = years.seasons, yearly.ranked
        stages = range(context.calendar.stages)
        positions, shares = [seasons.position(stage) for stage in stages], seasons.shares
        self._warn_of_new_year(context, ranked, shares)
        by_shares = {covered: ranked.draw(covered) for covered in set(shares)}
        draws = [by_shares[covered] for covered in shares]

        years_on, periods = np.divmod(positions, seasons.count)
        firsts = ranked.runs(int(years_on[-1]) + shares[-1][-1].years_on + 1)
        rows = firsts[:, None] + years_on
        history = History(ranked.years[firsts].tolist(), rows.copy(), ranked.states[rows, periods])
        record = self._record(history, draws)
        known = self._known(context, seasons) if self.known else {}
        if known:
            draws[0], merged = _with_known(draws[0], known)
            history.outcomes[:, 0] = merged[firsts]
        initial = self._initial(context, seasons, memory, ranked, known)
        chain = self._chain(context, seasons, ranked, positions, initial)
        past = self._past(memory, yearly, initial)
        if not len(firsts):
            return Randomness(draws, chain, past=past)
        return Randomness(draws, chain, history=history, record=record, past=past)

    def _initial(
        self, context: Context, seasons: Seasons, memory: Memory, ranked: RankedYears, known: Mapping[str, float]
    ) -> int:
        if self.observed in (None, False):
            return (self.initial or (self.states + 1) // 2) - 1
        weights = self._weights
        if isinstance(self.observed, dict):
            values = given_values(self, self.observed, weights)
        else:
            values = recorded_values(self, context, seasons, weights)
        now = sum(weights[name] * known[name] for name in weights) if weights.keys() <= known.keys() else None
        state = first_state(memory, ranked, seasons.position(0), np.array(list(weights.values())) @ values, now)
        if self.initial not in (None, state + 1):
            message = f"`observed` starts `{self.name}` in state {state + 1}, so `initial` is not used"
            context.warn(self, "initial", message, "remove one of the two")
        return state

    def _past(self, memory: Memory, yearly: ChainOfYears, initial: int) -> Past:
        length = f"a memory of {counted(round(memory.half_life), 'day')}" if memory.half_life else "no memory"
        note = f"{counted(self.states, 'state')} with {length}" + ", as fitted" * (self.memory == "fitted")
        if self.observed:
            note += f"; the observed values start it in state {initial + 1}"
        if self.states == 1:
            advice = 'give it `states = 5, memory = "fitted"`'
        elif self.memory != "fitted":
            advice = 'give it `memory = "fitted"`'
        elif len(yearly.days) > memory.wetness.shape[1]:
            advice = (
                "give it a record as fine as the stages, because stages within one period of the record draw their "
                "years independently"
            )
        else:
            advice = "try more `states` or `autoregressive`, and check the policy with `simulate --historical`"
        recorded, mended_by = yearly.by_stage(yearly.ranked.series), "states" if self.states == 1 else "memory"
        years, days = memory.years.tolist(), yearly.days.tolist()
        return Past(years, days, recorded, yearly.simulate, self._weights, note, advice, mended_by)

    def _known(self, context: Context, seasons: Seasons) -> dict[str, float]:
        if isinstance(self.known, dict):
            return {name: value.number for name, value in self.known.items()}
        years_on, periods, weights = map(np.array, zip(*seasons.shares[0], strict=True))
        years, known = context.calendar.date(0).year + years_on, {}
        for name, value in self.series.items():
            record = context.record(value).coarsened(seasons.period)
            if (
                not np.isin(years, record.years).all()
                or np.isnan(values := record.values[years - record.years[0], periods]).any()
            ):
                message = f"the record of `{name}` has no value for {context.calendar.label(0)}"
                raise self.error(
                    "known", message, f"add it to the record, or give it here, as in `known = {{ {name} = ... }}`"
                )
            known[name] = float(values @ weights)
        return known

    def _check_horizon(self, context: Context) -> None:
        if self.known and context.calendar.cyclic:
            message = "a cyclic horizon returns to its first stage, so the values there cannot be known"
            raise self.error("known", message, "remove `known`, or make the horizon finite")

    def _enough_years(self, context: Context) -> WholeYears:
        _, asked, kept, _ = years = self._whole_years(context)
        if len(kept) < self.states:
            raise self.error(
                "states" if len(kept) else "series",
                f"`{self.name}` has {counted(len(kept), 'year')} without gaps in {spans(asked)}, "
                f"too few for {counted(self.states, 'state')}",
                "each state needs at least one year: use more years" + (", or lower `states`" if len(kept) else ""),
            )
        return years

    def _rank(self, context: Context, years: WholeYears) -> tuple[Memory, ChainOfYears]:
        wetness, edges = self._wetness(context, years.series), stage_edges(context.calendar)
        shares = overlaps(edges, period_edges(years.seasons.period))

        def with_half_life(days: float) -> tuple[Memory, ChainOfYears]:
            memory = Memory(years.kept, wetness, days)
            ranked = RankedYears(years.kept, years.series, memory.index, self.states)
            return memory, ChainOfYears(ranked, shares, np.diff(edges))

        if self.memory == "fitted":
            return with_half_life(fitted_half_life(lambda days: with_half_life(days)[1].deviation_ratio(wetness)))
        if not isinstance(self.memory, Value) or self.memory.is_zero:
            return with_half_life(0)
        if self.states == 1:
            context.warn(
                self,
                "memory",
                "`memory` has no effect, because a chain of one state remembers nothing",
                "raise `states`, or remove `memory`",
            )
        return with_half_life(self.memory.number * (365.25 / 12 if self.memory.dimension.months else 1 / 24))

    def _wetness(self, context: Context, series: Mapping[str, Array]) -> Array:
        weights = self.weights or dict.fromkeys(series, 1.0)
        units = {name: display_unit(self.series[name]) for name in sorted(series) if weights[name]}
        if self.states > 1 and len({self.series[name].dimension for name in units}) > 1:
            listed = ", ".join(f"`{name}` in {unit or 'base units'}" for name, (unit, _) in units.items())
            message = f"the years are ranked by a sum of unlike quantities: {listed}"
            context.warn(self, "series", message, "give a weight of 0 to the series that should not count")
        return np.sum([weights[name] * series[name] / size for name, (_, size) in units.items()], axis=0)

    def _warn_of_new_year(self, context: Context, ranked: RankedYears, shares: Sequence[Sequence[Share]]) -> None:
        crossing = next((stage for stage, covered in enumerate(shares) if covered[-1].years_on), None)
        if crossing is not None:
            unfollowed = ranked.years[~np.isin(ranked.years + 1, ranked.years)]
            context.warn(
                self,
                "series",
                f"{context.calendar.label(crossing)} runs across New Year, but no year follows "
                f"{spans(unfollowed)} in the record: the first periods of the same year are used instead",
                "to avoid this, choose stages that end at New Year",
            )

    def _chain(
        self, context: Context, seasons: Seasons, ranked: RankedYears, positions: Sequence[int], initial: int
    ) -> Chain:
        restart = positions[-1]
        if context.calendar.cyclic:
            restart = seasons.restart()
            if not seasons.covers_whole_years():
                message = "the cycle is not a whole number of years, so the seasons jump where it starts again"
                context.warn(self, None, message, "let the horizon cover whole years")
        moves = [ranked.move(*pair) for pair in [(positions[-1], restart), *pairwise(positions)]]
        return Chain([str(state + 1) for state in range(self.states)], initial, np.array(moves))

    def _record(self, history: History, draws: Sequence[Draw]) -> xr.Dataset:
        assert history.states is not None
        taken = list(zip(draws, history.outcomes.T, strict=True))
        series = {name: np.transpose([draw.series[name][rows] for draw, rows in taken]) for name in self.series}
        return self._as_record(history.years, series).assign(state=(("year", "stage"), history.states + 1))


def _with_known(draw: Draw, known: Mapping[str, float]) -> tuple[Draw, Indices]:
    """The draw with the known values in place and equal outcomes merged, and what became of each outcome."""
    count = draw.probabilities.shape[1]
    series = {**draw.series, **{name: np.full(count, value) for name, value in known.items()}}
    distinct: dict[tuple[float, ...], int] = {}
    merged = np.array([distinct.setdefault(row, len(distinct)) for row in zip(*series.values(), strict=True)])
    chances = draw.probabilities @ np.eye(len(distinct))[merged]
    return Draw(dict(zip(series, np.array(list(distinct)).T, strict=True)), chances), merged
