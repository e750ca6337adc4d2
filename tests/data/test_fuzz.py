"""Whatever the bytes and the arguments, a table gives finite numbers or a ModelError."""

import io
import random

import numpy as np
import openpyxl
import pyarrow
import pytest
from pyarrow import parquet

from hydrodsl.language.diagnostics import ModelError

TABLES = [
    "time,mw\n" + "".join(f"2018-01-01 0{hour}:00,{hour}.5\n" for hour in range(5)),
    "time,mw\n" + "".join(f"2018-01-01T0{hour}:00-03:00,{hour}\n" for hour in range(5)),
    "Título\nFecha;Hora;mw\n" + "".join(f"1-ene-18;{hour};1.234,5\n" for hour in (1, 2, 3, 4, 24)),
    "year week mw\n" + "".join(f"2018 {week} 3\n" for week in (1, 2, 52, 53)),
    "year,month,day,hour,minute,mw\n" + "".join(f"2018,1,1,{hour},0,3\n" for hour in range(4)),
    "year;1;2;3;4;5;6;7;8;9;10;11;12\n2018" + ";1" * 12 + "\n2019" + ";NA" * 12,
    "date\tmw\n01/01/2018\t1\n01/02/2018\t2\n01/13/2018\t3\n",
    "mes,mw\n" + "".join(f"{month},1\n" for month in range(1, 13)),
    ",mw\n0,1\n1,2\n2,3\n",
]
PIECES = [*'\n,;\t ."#:-/TZ0129²٣\0', "", "NA", "1e308", "-1e308", "9" * 30, "24:00", "2020-02-29", "W", "mar", "Total"]
ARGUMENTS = [
    *[("gaps", "interpolate")] * 4,
    *[("dates", kind) for kind in ("day-first", "year-first", "excel", "unix")],
    *[("header", row) for row in (False, 1.0, 2.0, 99.0)],
    *[("separator", mark) for mark in (";", "space", "1")],
    *[("encoding", name) for name in ("utf-16", "hex", "idna")],
    *[(role, name) for role in ("time", "year", "month", "week", "hour") for name in ("mw", "year")],
    *{"timezone": "America/Santiago", "stamps": "end", "interval": 0.25, "shift": -3.0, "use_year": 2018.0}.items(),
    *{"weeks": "iso", "rows": "hour", "repeat": True, "decimal": ",", "leap_day": "repeat", "time": False}.items(),
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randrange(5)):
        at = chance.randrange(len(data) + 1)
        piece = chance.choice(PIECES).encode() if chance.random() < 0.9 else chance.randbytes(3)
        data[at : at + chance.choice((0, 1, 1, 2, 9, 60))] = piece
    return bytes(data)


def is_read(bench, data, chance):
    options = dict(chance.sample(ARGUMENTS, chance.choice((0, 0, 1, 2, 3))))
    column = bench.column(data, chance.choice(("mw", "mw", None)), **options)
    try:
        if chance.random() < 0.3:
            assert not np.isinf(bench.tables.record(column).values).any()
        else:
            assert np.isfinite(bench.tables.align(column, bench.calendar(3))).all()
    except ModelError as failure:
        assert "error: " in str(failure)
        return False
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_damaged_text(bench, seed):
    chance = random.Random(seed)
    outcomes = {is_read(bench, damaged(chance.choice(TABLES).encode(), chance), chance) for _ in range(600)}
    assert outcomes == {True, False}


def test_damaged_binary_files(bench):
    chance, book, packed, columnar = random.Random(0), openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for cell in ("mw", 1, 2, 3):
        book.active.append([cell])
    book.save(packed)
    parquet.write_table(pyarrow.table({"mw": [1, 2, 3]}), columnar)
    files = [packed.getvalue(), columnar.getvalue(), chance.randbytes(300)]
    assert {is_read(bench, damaged(chance.choice(files), chance), chance) for _ in range(150)} == {True, False}
