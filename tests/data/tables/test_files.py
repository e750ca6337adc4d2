import io
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime, time

import openpyxl
import pyarrow
import pytest
import xlwt
from pyarrow import parquet

from hydrodsl.data.tables import sheets

CLEAN = "time,mw\n2018-01-01 00:00,1234.5\n2018-01-01 01:00,-2\n"
SPANISH = "Fecha;mw\n2018-01-01 00:00;1.234,5\n2018-01-01 01:00;-2\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("Generación\n" + SPANISH).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", "    "),
        CLEAN.replace(",", " | "),
        SPANISH.replace(";", " "),
        SPANISH.replace("1.234", "1\u00a0234").replace("-2", "−2"),
        "sep=;\n" + SPANISH + ";\n;\n",
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", '"1234,5"'),
        CLEAN.replace("1234.5", "1.2345E+03"),
        CLEAN.replace("time,mw", " Time , MW "),
        CLEAN.replace("\n", ",,\n\n"),
        "MW\nVariable,mw\nYear,2018\n\n" + CLEAN,
        "# made by a script\n# " + CLEAN + "# end\n",
        "time,mw\n2018-01-01 01:00,-2\ntime,mw\n2018-01-01 00:00,1234.5\n",
        "mw\n1234,5\n-2\n",
        ",mw\n0,1234.5\n1,-2\n",
        'mw,note,time\n1234.5,"a; b\nc",2018-01-01 00:00\n-2,,2018-01-01 01:00\n',
    ],
)
def test_an_ordinary_file_reads_as_a_clean_one(bench, content):
    assert bench.trace(content, 2) == [1234.5, -2]
    assert not bench.warnings


def test_units_notes_and_totals_are_left_out_with_a_warning(bench):
    text = CLEAN.replace("mw\n", "mw\n,MW\n") + "Total,1232.5\nFuente: sintética\n"
    assert bench.trace(text, 2) == [1234.5, -2]
    assert "3 rows of notes or totals in t.csv: row 2, 5, 6" in bench.warnings
    assert bench.trace(CLEAN.replace("mw\n", "mw\n,-\n"), 2) == [1234.5, -2]


def test_headers_that_are_numbers_absent_or_named_by_row(bench):
    assert bench.trace(",0,1\n0,0,1\n1,7,8\n", 2, "0") == [0, 7]
    assert bench.trace("0,1\n0,1\n7,8\n", 2, "1") == [1, 8]
    assert "header = false" in bench.refusal(bench.trace, "5\n6\n7\n", 2, None)
    assert bench.trace("5,1\n6,2\n", 2, "2", header=False) == [1, 2]
    assert bench.trace("a title\n" * 300 + CLEAN, 2, header=301.0) == [1234.5, -2]
    assert bench.trace(CLEAN, 2, None) == [1234.5, -2]
    assert bench.trace(CLEAN.replace("mw", "Eólica  MW"), 2, "eolica_mw") == [1234.5, -2]


def test_a_number_with_two_readings(bench):
    text = "n;mw;other\n1;1.234;5\n2;987;6\n"
    assert "`1.234` may be 1.234 or 1234" in bench.refusal(bench.trace, text, 2)
    assert bench.trace(text, 2, decimal=",") == [1234, 987]
    assert bench.trace(text, 2, decimal=".") == [1.234, 987]
    assert bench.trace(text.replace(";6", ";6,5"), 2) == [1234, 987]
    assert bench.trace(text.replace(";", ","), 2) == [1.234, 987]
    assert "may be 1.2 or 1200" in bench.refusal(bench.trace, "mw\n1.200\n987\n", 2)
    assert "may be 1234 or 1.234" in bench.refusal(bench.trace, 'n,mw\n1,"1,234"\n2,5\n', 2)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("1234.5", "1234,5"), "t.csv:2:23: error: this row has 3 cells"),
        (CLEAN.replace("1234.5", "1234,5").replace("mw", "mw,,"), "this row has 3 cells"),
        ("n,mw,other\n1,5,6\n2,7\n", "t.csv:3:3: error: this row has 2 cells"),
        (CLEAN.replace("-2", "2 MW"), "t.csv:3:18: error: in `mw`, `2 MW` is not a finite number"),
        (CLEAN.replace("-2", "inf"), "not a finite number"),
        (CLEAN.replace("-2", "1e999"), "not a finite number"),
        (CLEAN.replace("-2", "1_000"), "not a finite number"),
        (SPANISH.replace("-2", "2.5"), "does not fit the decimal comma"),
        (CLEAN.replace("1234.5", '"1234.5'), "t.csv:2:18: error: a cell that starts in this row does not end"),
        (CLEAN.replace("mw", "mws"), "did you mean `mws`"),
        ("mw,mw\n1,2\n3,4\n", "2 columns named `mw`"),
        ("time,mw\n", "no data below its header"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0rest", "cannot be read as an .xls workbook"),
        (b"<html><table>", "is a web page"),
        (b"PK\x03\x04rest", "cannot be read as an .xlsx workbook"),
        (b"PAR1restPAR1", "cannot be read as a Parquet file"),
    ],
)
def test_a_faulty_file_is_refused(bench, content, expected):
    assert expected in bench.refusal(bench.trace, content, 2)


def test_a_missing_file_is_reported_at_the_call(bench):
    column = replace(bench.column(""), path=bench.folder / "none.csv")
    assert bench.refusal(bench.tables.record, column).startswith("model.hydro:7:11: error: there is no data file")


def workbook(**pages):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


def parquet_file(**columns):
    data = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), data)
    return data.getvalue()


def test_workbooks(bench):
    day = date(2018, 1, 1)
    rows = [["Title"], [], [None, "Fecha", "Hora", "MW "], [None, day, time(0), 1.234], [None, day, time(1), "2,5"]]
    assert bench.trace(workbook(notes=[["read me"]], data=rows), 2) == [1.234, 2.5]
    two = workbook(one=rows, two=[["mw"], [7], [8]])
    assert 'sheet = "one"' in bench.refusal(bench.trace, two, 2)
    assert bench.trace(two, 2, sheet="Two") == [7, 8]
    drifted = [["time", "mw"], [datetime(2018, 1, 1), 1], [datetime(2018, 1, 1, 0, 59, 59, 997000), "#DIV/0!"]]
    assert "t.csv[data]:3:" in bench.refusal(bench.trace, workbook(data=drifted), 2)
    assert bench.trace(workbook(data=drifted), 2, missing="#DIV/0!", gaps="interpolate") == [1, 1]


def test_old_workbooks(bench):
    book, data = xlwt.Workbook(), io.BytesIO()
    page, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    rows = [["Title"], ["Fecha", "Hora", "MW"], *([date(2018, 1, 1), time(h), 1.234 + h] for h in range(2))]
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            page.write(number, column, cell, *[dated] * isinstance(cell, date | time))
    page.write(4, 0, date(2018, 1, 1), dated)
    page.write(4, 1, time(2), dated)
    page.row(4).set_cell_error(2, "#DIV/0!")
    book.save(data)
    assert bench.trace(data.getvalue(), 2) == [1.234, 2.234]
    assert "t.csv[data]:5:" in bench.refusal(bench.trace, data.getvalue(), 3)


def test_parquet(bench):
    times = pyarrow.array([datetime(2018, 1, 1, hour, tzinfo=UTC) for hour in (4, 3)], pyarrow.timestamp("ns", "UTC"))
    data = parquet_file(when=times, mw=[1.234, 2.0], text=["1,5", None], nested=[[1], [2]])
    assert bench.trace(data, 2, timezone="America/Montevideo") == [2, 1.234]
    assert "lacks 1 value" in bench.refusal(bench.trace, data, 2, "text", timezone="-03:00")


def test_limits_on_size(bench, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_BYTES", 50_000)
    monkeypatch.setattr(sheets, "MOST_ROWS", 100)
    assert "at most 50,000 bytes" in bench.refusal(bench.trace, "x" * 50_001, 1)
    packed = io.BytesIO(workbook(data=[["mw"], [1]]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 60_000)
    assert "once unpacked" in bench.refusal(bench.trace, packed.getvalue(), 1)
    for data in ("mw\n" + "1\n" * 101, workbook(data=[[1]] * 101), parquet_file(mw=[1] * 101)):
        assert "at most 100 rows" in bench.refusal(bench.trace, data, 1)
    assert "check this row's date" in bench.refusal(bench.trace, CLEAN + "2081-01-01 02:00,1\n", 3)
