"""A list of plain numbers is read in one piece, and means what it would mean if it were read number by number."""

import gc

import pytest

from hydrodsl.language.diagnostics import ModelError
from hydrodsl.language.evaluation import read_value
from hydrodsl.plugin import Fields, Value, field


class Prices(Fields):
    prices: list[Value] = field("Prices.", "money/MWh", at_least=0, at_most=100)


def placed(thing):
    if isinstance(thing, list):
        return [(placed(item), span.column, span.length) for item, span in zip(thing, thing.spans, strict=True)]
    return (thing, thing.span.column, thing.span.length) if isinstance(thing, Value) else thing


def outcome(action, text):
    try:
        return placed(action(text))
    except ModelError as failure:
        return [(found.message, found.help, found.span.column, found.span.length) for found in failure.diagnostics]


@pytest.mark.parametrize(
    "text",
    [
        "[1, -2.5, 3e2, -0, 007, 4E-3]",
        "[[1, 2], [3, -4 ], [5]] m3/s",
        "-[1, 2] kUSD/GWh * [3, 4]",
        "[1, 2, 3 MW, 4]",
        "[1, 2 -3]",
        "[1, 2,500]",
        "[1, 1e999]",
        "[1, 9e99] * 1e300",
        "[1, 2018-01-01]",
        "[1, 2] furlongs",
        "([1, 2] MW) MW",
        "[1, 2] [3, 4]",
        "[1, 2",
    ],
)
def test_the_values_places_and_errors_are_the_same(text):
    def read(text):
        return read_value(text, "text")

    assert outcome(read, text) == outcome(read, text.replace(", ", ",\t"))


def test_a_unit_that_overflows_one_number_is_an_error():
    with pytest.raises(ModelError, match="too large"):
        read_value("[1, 1e305] TWh", "text")


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("[5, 200, 7, -1, 300] USD/MWh", ["200", "-1", "300"]),
        ("[5, 6, 101] USD/MWh", ["101"]),
        ("[0, 5, 0]", ["5"]),
        ("[1, 2] MW", ["1", "2"]),
    ],
)
def test_each_wrong_number_of_a_field_is_pointed_at(text, wrong):
    with pytest.raises(ModelError) as caught:
        Prices(prices=text)
    spans = [found.span for found in caught.value.diagnostics]
    assert [span.text[span.column - 1 :][: span.length] for span in spans] == wrong


def test_bare_zeros_take_the_fields_dimension():
    assert Prices(prices="[0, 0]").prices == [Value.of(0, "money/MWh")] * 2


def test_a_unit_after_a_list_is_the_unit_of_each_number():
    assert read_value("[[1, -2.5], [0, 3e2]] kEUR/GWh", "text") == [
        [read_value(f"{number} kEUR/GWh", "text") for number in row] for row in ((1, -2.5), (0, 300))
    ]


def test_the_garbage_collector_runs_again_after_a_failed_load(read):
    with pytest.raises(ModelError):
        read("plant a { capacity = [1, 2] furlongs }")
    assert gc.isenabled()
