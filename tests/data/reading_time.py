"""Times the reading of a synthetic hourly table, for one year and for ten. Run it by hand."""

import statistics
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.sources import Tables
from hydrodsl.language.diagnostics import Problems
from hydrodsl.language.values import Column

START = datetime(2018, 1, 1)
NAMES = ("demand_mw", "wind_mw", "solar_mw")


def write_table(path, days):
    values = np.random.default_rng(0).uniform(0, 2000, (24 * days, len(NAMES))).round(2)
    rows = [(f"{START + timedelta(hours=hour):%Y-%m-%d %H:%M}", *row) for hour, row in enumerate(values)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [("time", *NAMES), *rows]))


def seconds_to_read(path, days):
    calendar = Calendar(START, 24.0 * np.arange(days + 1), np.full(days, 24), np.ones(days))
    began, tables = time.perf_counter(), Tables(Problems())
    for name in NAMES:
        tables.align(Column(path.name, path, name), calendar)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for days in (365, 3650):
            write_table(path := Path(folder, "hourly.csv"), days)
            print(f"{24 * days:,} rows: {statistics.median(seconds_to_read(path, days) for _ in range(5)):.2f} s")
