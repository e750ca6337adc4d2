import math

import numpy as np
import pytest

from hydrodsl.data.series.steps import averaged
from hydrodsl.language.values import ByStage, Repeating


def hourly(*cells):
    return "time,mw\n" + "".join(f"2018-01-01 {hour:02}:00,{cell}\n" for hour, cell in enumerate(cells))


def test_lists_by_stage_and_by_step(bench):
    calendar = bench.calendar([3, 2])
    assert bench.tables.align(ByStage((1.0, math.inf)), calendar).tolist() == [[1], [math.inf]]
    assert bench.tables.align(ByStage((7.0, (4.0, 5.0))), calendar).tolist() == [[7, 7, 7], [4, 5, 5]]
    assert "3 values, but the horizon has 2 stages" in bench.refusal(bench.tables.align, ByStage((1.0,) * 3), calendar)
    short = ByStage(((1.0, 2.0), 3.0))
    assert "(stage 1) has 3 steps, but its list has 2" in bench.refusal(bench.tables.align, short, calendar)


def test_daily_is_averaged_and_wraps_at_midnight(bench):
    daily = Repeating("daily", tuple(map(float, range(24))))
    assert bench.tables.align(daily, bench.calendar(2, "2018-01-01 21:00", 2)).tolist() == [[21.5, 11.5]]
    assert bench.tables.align(daily, bench.calendar(3, None, 0.5)).tolist() == [[0, 0, 1]]


def test_monthly_weighs_a_week_by_its_days(bench):
    monthly = Repeating("monthly", (70.0, 140.0, *[0.0] * 9, math.inf))
    weeks = bench.tables.align(monthly, bench.calendar([1, 1], "2018-01-22", 168))
    assert weeks[:, 0] == pytest.approx([70, (3 * 70 + 4 * 140) / 7])
    assert bench.tables.align(monthly, bench.calendar(2, "2018-12-31", 24)).tolist() == [[math.inf, 70]]
    assert "has no start" in bench.refusal(bench.tables.align, monthly, bench.calendar(1, None))


def test_finer_is_averaged_and_coarser_is_held(bench):
    assert bench.trace(hourly(3, 6, 9), 2, step=1.5) == pytest.approx([4, 8])
    assert bench.trace(hourly(0.1, 0.7), 4, step=0.5) == [0.1, 0.1, 0.7, 0.7]
    quarters = "time,mw\n" + "".join(f"2018-01-01 00:{15 * k:02},{k}\n" for k in range(4))
    assert bench.trace(quarters, 1) == [1.5]


def test_months_of_unequal_length(bench):
    days = np.arange("2018-01-01", "2018-03-01", dtype="datetime64[D]")
    text = "date,mw\n" + "".join(f"{day},{number}\n" for number, day in enumerate(days, 1))
    assert bench.trace(text, [1, 1], step=[744, 672]) == pytest.approx([16, 45.5])
    assert bench.tables.align(bench.column(text), bench.calendar([31, 28], step=24))[1, -5:].tolist() == [58, *[59] * 4]
    by_month = bench.column("year,month,mw\n2018,1,0.1\n2018,2,0.3\n")
    assert bench.tables.align(by_month, bench.calendar([744, 672])).tolist() == [[0.1], [0.3]]


@pytest.mark.parametrize("seed", range(20))
def test_averaging_agrees_with_second_by_second_means(seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum([0, *random.integers(1, 30, 20)])
    values = random.normal(size=20)
    onto = np.sort(random.choice(edges[-1] + 1, 9, replace=False))
    by_second = np.repeat(values, np.diff(edges))
    assert averaged(edges, values, onto) == pytest.approx([by_second[onto[k] : onto[k + 1]].mean() for k in range(8)])


def test_data_must_cover_the_horizon(bench):
    message = bench.refusal(bench.trace, hourly(1, 2), 3)
    assert "covers 2018-01-01 to 2018-01-01 02:00, but the horizon needs 2018-01-01 to 2018-01-01 03:00" in message
    assert "use_year = 2018" in bench.refusal(bench.trace, hourly(1, 2), 2, start="2030-01-01")
    assert "has no start" in bench.refusal(bench.trace, hourly(1, 2), 2, start=None)


def test_rows_with_no_time(bench):
    assert bench.trace("mw\n1\n2\n", [2, 1]) == [1, 1, 2]
    assert bench.trace("mw\n1\n2\n3\n", [2, 1], start=None) == [1, 2, 3]
    four = "mw\n1\n2\n3\n4\n"
    assert 'rows = "stage"' in bench.refusal(bench.trace, four, [2, 1])
    assert bench.trace(four, [2, 1], rows="stage") == [1, 1, 2]
    assert bench.trace(four, 2, step=2, rows="hour") == [1.5, 3.5]
    assert "repeat = true" in bench.refusal(bench.trace, four, 6, rows="step")
    assert bench.trace(four, 6, rows="step", repeat=True) == [1, 2, 3, 4, 1, 2]
    assert bench.trace(hourly(1, 2), 2, start="2030-05-05", time=False) == [1, 2]


def test_a_counter_orders_rows_with_no_time(bench):
    assert bench.trace("stage,mw\n3,30\n1,10\n4,40\n2,20\n", 4) == [10, 20, 30, 40]
    assert bench.trace("stage,mw\n3,30\n4,40\n1,10\n2,20\n", 4) == [10, 20, 30, 40]
    assert bench.trace("week,mw\n3,30\n4,40\n1,10\n2,20\n", 4) == [30, 40, 10, 20]
    assert "skips or repeats" in bench.refusal(bench.trace, "stage,mw\n1,1\n2,2\n3,3\n5,5\n", 4)


def test_twelve_months_with_no_year(bench):
    names = ["ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "set", "oct", "nov", "dic"]
    named = "mes;mw\n" + "".join(f"{name};{number}\n" for number, name in enumerate(names, 1))
    numbered = "mes;mw\n" + "".join(f"{number};{number}\n" for number in range(1, 13))
    assert bench.trace(named, 2, start="2018-12-31", step=24) == [12, 1]
    assert 'month = "mes"' in bench.refusal(bench.trace, numbered, 12, start="2018-07-01", step=730)
    assert bench.trace(numbered, 2, start="2018-07-31", step=24, month="mes") == [7, 8]


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", "nan", "-"])
def test_gaps_are_refused_with_their_rows_and_the_call(bench, gap):
    message = bench.refusal(bench.trace, hourly(1, gap, 3), 3)
    assert message.startswith("t.csv:3:")
    assert "lacks 1 value: 2018-01-01 01:00 (row 3)" in message
    assert "model.hydro:7:11" in message


def test_interpolation_counts_what_it_fills(bench):
    text = hourly("", 2, "NA", "x", 8, 9).replace("2018-01-01 03:00,x\n", "")
    assert bench.trace(text, 6, gaps="interpolate") == pytest.approx([2, 2, 4, 6, 8, 9])
    assert "filled 3 missing values" in bench.warnings
    assert "1 at the table's start or end" in bench.warnings


def test_long_gaps_need_permission_and_unused_gaps_none(bench):
    text = hourly(0, *[""] * 7, 8)
    assert "too long to interpolate" in bench.refusal(bench.trace, text, 9, gaps="interpolate")
    assert bench.trace(text, 1) == [0]
    assert bench.trace(text, 9, gaps="interpolate", longest_gap=7.0) == pytest.approx(range(9))


def test_marks_for_gaps(bench):
    assert bench.trace(hourly(1, -999, "?", 4), 4, missing=(-999.0, "?"), gaps="interpolate") == [1, 2, 3, 4]
    assert bench.trace(hourly(1, -999), 2) == [1, -999]
    assert "-999 often marks a missing value" in bench.warnings


def test_duplicates_name_both_rows(bench):
    assert "01:00 (rows 3 and 5)" in bench.refusal(bench.trace, hourly(1, 2, 3) + "2018-01-01 01:00,2\n", 3)


def dated(first, end):
    """Each day's value spells its date."""
    days = np.arange(first, end, dtype="datetime64[D]")
    return "date,mw\n" + "".join(f"{day},{str(day).replace('-', '')}\n" for day in days)


def test_one_year_laid_over_others(bench):
    text = dated("2018-01-01", "2021-01-01")
    assert bench.trace(text, 2, start="2030-12-31", step=24, use_year=2018.0) == [20181231, 20180101]
    assert bench.trace(text, 2, start="2030-12-31", step=24, use_year=(2020.0, 2019.0)) == [20201231, 20190101]
    assert not bench.warnings
    assert bench.trace(text, 3, start="2032-02-28", step=24, use_year=2018.0) == [20180228, 20180228, 20180301]
    assert bench.trace(text, 2, start="2031-02-28", step=24, use_year=2020.0) == [20200228, 20200301]
    assert bench.trace(text, 3, start="2032-02-28", step=24, use_year=2020.0) == [20200228, 20200229, 20200301]
    assert "29 February 2032 repeats" in bench.warnings
    assert "29 February 2020 is left out" in bench.warnings
    assert "`use_year` needs 2017" in bench.refusal(bench.trace, text, 1, use_year=2017.0)


def test_a_trace_without_its_leap_day(bench):
    text = dated("2020-02-26", "2020-03-03").replace("2020-02-29,20200229\n", "")
    assert 'leap_day = "repeat"' in bench.refusal(bench.trace, text, 3, start="2020-02-28", step=24)
    assert bench.trace(text, 3, start="2020-02-28", step=24, leap_day="repeat") == [20200228, 20200228, 20200301]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"gap": "interpolate"}, "did you mean `gaps`"),
        ({"gaps": True}, 'must be "interpolate"'),
        ({"timezone": "Mars/Olympus"}, "must be a time zone"),
        ({"use_year": 18.0}, "must be a year"),
        ({"longest_gap": 3.0}, "needs `gaps`"),
        ({"rows": "step"}, "does not apply"),
        ({"time": False, "shift": 1.0}, "does not apply"),
        ({"sheet": "one"}, "has no sheet"),
    ],
)
def test_wrong_arguments(bench, options, expected):
    assert expected in bench.refusal(bench.trace, hourly(1, 2), 2, **options)
