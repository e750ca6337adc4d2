"""Stages of mixed lengths, and random systems on every kind of calendar."""

import numpy as np
import pytest

from tests.support.independent_program import reference_optimum
from tests.support.random_systems import load_blocks, mixed_stages, random_system
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, compiled, dispatch, refusal_text, system_of

MIXED = "start = 2030-01-01, stage = [1 week, 1 week, 17 days, 1 month]"
GAS = "demand town { power = 1 MW }\nthermal gas { capacity = 1 MW, cost = 1 USD/MWh }\n"


def test_each_stage_is_discounted_by_its_own_length():
    text = f"horizon {{ {MIXED}, step = [1 day, 1 week, 17 days, 1 month / 3], discount_rate = 50 % }}\n{GAS}"
    assert system_of(text).context.calendar.steps.tolist() == [7, 1, 1, 3]
    expected = 24 * np.array([7, 7, 17, 28]) @ 1.5 ** (-np.array([0, 7, 14, 31]) / 365)
    assert by_extensive_form(text) == pytest.approx(expected)
    cycle = text.replace("50 %", "100 %, cyclic = true").replace("1 month]", "49 months]")
    days = np.array([7, 7, 17, 1489])
    expected = 24 * days @ 2 ** (-(days.cumsum() - days) / 365) / (1 - 2 ** (-days.sum() / 365))
    assert by_sddp(cycle, expected=expected) == pytest.approx(expected)


def test_calendar_months_in_three_equal_steps():
    system = system_of(f"horizon {{ start = 2030-01-01, stages = 2, stage = 1 month, step = 1 month / 3 }}\n{GAS}")
    assert system.context.calendar.hours.tolist() == [[248] * 3, [224] * 3]
    assert not system.warnings


def test_water_travels_across_stages_and_steps_of_different_lengths():
    # 12 MW leave in the first 2 h, and arrive from 3 h to 5 h: 1 h in the second stage, and 1 h in a step of 4 h.
    found = dispatch("""
    horizon { stage = [2 h, 2 h, 8 h], step = [1 h, 30 min, 4 h] }
    demand town { power = 20 MW }
    thermal gas { capacity = 20 MW, cost = 1 USD/MWh }
    reservoir top { capacity = 0 MWh, max_power = 0, inflow = [12, 0, 0] MW }
    reservoir low { capacity = 0 MWh, max_power = 20 MW }
    cascade river { path = top -> low, travel_time = 3 h }
    """)
    assert found["low.power"][1] == pytest.approx([0, 0, 12, 12])
    assert found["low.power"][2, :2] == pytest.approx([3, 0])


@pytest.mark.parametrize(
    ("horizon", "words"),
    [
        (f"{MIXED}, stages = 3", "`stage` has 4 entries, but there are 3 stages"),
        (f"{MIXED}, step = [1 h, 2 h]", "`step` has 2 entries"),
        (f"{MIXED}, step = 1 week", "does not divide `stage` in stage 3"),
        (f"{MIXED}, nominal_length = 1 h", "different lengths"),
        (MIXED.replace("17 days", "15 days"), "stage 4 starts on 2030-01-30"),
        ("stage = [1 week, 1 month]", "need a `start`"),
        ("stage = 1 week", "needs `stages`"),
        ("stages = 2", "needs `stage`"),
    ],
)
def test_wrong_stages_are_refused(horizon, words):
    assert words in refusal_text(f"horizon {{ {horizon} }}")


@pytest.mark.parametrize("calendar", [load_blocks, mixed_stages])
@pytest.mark.parametrize("seed", range(5))
def test_random_systems_match_an_independent_program(seed, calendar):
    sketch = random_system(seed, [calendar])
    model, expected = compiled(sketch.text()), reference_optimum(sketch)
    found = [by_extensive_form(model), *(by_sddp(model, engine, expected=expected) for engine in ENGINES)]
    assert found == [expected and pytest.approx(expected, rel=1e-6)] * 3
