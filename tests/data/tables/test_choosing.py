"""The options that read files as planning programs write them, and tables that list things."""

from datetime import date

import pytest

from hydrodsl.data.tables.shelf import Shelf
from hydrodsl.language.diagnostics import ModelError, Problems
from hydrodsl.language.evaluation import read_value
from hydrodsl.language.tabular.rows import Empty
from hydrodsl.language.values import Value

PRICES = """% Prices, by week," in ""$"" a GJ",,
,,coal,gas
CO2,,0.09,0.05

YEAR,WEEK
2008,52, 4,7  % a long week
2009,1,5,8
"""


@pytest.fixture
def read(tmp_path):
    def read(text, expression):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_value(expression.replace("FILE", f'"{tmp_path / "a.csv"}"'), "test", Shelf(Problems()))

    return read


def plain(cells):
    return [cell.number if isinstance(cell, Value) else cell for cell in cells]


def test_comments_and_a_header_of_three_rows(read, bench):
    prices = read(PRICES, 'columns(FILE, comment = "%", header_rows = 3)')
    assert list(prices) == ["coal", "gas"]
    record = bench.tables.record(prices["gas"].tree)
    assert (record.values[0, 51], record.values[1, 0]) == (7, 8)
    content = '[row.gas for row in table(FILE, comment = "%", ragged = true, where = { "1" = "co2" })]'
    assert plain(read(PRICES, content)) == [0.05]
    with pytest.raises(ModelError, match="ragged = true"):
        read(PRICES, content.replace("ragged = true, ", ""))


def test_keys_and_values(read):
    text = '% A run\nName, "a % b"\n\nNumber of weeks, 20\nCuts from,""\n'
    run = read(text, '{ (row["1"]) = row["2"] for row in table(FILE, header = false, comment = "%") }')
    assert dict(zip(run, plain(run.values()), strict=True)) == {
        "Name": "a % b",
        "Number_of_weeks": 20,
        "Cuts_from": Empty(),
    }


def test_numbered_columns(read):
    text = "line,UP_TO_1,LOSS_1,UP_TO_2,LOSS_2\na,10,0.1,20,0.2\nb,30,0.3,,\n"
    found = read(text, "[part.up_to + part.loss for row in table(FILE) for part in numbered(row)]")
    assert plain(found) == [10.1, 20.2, 30.3]


def test_all_the_rows_settle_the_decimal_mark_of_those_kept(read, bench):
    column = read("node;mw\na;1.200\nb;0,5\n", 'csv(FILE, "mw", where = { node = "A" })')
    assert bench.tables.align(column.tree, bench.calendar(1)).tolist() == [[1200]]


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("a\nNorth Island\nSouth Island\n", ["North Island", "South Island"]),
        ("Buses\na,b\nMedia Luna,x\nMax,\n", ["Media Luna", "Max"]),
        ("# a,b\n14 de Julho,1\n#N/A,2\n", ["14 de Julho", "#N/A"]),
        ("a;b;c\nx;1;2\ny;;\n\nSynthetic data;;\n", ["x", "y"]),
        ("a b\nx 1\ny 2\n", ["x", "y"]),
        ("a,b\n01/02/2030,1\n13/02/2030,1\nna,1\n", [date(2030, 2, 1), date(2030, 2, 13), Empty("na")]),
        ("a\tb\nTRUE\tx\nNO\tx\n1 234,5\tx\n", [True, "NO", 1234.5]),
    ],
)
def test_no_listed_thing_is_taken_for_a_note(read, text, cells):
    assert plain(read(text, "[row.a for row in table(FILE)]")) == cells


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n01/02/2030,1\n", "day-first"),
        ("a;b\n1.234;1\n", "may be 1.234 or 1234"),
        ("a,A\n1,2\n", "2 columns named"),
    ],
)
def test_a_cell_with_two_readings_is_refused(read, text, words):
    with pytest.raises(ModelError, match=words):
        read(text, '[row[" a"] for row in table(FILE)]')
