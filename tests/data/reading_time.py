"""Times the reading of synthetic hourly tables, for one year and for ten. Run it by hand."""

import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.sources import Tables
from hydrodsl.language.diagnostics import Problems
from hydrodsl.language.values import Column

START, HOUR, ZONE = datetime(2018, 1, 1), timedelta(hours=1), "Europe/London"


def timestamps(values):
    rows = [(f"{START + hour * HOUR:%Y-%m-%d %H:%M}", value) for hour, value in enumerate(values)]
    return [("time", "mw"), *rows], "mw", ()


def ranges_on_a_wall_clock(values):
    moments = (START.replace(tzinfo=UTC) + hour * HOUR for hour in range(len(values) + 1))
    times = [f"{moment.astimezone(ZoneInfo(ZONE)):%d.%m.%Y %H:%M}" for moment in moments]
    rows = [(f"{times[hour]} - {times[hour + 1]}", value) for hour, value in enumerate(values)]
    return [("time", "mw"), *rows], "mw", (("timezone", ZONE),)


def numbered_periods(values):
    rows = [(f"{START + hour * HOUR:%Y%m%d}", hour % 24 + 1, value) for hour, value in enumerate(values)]
    return [("TradingDate", "TradingPeriod", "mw"), *rows], "mw", ()


def a_column_for_each_hour(values):
    rows = [(f"{START + 24 * day * HOUR:%Y-%m-%d}", *row) for day, row in enumerate(values.reshape(-1, 24))]
    return [("date", *range(1, 25)), *rows], None, ()


LAYOUTS = (timestamps, ranges_on_a_wall_clock, numbered_periods, a_column_for_each_hour)


def reader(path, layout, days):
    rows, name, options = layout(np.random.default_rng(0).uniform(0, 2000, 24 * days).round(2))
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    calendar = Calendar(START, 24.0 * np.arange(days + 1), np.full(days, 24), np.ones(days))
    return lambda: Tables(Problems()).align(Column(path.name, path, name, options), calendar)


def seconds_to_read(path, layout, days):
    read = reader(path, layout, days)
    seconds = []
    for _ in range(3):
        began = time.process_time()
        read()
        seconds.append(time.process_time() - began)
    return statistics.median(seconds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for layout in LAYOUTS:
            one, ten = (seconds_to_read(Path(folder, "hourly.csv"), layout, days) for days in (365, 3650))
            print(f"{layout.__name__:24} 8,760 values: {one:.2f} s   87,600 values: {ten:.2f} s")
