from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from hydrodsl.data.series.records import Record, period_of
from hydrodsl.language.values import Column

REAL = Path(__file__).resolve().parents[4] / "shared" / "data"
needs_real_records = pytest.mark.skipif(not REAL.is_dir(), reason="the real records are not in ../shared/data")
MONTHS = [(year, month, 100 * (year - 2000) + month) for year in (2000, 2001) for month in range(1, 13)]


def rows(header, items):
    return header + "\n" + "".join(";".join(map(str, item)) + "\n" for item in items)


def by_week(last_weeks):
    return rows("year;week;q", [(year, week, week) for year, last in last_weeks.items() for week in range(1, last + 1)])


@pytest.mark.parametrize(
    ("moment", "periods"),
    [
        ("2019-01-07", (6, 0, 0)),
        ("2019-01-08", (7, 1, 0)),
        ("2020-02-29", (58, 8, 1)),
        ("2020-03-01", (59, 8, 2)),
        ("2020-03-04", (62, 9, 2)),
        ("2020-12-31", (364, 51, 11)),
    ],
)
def test_period_of(moment, periods):
    assert tuple(period_of(datetime.fromisoformat(moment), period) for period in ("day", "week", "month")) == periods


def test_coarsening_weighs_by_days():
    values = np.tile(np.arange(1.0, 53), (2, 1))
    values[0, 51] = np.nan
    months = Record("week", np.array([2019, 2020]), values).coarsened("month").values
    assert months[0, 0] == pytest.approx((7 * (1 + 2 + 3 + 4) + 3 * 5) / 31)
    assert months[:, 1] == pytest.approx([(4 * 5 + 7 * 21 + 3 * 9) / 28, (4 * 5 + 7 * 21 + 4 * 9) / 29])
    assert np.argwhere(np.isnan(months)).tolist() == [[0, 11]]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (rows("Ano;Mês;q", reversed(MONTHS)), "q"),
        (rows("date;q", [(date(year, month, 1), value) for year, month, value in MONTHS]), "q"),
        (
            rows(
                "Vazões\n;JAN;FEV;MAR;ABR;MAI;JUN;JUL;AGO;SET;OUT;NOV;DEZ",
                [(2000, *range(1, 13)), (2001, *range(101, 113))],
            ),
            None,
        ),
        (rows("year;1;2;3;4;5;6;7;8;9;10;11;12;total", [(2001, *range(101, 114)), (2000, *range(1, 14))]), None),
    ],
)
def test_layouts_of_a_monthly_record(bench, text, name):
    record = bench.record(text, name)
    assert (record.period, record.years.tolist()) == ("month", [2000, 2001])
    assert record.values.ravel().tolist() == [value for _, _, value in MONTHS]
    assert bench.trace(text, 2, name, "2000-12-31", 24) == [12, 101]


def test_gaps_and_absent_years_stay_gaps(bench):
    text = rows("year;month;q", [(2000, 1, 1), (2000, 2, "NA"), (2000, 3, 1), (2002, 12, 5)])
    record = bench.record(text)
    assert record.years.tolist() == [2000, 2001, 2002]
    assert np.argwhere(~np.isnan(record.values)).tolist() == [[0, 0], [0, 2], [2, 11]]
    assert np.isfinite(bench.record(text, gaps="interpolate").values).sum() == 4


def test_a_daily_record_joins_29_february_to_the_28th(bench):
    days = [(date(2020, 1, 1) + timedelta(day), day) for day in range(366)]
    record = bench.record(rows("fecha;q", days))
    assert record.values[0, 57:60].tolist() == [57, 58.5, 60]
    assert record.coarsened("week").values[0, [8, 51]] == pytest.approx([59, 361])
    assert bench.record(rows("fecha;q", days[:59] + days[60:])).values[0, 57:60].tolist() == [57, 58, 60]
    assert bench.record(rows("fecha;q", [(f"{day} 18:00", value) for day, value in days])).values[0, 0] == 0


def test_hours_are_averaged_to_whole_days(bench):
    hours = [(datetime(2019, 1, 1) + timedelta(hours=hour), hour) for hour in range(30)]
    assert bench.record(rows("time;q", hours)).values[0, :2] == pytest.approx([11.5, np.nan], nan_ok=True)


def test_weeks_by_date(bench):
    afresh = [(date(year, 1, 1) + timedelta(7 * week), week) for year in (2019, 2020) for week in range(52)]
    assert bench.record(rows("date;q", afresh)).values.tolist() == [list(range(52))] * 2
    mondays = [(date(2018, 12, 31) + timedelta(7 * week), week) for week in range(52)]
    assert bench.record(rows("date;q", mondays)).values.tolist() == [list(range(52))]


def test_week_53(bench):
    left_over = bench.record(by_week({2019: 53, 2020: 53}))
    assert left_over.values[:, 51] == pytest.approx([(7 * 52 + 53) / 8, (7 * 52 + 2 * 53) / 9])
    assert "week 53 is averaged into week 52, by days, in 2 years" in bench.warnings
    iso = by_week({2019: 52, 2020: 53, 2021: 52})
    assert bench.record(iso).values.tolist() == [[*range(1, 52), last] for last in (52, 52.5, 52)]
    assert bench.trace(iso, 2, "q", "2021-01-03", 24) == [53, 1]
    assert bench.trace(by_week({2019: 52, 2020: 52}), 2, "q", "2019-12-31", 24) == [52, 1]
    assert 'weeks = "iso"' in bench.refusal(bench.record, by_week({2020: 53}))
    assert "2019 has no ISO week 53" in bench.refusal(bench.record, by_week({2019: 53}), weeks="iso")


def test_a_row_a_year_and_a_column_a_week(bench):
    text = rows(";".join(["year", *map(str, range(1, 54))]), [(2019, *range(1, 53), ""), (2020, *range(1, 54))])
    assert bench.record(text, None).values[:, 50:].tolist() == [[51, 52], [51, 52.5]]


def test_faulty_records(bench):
    assert "2000-01-01 (rows 2 and 26)" in bench.refusal(bench.record, rows("year;month;q", [*MONTHS, MONTHS[0]]))
    assert "`13` is not a valid month" in bench.refusal(bench.record, "year;month;q\n2000;13;1\n")
    assert "not days, weeks or months" in bench.refusal(bench.record, "year;q\n2000;1\n2001;2\n")
    unnamed = rows("CRONICA;PASO;q", MONTHS)
    assert 'year = "NAME", week = "NAME"' in bench.refusal(bench.record, unnamed)
    assert bench.record(unnamed, year="cronica", month="paso").values[1, 0] == 101


def real(file, name=None, **options):
    return Column(file, REAL / file, name, tuple(options.items()))


@needs_real_records
@pytest.mark.parametrize(("name", "published"), [("bonete", "BONETE"), ("palmar", "PALMAR"), ("salto_grande", "SALTO")])
def test_uruguayan_inflows_as_published(bench, name, published):
    clean = bench.tables.record(real("uruguay/inflows.csv", f"{name}_m3s"))
    raw = bench.tables.record(
        real("uruguay/inflows_as_published.txt", f"APORTE-{published}", year="CRONICA", week="PASO")
    )
    assert clean.years.tolist() == raw.years.tolist() == list(range(1909, 2025))
    assert np.array_equal(clean.values, raw.values)


@needs_real_records
def test_uruguayan_hours_as_published(bench):
    year, file = bench.calendar([24] * 365), "uruguay/hourly_as_published.csv"
    clean = bench.tables.align(real("uruguay/hourly.csv", "demand_mw"), year)
    assert round(clean.mean()) == 1259
    assert "lacks 365 values" in bench.refusal(bench.tables.align, real(file, "demand_mw"), year)
    filled = bench.tables.align(real(file, "demand_mw", gaps="interpolate"), year)
    assert filled[:31] == pytest.approx(clean[:31], abs=0.01)
    assert "filled 365 missing values" in bench.warnings


@needs_real_records
def test_brazilian_tables(bench):
    records = [bench.tables.record(real(f"brazil/hist_{number}.csv")) for number in range(4)]
    assert [record.years[np.isnan(record.values).any(axis=1)].tolist() for record in records] == [[], *[[1983]] * 3]
    demand = np.hstack(
        [bench.tables.align(real("brazil/demand.csv", name), bench.calendar([1] * 12)) for name in "0123"]
    )
    assert np.array_equal(
        demand, np.loadtxt(REAL / "brazil/demand.csv", delimiter=",", skiprows=1, encoding="utf-8")[:, 1:]
    )
