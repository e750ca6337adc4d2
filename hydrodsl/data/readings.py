"""What a call finds in its table: the layout, the values, and the time of each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.series.ordered import Series
from hydrodsl.data.series.steps import Numbers
from hydrodsl.data.tables.numbers import read_numbers
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import HOUR
from hydrodsl.data.time.flaws import Flaw
from hydrodsl.data.time.headed import as_headed
from hydrodsl.data.time.headings import names_a_scenario, names_a_site
from hydrodsl.data.time.layouts import Roles, is_dated, only_value_column, other_clocks, time_columns
from hydrodsl.data.time.long_form import LongForm, in_each_year, unpivoted, wide_layout
from hydrodsl.data.time.repeats import duplicates, is_key, labels_of, where_advice
from hydrodsl.data.time.slots import Timeline
from hydrodsl.data.time.stamps import Stamps, read_stamps
from hydrodsl.data.time.timelines import has_stamps, timeline_of
from hydrodsl.data.time.water_years import warn_of_water_words
from hydrodsl.language.diagnostics import Problems, error


class Layout(NamedTuple):
    columns: list[int]  # of values
    times: Table  # with a row for each value
    roles: Roles  # its columns
    along: str | None = None  # the part of the time that the header of a wide table gives
    is_typical: bool = False  # one year that stands for all


@dataclass(frozen=True, eq=False)
class Reading:
    table: Table
    layout: Layout
    values: Numbers  # row by row
    faults: tuple[Flaw, ...]  # of cells that are no numbers
    timeline: Timeline | None  # its rows count the values
    is_inferred: bool  # whether a literal reading might differ
    zone_in_header: bool = False

    def series(self, options: Options) -> Series:
        assert self.timeline is not None
        series = Series.on(self.timeline, self.table, self.layout.columns, self.values, self.faults)
        if options.amounts:
            series = replace(series, values=series.values / (np.diff(series.edges) / HOUR))
        flaws = tuple(flaw.later(options.shift) for flaw in series.flaws)
        return replace(series, edges=series.edges + options.shift, flaws=flaws)


class Reader:
    """The time columns of a table are read once, however many columns of values are.

    A `literal` reading infers nothing from the words of a header or from the order of the months.
    """

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], Any] = {}

    def _once(self, work: Any, *key: Any) -> Any:
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]

    def read(
        self, table: Table, name: str | None, options: Options, years: range | None, literal: bool, problems: Problems
    ) -> Reading:
        """`years` are those of the horizon, if the table is to be laid over one."""
        layout = self._layout(table, name, options, None if literal else years, literal)
        values, faults = read_numbers(table, layout.columns, options)
        _, times, roles, along, is_typical = layout
        is_inferred = is_typical or (table.header is None and along is not None)
        if not is_dated(roles):
            return Reading(table, layout, values, faults, None, False)
        if literal or is_typical:
            options = replace(options, water_year=False)
        elif not along:
            is_inferred = roles != time_columns(table, options, set(layout.columns), literal=True)
            _warn_of_other_columns(table, layout, options, problems)
        sources = times.sources if isinstance(times, LongForm) else np.arange(len(values))
        empty = np.isnan(values)
        for fault in faults:
            empty[fault.rows] = False
        key = (times, tuple(roles.items()), options)
        stamps: Stamps | None = (
            self._once(lambda: read_stamps(times, roles, options), *key) if has_stamps(roles) else None
        )
        if stamps is not None and not literal:
            headed, told = self._once(lambda: as_headed(times, roles, stamps, options, problems), "headed", *key)
            is_inferred |= headed is not stamps or told != options
            stamps, options = headed, told
        excused = empty[sources]
        if is_typical and stamps is not None:
            excused[stamps.leap_days] = True  # in the years that have none

        def place() -> Timeline:
            timeline = timeline_of(times, roles, stamps, options, excused)
            cells = sources[timeline.rows]
            repeats = duplicates(table, cells // len(layout.columns), timeline, roles, options)
            return replace(timeline, rows=cells, flaws=repeats + timeline.flaws)

        timeline = self._once(place, literal, excused.tobytes(), *key)
        if "year" in roles:
            warn_of_water_words(times, roles["year"], options, problems)
        is_inferred |= along in ("month", "week") and "/" in times.rows[0][roles["year"]]  # water years
        return Reading(table, layout, values, faults, timeline, is_inferred, bool(stamps and stamps.zone_in_header))

    def _layout(self, table: Table, name: str | None, options: Options, years: range | None, literal: bool) -> Layout:
        if name is None and (wide := wide_layout(table, options, literal)):
            times, roles = self._once(lambda: unpivoted(table, wide, options, literal), table, options, literal)
            layout = Layout(list(wide.labels), times, roles, wide.role)
        else:
            columns = [] if name is None else [table.index(name)]
            roles = time_columns(table, options, set(columns), literal)
            layout = Layout(columns or [only_value_column(table, roles, options)], table, roles)
        times, roles = layout.times, layout.roles
        if options.year is False and years is None and not literal:
            raise error(
                "csv-argument", "`year = false` makes a typical year, but dates are needed here", help="remove `year`"
            )
        if years is None or not _is_typical(times, roles, options):
            return layout
        is_moved = options.shift or options.timezone is not None
        years = range(years.start - 1, years.stop + 1) if is_moved else years
        times, roles = self._once(lambda: in_each_year(times, roles, years), times, tuple(roles.items()), years)
        return layout._replace(times=times, roles=roles, is_typical=True)


def _is_typical(table: Table, roles: Roles, options: Options) -> bool:
    if is_dated(roles):
        return options.year is False
    is_named = (options.week and len(table.rows) in (52, 53)) or (options.day and "month" not in roles)
    return {"month", "day"} <= roles.keys() or bool(is_named)


def _warn_of_other_columns(table: Table, layout: Layout, options: Options, problems: Problems) -> None:
    for other in other_clocks(table, layout.roles, options):
        chosen = layout.roles["time"]
        message = f"{table.file} is read by {table.label(chosen)}, but {table.label(other)} gives other times"
        mend = (
            f'name the column that is in the horizon\'s time zone: `time = "{table.names[other]}"` or `time = '
            f'"{table.names[chosen]}"`'
        )
        problems.warn("data-clock", message, table.header_span(other), mend)
    if not any(names_a_site(name) or names_a_scenario(name) for name in table.names):
        return
    chosen_by = {table.index(name) for name, _ in (options.where.wanted if options.where else ())}
    for index in labels_of(table).keys() - {*layout.columns, *layout.roles.values(), *chosen_by}:
        if is_key(table, index):
            message = (
                f"the rows of {table.file} are read as one series, though they belong to several sites or scenarios"
            )
            problems.warn("data-order", message, table.header_span(index), where_advice(table, index, options))
