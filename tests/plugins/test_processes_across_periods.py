"""Stages that lie in several periods of a record."""

import numpy as np
import pandas as pd
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.testing import check_states
from tests.support.past import series_of
from tests.support.solving import assert_engines_match_the_extensive_form, by_extensive_form

RIVER = """
demand load { power = 100 MW }
thermal gas { capacity = 100 MW, cost = 1 USD/MWh }
reservoir lake { capacity = 0 MWh, inflow = rivers.q, max_power = 100 MW }
"""
RECORD = np.random.default_rng(1).uniform(40, 60, (7, 12))
UNEVEN = "start = 2030-11-20, stage = [4 days, 2 weeks, 3 months, 1 week], step = [4 days, 2 weeks, 3 months, 1 week]"


@pytest.fixture
def read(tmp_path):
    def run(process, horizon, record=RECORD, rest=RIVER):
        block = process.replace("{", "rivers { " + series_of(tmp_path, {"q": record}, "MW") + ",", 1)
        (tmp_path / "m.hydro").write_text(f"horizon {{ {horizon} }}\n{block}\n{rest}")
        return load(tmp_path / "m.hydro")

    return run


def days_of_each_month(system):
    """Over (stage, month from November)."""
    calendar = system.context.calendar
    days = [pd.date_range(calendar.date(t), calendar.date(t + 1), inclusive="left") for t in range(calendar.stages)]
    return np.array([np.bincount((each.month - 11) % 12, minlength=5) for each in days])


@pytest.mark.parametrize("process", ["hydrology { states = 1 }", "autoregressive { order = 1 }"])
@pytest.mark.parametrize(("day", "wet_days"), [(28, 4), (1, 31)])
def test_a_river_that_flows_in_january_gives_only_the_january_days(read, process, day, wet_days):
    record = np.tile([100.0] + [0] * 11, (5, 1))
    system = read(process, f"start = 2030-01-{day:02}, stages = 2, stage = 1 month, step = 1 day", record)
    assert by_extensive_form(system) == pytest.approx((59 - wet_days) * 2400)
    assert bool(system.context.corrections) == (day != 1)


@pytest.mark.parametrize("process", ["hydrology { states = 2 }", "autoregressive { order = 2 }"])
def test_history_has_each_stage_s_own_days(read, process):
    system = read(process, UNEVEN)
    fitted, days = system.context.randomness("rivers"), days_of_each_month(system)
    assert list(fitted.history.years) == list(range(2001, 2007))
    for year in fitted.history.years:
        months = RECORD.ravel()[12 * (year - 2001) + 10 :][:5]
        assert fitted.record["q"].sel(year=year).values == pytest.approx(days @ months / days.sum(axis=1))


def test_an_autoregression_moves_month_by_month_within_a_long_stage(read):
    system = read("autoregressive { order = 2, initial = { q = [70, 30] MW } }", UNEVEN)
    values, path = np.append([np.nan] * 2, RECORD), [30.0, 70.0]
    # January and February of 2001 lack their lags. March is drawn with them, so it too does without that year.
    for month in (10, 11, 0, 1, 2):
        rows = np.arange(month, 84, 12)[int(month < 2) :] + 2
        lags = np.column_stack([values[rows - 1], values[rows - 2]])
        slopes = np.linalg.lstsq(np.column_stack([lags, np.ones(len(rows))]), values[rows])[0][:2]
        noise = values[rows] - lags @ slopes
        path.append(slopes @ path[:-3:-1] + noise[1 if month == 2 else 0 :].mean())
    energy = 24 * days_of_each_month(system).sum(axis=0) @ (100 - np.array(path[2:]))
    assert by_extensive_form(system) == pytest.approx(energy)
    check_states(system)


def test_both_engines_carry_the_lags_across_uneven_stages(read):
    lake = RIVER.replace("0 MWh", "9 GWh, initial = 50 %, final_value = 0").replace("1 USD", "[1, 4, 2, 9] USD")
    assert_engines_match_the_extensive_form(read("autoregressive { order = 2 }", UNEVEN, RECORD[:5], lake))
