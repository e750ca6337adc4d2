from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest


def table(stamps, header="time"):
    """Rows valued 0, 1, 2, ..."""
    return f"{header};mw\n" + "".join(f"{stamp};{number}\n" for number, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %Hh%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%y %H:%M",
        "%A, %B %d, %Y %I %p",
        "%Y%m%d%H",
        "%Y%m%dT%H%M",
        "%Y-%m-%d %H",
        "%Y-%m-%dT%H:%M-03:00",
    ],
)
def test_forms_of_a_timestamp(bench, form):
    stamps = [f"{datetime(2018, 1, 30) + timedelta(hours=hour):{form}}" for hour in range(72)]
    assert bench.trace(table(stamps), 25, start="2018-01-31") == list(range(24, 49))


@pytest.mark.parametrize(
    "months",
    [
        ("2018-09", "2018-10"),
        ("09/2018", "10/2018"),
        ("201809", "201810"),
        ("set-18", "out-18"),
        ("Setiembre de 2018", "Octubre de 2018"),
        ("1º de setembro de 2018", "1º de outubro de 2018"),
        ("2018-09-30", "2018-10-31"),
    ],
)
def test_forms_of_a_month(bench, months):
    assert bench.trace(table(months, "Fecha"), 32, start="2018-09-30", step=24) == [0] + [1] * 31


def test_the_order_of_day_and_month(bench):
    text = table(["01/01/2018", "01/02/2018", "01/03/2018"])
    assert "t.csv:3:1: error: `01/02/2018` may be 2018-02-01 or 2018-01-02" in bench.refusal(bench.trace, text, 3)
    assert bench.trace(text, 3, step=24, dates="month-first") == [0, 1, 2]
    assert bench.trace(text, 3, step=24, dates="day-first") == [0, 0, 0]
    two_years = table(f"01/{month:02}/{year}" for year in (2018, 2019) for month in range(1, 13))
    assert bench.trace(two_years, 1, start="2019-02-10") == [13]


def test_dates_as_numbers(bench):
    serials = table(["43101", "43101,041667"], "date")
    assert 'dates = "excel"' in bench.refusal(bench.trace, serials, 2)
    assert bench.trace(serials, 2, dates="excel") == [0, 1]
    assert bench.trace(table([1514764800, 1514768400]), 2, dates="unix") == [0, 1]


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2018-02-28", "2018-02-29"], "t.csv:3:1: error: in `time`, `2018-02-29` is not a valid date"),
        (["13/01/2018", "01/14/2018"], "`01/14/2018` is not a valid date"),
        (["2018-01-01 00:00", "2018-01-01 26:00"], "is not a valid time"),
        (["2018-01-01", ""], "an empty cell is not"),
        (["2018-01-01 00:00Z", "2018-01-01 01:00"], "some have none"),
        ([f"2018-01-01 0{time}" for time in ("0:00", "1:00", "2:00", "2:20")], "02:20 is out of step"),
        (["2018-01-01"], "interval = 1 day"),
        (["Jan-18", "Jan-19", "Jan-20"], "a month and a day"),
        (["Dec-68", "Jan-69"], "century"),
    ],
)
def test_faulty_times(bench, stamps, expected):
    assert expected in bench.refusal(bench.trace, table(stamps), 3)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Fecha;Hora", [f"2018-01-01;{hour}" for hour in range(1, 25)]),
        ("Data;Hora", [f"2018-01-01;{hour}" for hour in range(24)]),
        ("date;time", [f"2018-01-01;{hour}:00" for hour in range(1, 25)]),
        ("Día;Intervalo", [f"2018-01-01;{hour:02}:00-{hour + 1:02}:00" for hour in range(24)]),
        ("Año;Mes;Día;Hora", [f"2018;Enero;1;{hour}" for hour in range(1, 25)]),
        ("time", [f"2018-01-01 {hour:02}:00" for hour in range(1, 25)]),
    ],
)
def test_hours_of_a_day(bench, header, rows):
    assert bench.trace(table(rows, header), 24) == list(range(24))


def test_hours_1_to_24_with_minutes(bench):
    rows = [f"2018-01-01;{hour};{minute}" for hour in range(1, 25) for minute in (0, 30)]
    assert bench.trace(table(rows, "date;hour;minute"), 48, step=0.5) == list(range(48))


def test_stamps_that_may_mark_ends(bench):
    text = table(datetime(2018, 1, 1) + timedelta(hours=hour) for hour in range(1, 25))
    assert 'stamps = "end"' in bench.refusal(bench.trace, text, 2, start="2018-01-01 05:00")
    assert bench.trace(text, 2, start="2018-01-01 05:00", stamps="end") == [5, 6]
    assert bench.trace(text, 2, start="2018-01-01 05:00", stamps="start") == [4, 5]


def test_columns_of_time_can_be_named(bench):
    text = table(["2018-01-01 00:00;2018-01-01 01:00", "2018-01-01 01:00;2018-01-01 02:00"], "from;to")
    assert bench.trace(text, 2) == bench.trace(text, 2, time="to") == [0, 1]
    assert 'time = "a"' in bench.refusal(bench.trace, text.replace("from;to", "a;b"), 2)
    assert bench.trace(text, 2, time="to", stamps="end") == [0, 1]
    parts = table(["2018-01-01;0", "2018-01-01;1"], "D;P")
    assert "`P`" in bench.refusal(bench.trace, parts, 2, interval=1.0)
    assert bench.trace(parts, 2, date="D", hour="P") == [0, 1]


def wall_clock(zone, first, hours):
    return [(first.replace(tzinfo=UTC) + timedelta(hours=hour)).astimezone(ZoneInfo(zone)) for hour in range(hours)]


@pytest.mark.parametrize(("zone", "standard"), [("Europe/Madrid", 1), ("America/Sao_Paulo", -3), ("Europe/Dublin", 0)])
def test_a_year_with_summer_time_comes_out_in_standard_time(bench, zone, standard):
    moments = wall_clock(zone, datetime(2018, 1, 1) - timedelta(hours=standard), 8760)
    local = table(f"{moment:%Y-%m-%d %H:%M}" for moment in moments)
    assert "timezone = " in bench.refusal(bench.trace, local, 8760, stamps="start")
    assert bench.trace(local, 8760, timezone=zone, stamps="start") == list(range(8760))
    assert bench.trace(table(moment.isoformat() for moment in moments), 8760, stamps="start") == list(range(8760))


def test_the_doubled_hour_needs_rows_in_order(bench):
    moments = wall_clock("Europe/Madrid", datetime(2018, 10, 27, 22), 6)
    header, *rows = table(f"{moment:%Y-%m-%d %H:%M}" for moment in moments).splitlines()
    options = {"start": "2018-10-27 23:00", "timezone": "Europe/Madrid"}
    assert bench.trace("\n".join([header, *reversed(rows)]), 6, **options) == list(range(6))
    assert "came twice" in bench.refusal(bench.trace, "\n".join([header, *rows[3:], *rows[:3]]), 6, **options)


def test_days_of_23_and_25_numbered_hours(bench):
    def days(month, first, lengths):
        rows = [f"2018-{month}-{first + day};{hour + 1}" for day, hours in enumerate(lengths) for hour in range(hours)]
        return table(rows, "fecha;hora")

    spring, autumn = days("03", 24, [24, 23, 24]), days("10", 27, [24, 25, 24])
    assert bench.trace(spring, 71, start="2018-03-24", timezone="Europe/Madrid") == list(range(71))
    assert bench.trace(autumn, 73, start="2018-10-26 23:00", timezone="Europe/Madrid") == list(range(73))
    assert "hour 25" in bench.refusal(bench.trace, autumn, 1, start="2018-10-28")
    assert "does not exist" in bench.refusal(
        bench.trace, days("03", 24, [24, 24]), 48, start="2018-03-24", timezone="Europe/Madrid"
    )


def test_tables_must_share_a_clock(bench):
    utc, local, plain = ([f"2018-01-01T{hour:02}:00{zone}" for hour in range(6)] for zone in ("Z", "-03:00", ""))
    assert bench.trace(table(local), 2) == [0, 1]
    assert "keeps UTC+00:00, but t.csv keeps UTC-03:00" in bench.refusal(bench.trace, table(utc), 2)
    assert bench.trace(table(utc), 2, timezone="-03:00") == [3, 4]
    assert bench.trace(table(plain), 2, shift=-3.0) == [3, 4]


def test_utc_beside_a_table_with_no_zone_is_noted(bench):
    for zone in ("Z", ""):
        bench.trace(table(f"2018-01-01T{hour:02}:00{zone}" for hour in range(2)), 2)
    assert "names no zone" in bench.warnings
