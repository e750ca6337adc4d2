"""The ordinary variants of each layout. All tables are synthetic, and most rows are valued 0, 1, 2, ..."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hydrodsl.language.tabular.rows import Where

NEW_YEAR, HOUR = datetime(2018, 1, 1), timedelta(hours=1)
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def lines(*rows):
    return "".join((row if isinstance(row, str) else ";".join(map(str, row))) + "\n" for row in rows)


def hourly(header, form, hours=72, first=NEW_YEAR):
    """`form` may use the start `s` and the end `e` of each hour."""
    return lines(header, *(f"{form.format(s=first + h * HOUR, e=first + (h + 1) * HOUR)};{h}" for h in range(hours)))


def said(bench):
    return "\n".join(map(str, bench.problems.warnings))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("MTU (CET/CEST)", "{s:%d/%m/%Y %H:%M:%S} - {e:%d/%m/%Y %H:%M:%S}"),
        ("Time", "{s:%Y-%m-%d %H:%M} – {e:%H:%M}"),
        ("Time", "{s:%Y-%m-%dT%H:%M}Z/{e:%Y-%m-%dT%H:%M}Z"),
        ("Date;Hours", "{s:%d.%m.%Y};{s:%H} - {e:%H}"),
        ("Date;Hour", "{s:%Y-%m-%d};{s:%H}-{e:%H}"),
        ("Date;Time", "{s:%Y-%m-%d};{s:%H}:00 - {s:%H}:59"),
        ("Datum von;Datum bis", "{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M}"),
        ("Date;Start;End", "{s:%b %d, %Y};{s:%I:%M %p};{e:%I:%M %p}"),
        ("Interval End", "{e:%Y-%m-%d %H:%M}"),
        ("REGION;SETTLEMENTDATE", "NSW1;{e:%Y/%m/%d %H:%M:%S}"),
        ("Date;Hour Ending", "{s:%Y-%m-%d};{e:%H:%M}"),
        ("Timestamp (Hour Ending)", "{e:%m/%d/%Y %I} {half}.m. EST"),
        ("time", "{s:%Y-%m-%d %I:%M %p} PST"),
        ("time(UTC)", "{s:%Y%m%d:%H%M}"),
        ("Stamp", "{s:%Y%m%d%H}.0"),
        ("MESS_DATUM", "{s:%Y%m%d%H}"),
        ("OPR_DT;OPR_HR", "{s:%Y%m%d};{s.hour}"),
        ("YEAR;MO;DY;HR", "{s.year};{s.month};{s.day};{s.hour}"),
        ("YEAR;DOY;Hour", "{s.year};{s:%j};{s.hour}"),
        ("Month;Day;Hour", "{s:%b};{s.day};{s.hour}"),
    ],
)
def test_ways_to_write_an_hour(bench, header, form):
    first = datetime(2018, 1, 30)
    text = hourly(f"{header};mw", form.replace("{half}.m.", "{e:%p}"), first=first)
    text = text.replace("AM EST", "a.m. EST").replace("PM EST", "p.m. EST")
    assert bench.trace(text, 30, start="2018-01-31") == list(range(24, 54))
    assert not said(bench)


def wall_clock(first, count, step=HOUR, zone="Europe/Brussels"):
    return [(first.replace(tzinfo=UTC) + k * step).astimezone(ZoneInfo(zone)) for k in range(count + 1)]


@pytest.mark.parametrize("first", [datetime(2018, 3, 24), datetime(2018, 10, 27)])
def test_ranges_and_abbreviations_across_a_change_of_the_clocks(bench, first):
    times, start = wall_clock(first, 60), str(first + HOUR)
    ranges = lines("MTU;mw", *(f"{times[k]:%d.%m.%Y %H:%M} - {times[k + 1]:%d.%m.%Y %H:%M};{k}" for k in range(60)))
    assert 'timezone = "Europe/Brussels"' in bench.refusal(bench.trace, ranges, 58, start=str(first + 2 * HOUR))
    assert bench.trace(ranges, 60, start=start, timezone="Europe/Brussels") == list(range(60))
    named = lines("time;mw", *(f"{times[k]:%Y-%m-%d %I:%M %p %Z};{k}" for k in range(60)))
    assert bench.trace(named, 60, start=start) == list(range(60))
    apart = lines("datetime;tz_cd;mw", *(f"{times[k]:%Y-%m-%d %H:%M;%Z};{k}" for k in range(60)))
    assert bench.trace(apart, 60, start=start) == list(range(60))
    for ends in (times[1:], [time.replace(tzinfo=None) + HOUR for time in times[:-1]]):
        ending = lines("Local time at end of hour;mw", *(f"{end:%Y-%m-%d %H:%M};{k}" for k, end in enumerate(ends)))
        assert bench.trace(ending, 60, start=start, timezone="Europe/Brussels") == list(range(60))


@pytest.mark.parametrize(("first", "lengths"), [("2018-03-24", (24, 23, 24)), ("2018-10-27", (24, 25, 24))])
@pytest.mark.parametrize("parts", [1, 2, 4])
def test_numbered_periods_long_and_wide(bench, first, lengths, parts):
    days, values = np.datetime64(first) + np.arange(3), iter(range(1000))
    grid = [[next(values) for _ in range(parts * hours)] for hours in lengths]
    long = lines(
        "SettlementDate;SettlementPeriod;mw",
        *((d, p, v) for d, row in zip(days, grid, strict=True) for p, v in enumerate(row, 1)),
    )
    width = 25 * parts
    wide = lines(
        ("Date", *range(1, width + 1)),
        *((d, *row, *[""] * (width - len(row))) for d, row in zip(days, grid, strict=True)),
    )
    start = datetime.fromisoformat(first) - HOUR * (lengths[1] == 25)
    options = {"start": str(start), "step": 1 / parts, "timezone": "Europe/London"}
    count = parts * sum(lengths)
    assert bench.trace(long, count, **options) == bench.trace(wide, count, None, **options) == list(range(count))
    assert "timezone = " in bench.refusal(bench.trace, long, 60, start=first)


def test_periods_that_do_not_fill_a_day(bench):
    text = lines("date;period;mw", *(("2018-01-01", p, p) for p in range(1, 11)))
    assert "how long a period lasts" in bench.refusal(bench.trace, text, 2)
    assert bench.trace(text, 2, interval=0.5) == [1.5, 3.5]


def test_hours_that_give_way_to_quarters(bench):
    edges = [NEW_YEAR + minutes * HOUR / 60 for minutes in (*range(0, 360, 60), *range(360, 721, 15))]
    text = lines("MTU;mw", *(f"{edges[k]:%Y-%m-%d %H:%M} - {edges[k + 1]:%Y-%m-%d %H:%M};{k}" for k in range(30)))
    assert bench.trace(text, 8) == [0, 1, 2, 3, 4, 5, 7.5, 11.5]
    assert bench.trace(text, 8, amounts=True) == [0, 1, 2, 3, 4, 5, 30, 46]


@pytest.mark.parametrize(
    "names",
    [
        [f"H{hour:02}" for hour in range(1, 25)],
        [f"Hora {hour}" for hour in range(24)],
        [f"{hour % 24:02}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
    ],
)
def test_a_column_for_each_hour(bench, names):
    rows = [(f"2018-01-0{day + 1}", *range(24 * day, 24 * day + 24), 999) for day in range(3)]
    assert bench.trace(lines("Generation", ("Fecha", *names, "Total"), *rows), 72, None) == list(range(72))


def test_a_column_for_each_day(bench):
    def days(month, length):
        return [*(100 * month + day for day in range(1, length + 1)), *[""] * (31 - length)]

    names = [f"Vazao{day:02}" for day in range(1, 32)]
    by_date = lines(("Data", "Hora", *names), ("01/02/2018", "", *days(2, 28)), ("01/03/2018", "", *days(3, 31)))
    by_parts = lines(("year", "month", *range(1, 32)), (2018, 2, *days(2, 28)), (2018, 3, *days(3, 31)))
    options = {"start": "2018-02-28", "step": 24}
    assert bench.trace(by_date, 2, None, dates="day-first", **options) == [228, 301]
    assert bench.trace(by_parts, 2, None, **options) == [228, 301]
    assert "a day of that month" in bench.refusal(bench.trace, by_parts.replace("228;", "228;5"), 2, None, **options)
    dates = lines("Hour;2018-01-01;2018-01-02", *((hour + 1, hour, hour + 24) for hour in range(24)))
    assert bench.trace(dates, 48, None) == list(range(48))


def flow(year, month):
    """Months count on from January of `year`."""
    return 100 * (year + (month - 1) // 12 - 2000) + (month - 1) % 12 + 1


@pytest.mark.parametrize("opening", [1, 5, 10])
@pytest.mark.parametrize("shape", ["wide", "long", "transposed", "backwards"])
def test_calendar_years_and_water_years(bench, opening, shape):
    months, years = range(opening, opening + 12), (2001, 2002, 2003)

    def table(label):
        names = [MONTHS[(month - 1) % 12] for month in months]
        if shape == "wide":
            return lines(("Year", *names), *((label(y), *(flow(y, m) for m in months)) for y in years))
        if shape == "transposed":
            return lines(
                "Flows",
                ("Month", *map(label, years)),
                *((n, *(flow(y, m) for y in years)) for n, m in zip(names, months, strict=True)),
            )
        rows = [(label(y), (m - 1) % 12 + 1, flow(y, m)) for y in years for m in months]
        return lines("year;month;q", *rows[:: -1 if shape == "backwards" else 1])

    def year_2002(text, **options):
        record = bench.record(text, None, **options)
        return record.values[2002 - record.years[0]].tolist()

    right = list(range(201, 213))
    if opening == 1:
        assert year_2002(table(str)) == right
        assert "does not tell when" in bench.refusal(year_2002, table(str), water_year="end")
        return
    assert 'water_year = "start"' in bench.refusal(year_2002, table(str))
    assert year_2002(table(str), water_year="start") == year_2002(table(lambda y: y + 1), water_year="end") == right
    assert year_2002(table(lambda y: f"{y}/{y - 1999:02}")) == year_2002(table(lambda y: f"{y}-{y + 1}")) == right
    assert year_2002(table(str), water_year=False) != right


def test_headerless_years(bench):
    text = lines(*((year, *(flow(year, month) for month in range(1, 13))) for year in (2001, 2002)))
    assert bench.record(text, None, header=False).values[1, [0, 11]].tolist() == [201, 212]
    assert "14 columns are not" in bench.refusal(bench.record, text.replace("\n", ";9\n"), None, header=False)


def test_the_ends_of_weeks(bench):
    sundays = [date(2018, 1, 7) + timedelta(weeks=week) for week in range(4)]
    text, options = lines("Week ending;mw", *((day, k) for k, day in enumerate(sundays))), {"step": 24}
    assert bench.trace(text, 8, **options) == [0] * 7 + [1]
    pairs = lines("from;to;mw", *((day - timedelta(6), day + timedelta(1), k) for k, day in enumerate(sundays)))
    assert bench.trace(pairs, 8, **options) == bench.trace(pairs, 8, time="to", **options) == [0] * 7 + [1]
    assert not said(bench)
    assert bench.trace(text.replace("Week ending", "date"), 8, stamps="end", **options) == [0] * 6 + [1] * 2
    assert "shift = 1 day" in said(bench)


def test_a_shift_that_made_up_for_a_header_is_not_doubled(bench):
    assert bench.trace(hourly("Time (hour ending);mw", "{e}", 30), 2, shift=-1.0) == [0, 1]
    assert 'stamps = "start"' in said(bench)
    utc = hourly("Time (UTC);mw", "{s}")
    assert bench.trace(utc, 2, shift=-3.0) == [3, 4]
    assert bench.trace(hourly("time UTC+1;mw", "{s}"), 2, timezone="-03:00") == [4, 5]


def test_a_shift_that_moved_a_table_from_utc_is_not_doubled(bench):
    assert bench.trace(hourly("Time (UTC);mw", "{s}"), 2, shift=-3.0, timezone="-03:00") == [3, 4]
    assert "remove `shift`" in said(bench)


def test_a_typical_year(bench):
    days = [date(2001, 1, 1) + timedelta(day) for day in range(365)]
    text = lines("Month;Day;mw", *((day.month, day.day, f"{day:%m%d}") for day in days))
    assert bench.trace(text, 3, start="2030-12-31", step=24) == [1231, 101, 102]
    assert bench.trace(text, 3, start="2032-02-28", step=24) == [228, 228, 301]
    header, *rows = text.splitlines()
    assert bench.trace(lines(header, *rows[273:], *rows[:273]), 2, start="2030-09-30", step=24) == [930, 1001]
    with_leap_day = text.replace("3;1;0301", "2;29;229\n3;1;0301")
    assert bench.trace(with_leap_day, 2, start="2031-02-28", step=24) == [228, 301]
    assert bench.trace(with_leap_day, 2, start="2032-02-28", step=24) == [228, 229]
    mixed = lines("time;mw", *((day.replace(year=2005 + 2 * (day.month % 3)), f"{day:%m%d}") for day in days))
    assert "year = false" in bench.refusal(bench.trace, mixed, 2, start="2030-01-31", step=24)
    assert bench.trace(mixed, 2, start="2030-01-31", step=24, year=False) == [131, 201]
    weeks = lines("week;mw", *((week, week) for week in range(1, 53)))
    assert 'week = "week"' in bench.refusal(bench.trace, weeks, 2, start="2030-12-31", step=24)
    assert bench.trace(weeks, 2, start="2030-12-31", step=24, week="week") == [52, 1]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (lines("Month;Day;mw", (3, 1, 0), (3, 2, 1)), {"rows": "step"}, "remove `rows`"),
        (lines("Day traded;mw", (20150101, 0), (20150102, 1)), {}, "use_year"),
        (lines("Stamp;mw", (43101, 0), (43102, 1)), {}, 'time = "Stamp", dates = "excel"'),
        (lines("n;mw", ("20,180,102", 0), ("20,180,101", 1)), {}, "`n` looks like time"),
        (
            lines("Water year;month;mw", (2018, 1, 0), (2018, 2, 1)),
            {"start": "2018-01-31 23:00"},
            "read as calendar years",
        ),
        (lines("Jahr;mw", (2018, 0), (2019, 1)), {}, 'year = "Jahr"'),
        (lines("week;mw", (27, 0), (28, 1)), {}, "starts at 27"),
        (lines("hour;mw", *((hour % 24, hour - 6) for hour in range(6, 30))), {"rows": "hour"}, "starts at 6"),
        (lines("name;stage;mw", ("a", 2, 0), ("b", 1, 1)), {}, "`stage` does not rise"),
        (lines("step;plant;mw", (1, "a", 0), (1, "b", 1), (2, "a", 2), (2, "b", 3)), {"rows": "step"}, 'plant = "a"'),
        (lines("Scenario;mw", (1, 0), (1, 1), (2, 2), (2, 3)), {"rows": "step", "time": False}, "Scenario = 1"),
        (hourly("site;time;mw", "{s:%p};{s}", 24), {}, 'site = "AM"'),
    ],
)
def test_no_time_site_or_scenario_is_passed_over_in_silence(bench, text, options, words):
    assert bench.trace(text, 2, **options) == [0, 1]
    assert words in said(bench)


def test_plain_rows_in_order_get_no_warning(bench):
    rows = [(stage, step, "peak" if step == 2 else "base", 0, 10 * stage + step) for stage in (1, 2) for step in (1, 2)]
    assert bench.trace(lines("stage;step;kind;plant;mw", *rows), [2, 2]) == [11, 12, 21, 22]
    assert bench.trace(lines("season;mw", *[("wet", 1)] * 2, *[("dry", 2)] * 2), 4) == [1, 1, 2, 2]
    assert not said(bench)


@pytest.mark.parametrize(
    "flawed",
    [
        "2018-01-02 06:00:01;30",
        "2018-01-02 06:00:00;Eqp",
        "2018-13-45 06:00:00;30",
        ";30",
        "2018-01-02 05:00:00;30",
        "2018-01-02 06:00:00",
        "2018-01-02 06:00:00;3;0",
        "2018-01-02 66:00:00;30",
        "2918-01-02 06:00:00;30",
    ],
)
def test_a_flaw_matters_only_within_the_horizon(bench, flawed):
    text = hourly("time;mw", "{s}").replace("2018-01-02 06:00:00;30", flawed)
    assert bench.trace(text, 29) == list(range(29))
    assert bench.trace(text, 5, start="2018-01-02 07:00") == list(range(31, 36))
    assert "t.csv:32:" in said(bench)
    assert bench.refusal(bench.trace, text, 40, gaps="interpolate").startswith("t.csv:32:")
    assert bench.refusal(bench.record, text, "mw").startswith("t.csv:32:")


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (";10^3 kW", "FTR;72"),
        ("20d;14n", "P: power (W)\nSynthetic (c) 2001-2024"),
        ("zone;SE1\n;1000 kW", "Std. dev.;20,9"),
    ],
)
def test_rows_above_and_below_the_data(bench, above, below):
    assert bench.trace(hourly(f"time;mw\n{above}", "{s}") + below, 72) == list(range(72))
    assert "notes or totals" in said(bench)


def test_records_with_a_count_of_rows_at_the_end(bench):
    text = lines("HDR;DEMAND", *(("INDO", 20180101, period + 1, "N", period) for period in range(48)), "FTR;48")
    assert bench.trace(text, 2, "5", header=False, date="2", period="3") == [0.5, 2.5]
    assert "2 rows of notes" in said(bench)


def test_compact_dates_under_a_header_for_a_part_of_the_time(bench):
    assert bench.trace(lines("Month;mw", (201802, 2), (201801, 1)), 2, start="2018-01-31", step=24) == [1, 2]
    assert bench.trace(lines("Day;mw", (20180102, 2), (20180101, 1)), 2, step=24) == [1, 2]


def test_amounts(bench):
    months = lines("year;month;Energy (GWh)", (2018, 1, 744), (2018, 2, 1344))
    assert bench.trace(months, 2, None, "2018-01-31", 24, amounts=True) == [1, 2]
    assert bench.record(months, None, amounts=True).values[0, :2].tolist() == [1, 2]
    assert bench.trace("mw\n6\n6\n", [2, 3], amounts=True) == [3, 3, 2, 2, 2]
    each_year = lines("month;mw", *((name, 696) for name in MONTHS))
    assert bench.trace(each_year, 1, start="2020-02-01", amounts=True) == [1]
    for header, unit, warns in (
        ("MWh", "MW", False),
        ("USD/kWh", "MW", False),
        ("kWh", "MW", True),
        ("q_hm3", "m3/s", True),
    ):
        bench.tables.align(replace(bench.column(hourly(f"time;{header}", "{s}"), None), unit=unit), bench.calendar(2))
        assert (f"`{header}` is marked" in said(bench)) == warns


@pytest.mark.parametrize(
    "rows",
    [
        ["2017-05-01;0", "2018-01-03;60", "2019-07-20;90"],
        ["2017-01-01;0", "2018-06-01;60", "2018-07-01;90"],
        ["2018-01-01;", "2018-01-02;", "2018-01-03;60", "2018-01-04;60"],
    ],
)
def test_a_plant_is_never_advised_to_enter_service_gradually(bench, rows):
    message = bench.refusal(bench.trace, lines("date;mw", *rows), 4, step=24)
    assert "interpolate" not in message
    assert "hold = true" in message or "not in service" in message


def test_a_long_table_with_two_keys(bench):
    rows = [(NEW_YEAR + h * HOUR, site, case, 10 * case + h) for h in range(3) for site in "ab" for case in (1, 2)]
    text = lines("time;name;run;mw", *rows)
    assert 'where = { name = "a" }' in bench.refusal(bench.trace, text, 3)
    assert "adding `run = 1`" in bench.refusal(bench.trace, text, 3, where=Where((("name", ("a",)),)))
