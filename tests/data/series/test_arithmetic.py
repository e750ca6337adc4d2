"""`during`, tables of changes, and arithmetic on series that vary within a step."""

import numpy as np
import pandas as pd
import pytest

import hydrodsl
from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError
from hydrodsl.storage.fingerprint import changes, fingerprint
from hydrodsl.storage.writing import write
from tests.support.solving import assert_engines_match_the_extensive_form, by_extensive_form, system_of

DAYS = "stages = 4, stage = 1 day, step = 1 day"
GAS = "thermal gas { capacity = unlimited, cost = 1 USD/MWh }\n"
AFTERNOON = np.repeat([0, 1], 12)
TIMES = pd.date_range("2030-01-01", periods=96, freq="h")
A, B = np.random.default_rng(0).integers(1, 9, (2, 96))
NAMES = f"""
param a = csv("t.csv", "a")
param b = csv("t.csv", "b")
param afternoon = daily({AFTERNOON.tolist()})
outcomes luck {{ series = {{ x = [1, 3] }} }}
"""


@pytest.fixture
def read(tmp_path):
    def run(power, horizon=DAYS, table="", rest=GAS):
        pd.DataFrame({"a": A, "b": B}, TIMES).to_csv(tmp_path / "t.csv", index_label="time")
        (tmp_path / "c.csv").write_text(table)
        town = f"demand town {{ power = ({power}) * 1 MW }}\n"
        (tmp_path / "m.hydro").write_text(f"horizon {{ start = 2030-01-01, {horizon} }}\n{NAMES}{town}{rest}")
        return load(tmp_path / "m.hydro")

    return run


def power_of(system):
    return system.context.array(system.blocks["town"].power)


@pytest.mark.parametrize(
    ("power", "hourly", "corrected"),
    [
        ("a * b", A * B, True),
        ("10 / a + b", 10 / A + B, True),
        ("afternoon * a * [1, 2, 3, 4]", np.tile(AFTERNOON, 4) * A * np.repeat([1, 2, 3, 4], 24), True),
        ("(luck.x * a + 1) * b - a * luck.x", (2 * A + 1) * B - 2 * A, True),
        ("b / (luck.x + a)", (B / (1 + A) + B / (3 + A)) / 2, True),
        ("a / luck.x * b", A * B * 2 / 3, True),
        ("a * during(2030-01-02 06:00, 2030-01-03 01:00)", A * ((np.arange(96) >= 30) & (np.arange(96) < 49)), False),
        ("2 * a + b * [1, 2, 3, 4]", 2 * A + B * np.repeat([1, 2, 3, 4], 24), False),
    ],
)
def test_series_are_combined_before_they_are_averaged(read, power, hourly, corrected):
    system = read(power)
    assert by_extensive_form(system) == pytest.approx(hourly.sum())
    assert bool(system.context.corrections) == corrected


@pytest.mark.parametrize("steps", ["stage = 2 days, step = 6 h", "load_blocks = { peak = 8 h, base = 40 h }"])
def test_drawn_weather_is_combined_before_it_is_averaged(read, steps):
    # Two runs of two days start within a day of New Year.
    sky = "weather sky { series = { a = a, b = b }, window = 1 day }\n"
    system = read("luck.x * sky.a * (afternoon + sky.b) + 1 / sky.b", f"stages = 1, {steps}", rest=sky + GAS)
    hourly = 2 * A * (np.tile(AFTERNOON, 4) + B) + 1 / B
    assert by_extensive_form(system) == pytest.approx((hourly[:48].sum() + hourly[24:72].sum()) / 2)
    assert bool(system.context.corrections) == steps.startswith("stage")
    policy = hydrodsl.solve(system, workers=1, simulations=0, iterations=1).policy
    hourly = 3 * A * (np.tile(AFTERNOON, 4) + B) + 1 / B
    assert policy.decide(1, values={"luck.x": 3}, outcome=1)["town.power"] == pytest.approx(hourly[:48].mean())
    # Values given for the steps are steady within them.
    count = 8 if steps.startswith("stage") else 1
    a, b, afternoon = (np.resize(each, 48).reshape(count, -1).mean(axis=1) for each in (A, B, AFTERNOON))
    steady = policy.decide(1, values={"luck.x": 1, "sky.a": a.squeeze().tolist(), "sky.b": b.squeeze().tolist()})
    assert steady["town.power"] == pytest.approx(np.mean(a * (afternoon + b) + 1 / b))


@pytest.mark.parametrize("series", ["a", "sky.a"])
def test_a_stored_run_tells_a_shape_from_another_with_the_same_mean(read, series):
    rest = "weather sky { series = { a = a }, window = 0 days }\n" + GAS
    before = fingerprint(read(f"{series} * afternoon", rest=rest))
    assert changes(before, read(f"{series} * (1 - afternoon)", rest=rest))
    assert not changes(before, read(f"afternoon * {series}", rest=rest))


def test_steps_as_short_as_the_rows_need_no_correction(read):
    system = read("a * b", "stages = 4, stage = 1 day")
    assert power_of(system).ravel().tolist() == (A * B).tolist()
    assert not system.context.corrections


def test_a_load_block_takes_the_stage_mean_of_a_product(read):
    system = read("a * b * { peak = 2, base = 1 }", "stages = 4, load_blocks = { peak = 4 h, base = 20 h }")
    assert power_of(system) == pytest.approx(np.outer((A * B).reshape(4, 24).mean(axis=1), [2, 1]))


def test_a_ratio_with_no_value_at_night_keeps_the_ratio_of_the_means_and_says_so(read):
    system = read("a / afternoon")
    assert power_of(system).ravel() == pytest.approx(2 * A.reshape(4, 24).mean(axis=1))
    assert "no finite value at some times within a step" in system.warnings[0].message


def test_a_plant_enters_and_is_maintained(read):
    # From noon on the 2nd, less 6 h on the 4th, it gives 54 h of 10 MW at no cost.
    plant = "thermal new { capacity = 10 MW * (during(2030-01-02 12:00) - during(2030-01-04, 2030-01-04 06:00))"
    gas = GAS.replace("unlimited", "unlimited * during(2029-01-01)")
    retired = "thermal old { capacity = unlimited * (1 - during(2020-01-01)), cost = 0 }\n"
    system = read("20 * luck.x", rest=f"{plant}, cost = 0 }}\n{gas}{retired}")
    assert by_extensive_form(system) == pytest.approx(96 * 40 - 540)
    assert by_extensive_form(system_of(write(system)[0])) == pytest.approx(96 * 40 - 540)
    assert_engines_match_the_extensive_form(system)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("date,mw\n2030-01-03,60\n2027-05-01,0\n", [0, 0, 60, 60]),
        ("date,mw\n2029-12-31,7\n", [7, 7, 7, 7]),
        ("date,mw\n2030-01-01 00:00,8\n2030-01-02 06:00,4\n2030-01-02 07:30,20\n", [8, 16, 20, 20]),
        ("year,mw\n2021,1\n2028,2\n", [2, 2, 2, 2]),
        ("year,week,mw\n2029,7,1\n2030,2,2\n", [1, 1, 1, 1]),
    ],
)
def test_each_row_of_a_table_of_changes_holds_until_the_next(read, table, expected):
    assert power_of(read('csv("c.csv", "mw", hold = true)', table=table)).ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("power", "table", "words"),
    [
        ('csv("c.csv", "mw", hold = true)', "date,mw\n2030-01-02,1\n", "starts on 2030-01-02"),
        ('csv("c.csv", "mw", hold = true)', "date,mw\n2030-01-01,1\n2030-01-01,2\n", "more than one row"),
        (
            'csv("c.csv", "mw", hold = true)',
            "date,mw\n2030-01-01,1\n2030-01-03,\n",
            "(?s)lacks 1 value.*remove their rows",
        ),
        ('csv("c.csv", "mw", hold = true)', "mw\n1\n", "no dates were found"),
        ('csv("c.csv", "mw", hold = true, stamps = "end")', "date,mw\n2030-01-01,1\n", "`stamps` does not apply"),
        ("during(2030-01-02, 2030-01-02)", "", "not after its start"),
        ("during(2030)", "", "needs a date"),
        ("during()", "", "takes a start"),
    ],
)
def test_wrong_changes_are_refused(read, power, table, words):
    with pytest.raises(ModelError, match=words):
        read(power, table=table)
