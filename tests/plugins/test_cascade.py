import pytest

from hydrodsl.language.diagnostics import ModelError
from tests.support.solving import compiled, dispatch

LAKES = """horizon { stages = 2, stage = 1 h }
demand load { power = 1000 MW }
thermal gas { capacity = unlimited, cost = [1, 10] USD/MWh }
reservoir east { capacity = 0, inflow = [50, 0] m3/s, max_flow = 20 m3/s, productivity = 1 MW/(m3/s) }
reservoir west { capacity = 1 hm3, initial = 0.036 hm3, max_flow = 90 m3/s, productivity = 2 MW/(m3/s) }
reservoir mouth { capacity = 1 hm3, initial = 0, max_flow = 90 m3/s, productivity = 3 MW/(m3/s) }
"""
APART = 11_000 - 20 * 1 - 10 * 2 * 10


def test_lakes_are_apart_without_one():
    assert dispatch(LAKES)["cost"] == pytest.approx(APART)


def test_turbined_and_spilled_water_both_go_on():
    assert dispatch(LAKES + "cascade river { path = east -> mouth }")["cost"] == pytest.approx(APART - 50 * 3 * 10)


def test_paths_join():
    found = dispatch(LAKES + "cascade a { path = east -> mouth }\ncascade b { path = west -> mouth }")
    assert found["cost"] == pytest.approx(APART - 60 * 3 * 10)
    assert found["west.water_value_mwh"] == pytest.approx([10, 10])
    assert found["west.water_value"][1] == pytest.approx((2 + 3) * 10 / 0.0036)


def test_water_passes_every_plant_of_a_path():
    found = dispatch(LAKES + "cascade river { path = east -> west -> mouth }")
    assert found["cost"] == pytest.approx(11_000 - 20 * 1 - 60 * (2 + 3) * 10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cascade a { path = east -> west -> east }", "loop"),
        ("cascade a { path = east -> west }\ncascade b { path = west -> east }", "loop"),
        ("cascade a { path = east -> west }\ncascade b { path = east -> mouth }", "already follows"),
        ("cascade a { path = east -> gas }", "gas.*reservoir"),
        ("cascade a { path = east -> mouht }", "did you mean `mouth`"),
        (
            "reservoir r { capacity = 1 MWh, initial = 0, max_power = 1 MW }\ncascade a { path = east -> r }",
            "an energy",
        ),
    ],
)
def test_errors(text, cause):
    with pytest.raises(ModelError, match=cause):
        compiled(LAKES + text)
