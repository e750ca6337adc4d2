from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrodsl.language.evaluation import read_value
from hydrodsl.language.units import ENERGY, POWER
from hydrodsl.language.values import ByStage, Value, leaves


def value(text):
    return read_value(text, "test")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1 + 2 * 3", 7),
        ("(1 + 2) * 3", 9),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("2 * -3", -6),
        ("1e3kW", 1),
        (".5 GWh / 2 h", 250),
        ("(680 m3/s) * 1 day", 58.752),
        ("(100 m³/s * 0.23 MW/(m3/s))", 23),
        ("1 +\n 2\n + 3", 6),
        ("98%", 0.98),
        ("5\u00a0MW", 5),
    ],
)
def test_arithmetic(text, number):
    assert value(text).number == pytest.approx(number)


EXPRESSIONS = st.recursive(
    st.integers(1, 99).map(str),
    lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join) | inner.map("(-({}) / 7)".format),
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(EXPRESSIONS)
def test_arithmetic_agrees_with_python(text):
    assert value(text).number == pytest.approx(eval(text), abs=1e-6)


def test_a_list_stays_a_list_until_it_meets_a_varying_value():
    items = value("2 h * [1, [2, 3]] MW")
    assert items == [Value(2.0, ENERGY), [Value(4.0, ENERGY), Value(6.0, ENERGY)]]
    assert [span.column for span in (*items.spans, *items[1].spans)] == [8, 11, 12, 15]
    assert value("[1, 2] + [10, 20]") == [Value(11.0), Value(22.0)]
    mixed = value('[1, 2] MW * csv("a.csv", "b")')
    assert mixed.dimension == POWER
    assert next(leaves(mixed.tree)) == ByStage((1.0, 2.0))


def test_other_values():
    assert value("2018-03-04") == date(2018, 3, 4)
    assert value("2018-03-04 06:30") == value("2018-03-04T06:30:00") == datetime(2018, 3, 4, 6, 30)
    assert value('{ a = true, "b c" = "say ""no"""\n d = [] }') == {"a": True, "b c": 'say "no"', "d": []}
    assert [stop.name for stop in value("a->b -> c").stops] == ["a", "b", "c"]
    column = value('csv("a.csv", shift = 1 day, missing = [-9, "x"])').tree
    assert (column.name, column.options) == (None, (("missing", (-9.0, "x")), ("shift", 24.0)))


def test_a_comparison_is_left_minus_right():
    rule = value("a.power + 2 * (b.power - 5 MW) <= 400 MW - c.level / 2 h")
    terms = [(term.coefficient.number, term.component, term.quantity) for term in rule.formula.terms]
    assert terms == [(1, "a", "power"), (2, "b", "power"), (0.5, "c", "level")]
    assert (sum(part.number for part in rule.formula.constant), rule.sense) == (-410, "<=")
