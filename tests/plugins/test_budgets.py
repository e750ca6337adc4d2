"""Rules over days, months, years and the horizon, against hand calculations and a program written out."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import hydrodsl
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, dispatch, refusal_text, system_of

PLANTS = """demand town { power = 100 MW }
thermal coal { capacity = 100 MW, cost = 20 USD/MWh }
"""
DAYS = f"""horizon {{ stages = 3, stage = 1 day }}
{PLANTS}thermal gas {{ capacity = 100 MW, cost = [50, 90, 70] USD/MWh }}
"""
GAS = "thermal gas { capacity = unlimited, cost = 50 USD/MWh }\n"


@pytest.mark.parametrize("period", ["month", "year"])
def test_an_amount_for_each_period_with_no_each_is_doubted(period):
    text = f"horizon {{ start = 2030-01-01, stages = 1, stage = 1 year, step = 1 year }}\n{PLANTS}{GAS}"
    rule = f"rule quota {{ require = coal.power <= 30 GWh/{period} %s }}"
    assert [f'`each = "{period}"`' in found.help for found in system_of(text + rule % "").warnings] == [True]
    assert not system_of(text + rule % ', each = "step"').warnings


@pytest.mark.parametrize("engine", ENGINES)
def test_a_budget_goes_where_it_saves_most_and_has_that_price(engine):
    found = dispatch(DAYS + 'rule quota { require = coal.power <= 3000 MWh, each = "horizon" }', engine)
    assert found["cost"] == pytest.approx(306_000)
    assert found["quota.left_side"] == pytest.approx([0, 2400, 600], abs=1e-6)
    assert found["quota.remaining"] == pytest.approx([3000, 600, 0], abs=1e-6)
    assert found["quota.price"] == pytest.approx([50, 50, 50])


@pytest.mark.parametrize(
    ("fields", "extra"),
    [
        ("require = 3000 MWh >= coal.power", 2400 * 30 + 1800 * 50),
        ("require = gas.power >= 3000 MWh", 2400 * 30 + 600 * 50),
        ("require = gas.power == 3000 MWh", 2400 * 30 + 600 * 50),
        ("require = gas.power >= 50 % * town.power", 2400 * 30 + 1200 * 50),
        ("require = coal.power <= 50 MW", 2400 * 30 + 1200 * 50),
        ("require = coal.power <= 3000 MWh, penalty = 40 USD/MWh", 2400 * 30 + 1800 * 40),
        ("require = 3000 MWh >= coal.power, penalty = 40 USD/MWh", 2400 * 30 + 1800 * 40),
        ("require = gas.power >= 3000 MWh, penalty = 40 USD/MWh", 2400 * 30 + 600 * 40),
        ("require = coal.power <= 3000 MWh, initial = 6000 MWh", 1200 * 30),
        ("require = coal.power <= unlimited", 0),
    ],
)
def test_each_form_costs_what_it_displaces(fields, extra):
    text = DAYS + f'rule quota {{ {fields}, each = "horizon" }}'
    assert by_extensive_form(text) == pytest.approx(144_000 + extra)
    assert by_sddp(text, expected=144_000 + extra) == pytest.approx(144_000 + extra)


# Each with the sign that it gives the mean of coal, which is 40 MW at its limit. Some terms are negative at times.
FORMS = {
    "coal.power <= {whole} MWh": 1,
    "gas.power >= 60 MW": 1,
    "coal.power - gas.power <= -20 MW": 1,
    "coal.power - gas.power == -20 MW": 0,
    "2 * gas.power <= 3 * coal.power": -1,
}


@pytest.mark.parametrize(
    ("stages", "stage", "step", "each", "form"),
    [
        (*layout, list(FORMS)[(number + shift) % len(FORMS)])
        for number, layout in enumerate(
            [
                (9, 168, 24, "month"),
                (7, 168, 168, "month"),
                (4, 168, 84, "year"),
                (3, 60, 20, "day"),
                (2, 72, 12, "day"),
            ]
        )
        for shift in (0, -1)
    ],
)
def test_periods_that_straddle_stages_and_the_ends_match_a_program_written_out(stages, stage, step, each, form):
    steps = stages * stage // step
    prices = np.random.default_rng(steps).uniform(0, 60, steps).round() - 20 * (FORMS[form] < 0)
    hours = pd.date_range("2031-12-20 06:00", periods=stages * stage, freq="h").to_period(each[0].upper())
    inside = pd.crosstab(hours, np.arange(len(hours)) // step)
    lengths = [((period + 1).start_time - period.start_time) / pd.Timedelta(hours=1) for period in inside.index]
    whole = 40 * round(lengths[0])
    limits = (whole / np.array(lengths) if "whole" in form else 40) * inside.sum(axis=1)
    sign = FORMS[form]
    rows = {"A_ub": sign * inside, "b_ub": sign * limits} if sign else {"A_eq": inside, "b_eq": limits}
    saved = linprog((20 - prices) * step, **rows, bounds=(0, 100)).fun
    text = f"""horizon {{ start = 2031-12-20 06:00, stages = {stages}, stage = {stage} h, step = {step} h }}
    {PLANTS}thermal gas {{ capacity = 100 MW, cost = {prices.reshape(stages, -1).tolist()} USD/MWh }}
    rule quota {{ require = {form.format(whole=whole)}, each = "{each}" }}"""
    optimum = 100 * step * prices.sum() + saved
    assert by_extensive_form(text) == pytest.approx(optimum)
    assert [by_sddp(text, engine, expected=optimum) for engine in ENGINES] == pytest.approx([optimum] * 2)


@pytest.mark.parametrize("steps", ["step = 1 week", "load_blocks = { peak = 20 h, base = 148 h }"])
def test_each_month_has_its_own_amount_though_a_step_lies_in_two(steps):
    """January has all 31 days, and February 4 of its 28."""
    text = f"""horizon {{ start = 2030-01-01, stages = 5, stage = 1 week, {steps} }}
    {PLANTS}{GAS}rule quota {{ require = coal.power <= monthly([31, 56{", 0" * 10}]) GWh, each = "month" }}"""
    assert by_extensive_form(text) == pytest.approx(35 * 2400 * 50 - 30 * (31_000 + 8000))


def test_a_period_runs_on_over_the_end_of_a_cycle():
    """Gas is dearer in the evening, so the next morning's coal is used then, in all but the first half day."""
    text = f"""horizon {{ start = 2030-01-01 12:00, stages = 2, stage = 12 h, cyclic = true, discount_factor = 0.9 }}
    {PLANTS}thermal gas {{ capacity = 100 MW, cost = [90, 50] USD/MWh }}
    rule quota {{ require = coal.power <= 1200 MWh, each = "day" }}"""
    evening, morning = 1200 * 20, 1200 * 50
    optimum = 600 * 70 + (evening + 0.9 * morning) / (1 - 0.81)
    assert by_sddp(text, expected=optimum) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_enough_is_kept_for_a_rare_need_of_a_later_stage(engine):
    text = """horizon { stages = 2, stage = 1 h }
    outcomes luck { series = { load = [[100], [10, 160]] MW }, probabilities = [[1], [0.99, 0.01]] }
    demand town { power = luck.load }
    thermal coal { capacity = unlimited, cost = 20 USD/MWh }
    thermal gas { capacity = 100 MW, cost = 50 USD/MWh }
    rule quota { require = coal.power <= 100 MWh, each = "horizon" }"""
    optimum = 40 * 20 + 60 * 50 + 0.99 * 200 + 0.01 * (60 * 20 + 100 * 50)
    assert by_sddp(text, engine, expected=optimum) == pytest.approx(optimum)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", ["gas.power <= 1 GWh, penalty = 7 USD/MWh", "gas.power >= 5 GWh"])
def test_a_plant_of_unlimited_capacity_may_have_a_budget(engine, rule):
    text = f"""horizon {{ stages = 3, stage = 1 day }}
    outcomes luck {{ series = {{ load = [100, 150] MW }} }}
    demand town {{ power = luck.load }}
    thermal coal {{ capacity = 100 MW, cost = 20 USD/MWh }}
    {GAS}rule quota {{ require = {rule}, each = "horizon" }}"""
    optimum = by_extensive_form(text)
    assert by_sddp(text, engine, expected=optimum) == pytest.approx(optimum)


def test_a_level_is_read_at_the_end_of_each_period():
    text = """horizon { stages = 1, stage = 2 days, step = 12 h }
    demand town { power = 10 MW }
    thermal gas { capacity = unlimited, cost = [[10, 20, 90, 30]] USD/MWh }
    battery cells { capacity = 100 MWh, charge_limit = unlimited, discharge_limit = unlimited }
    rule full { require = cells.level >= 60 MWh, each = "day" }"""
    assert by_extensive_form(text) == pytest.approx(120 * 150 - 100 * 80 + 60 * 30)


def test_a_short_horizon_hands_what_is_left_to_a_saved_policy(tmp_path):
    rule = 'rule quota { require = coal.power <= 31 * 1000 MWh, each = "month" }'
    long = DAYS.replace("stages = 3", "start = 2030-01-29, stages = 3") + rule
    hydrodsl.solve(system_of(long), stall=10, workers=1, simulations=0, out=tmp_path / "long")
    short = long.replace("stages = 3", f'stages = 1, future_cost = policy("{(tmp_path / "long").as_posix()}")')
    assert by_extensive_form(short.replace("[50, 90, 70]", "50")) == pytest.approx(306_000)


def test_rules_on_steps_and_stages_publish_their_left_sides_and_prices():
    rules = """rule share { require = coal.power <= 3 * gas.power }
    rule sum { require = coal.power <= [600, 9999, 9999] MWh, each = "stage" }"""
    found = dispatch(DAYS + rules)
    assert found["share.left_side"][1] == pytest.approx([75] * 24)
    assert found["share.price"][1] == pytest.approx([70 / 4] * 24)
    assert found["sum.left_side"] == pytest.approx([600, 1800, 1800])
    assert found["sum.price"] == pytest.approx([30, 0, 0])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ('require = coal.power <= 1 GWh, each = "month"', "needs the horizon's `start`"),
        ('require = coal.power <= [1, 2, 3] GWh, each = "horizon"', "varies within a horizon"),
        ('require = coal.power <= 1 GWh, each = "day", initial = 5 MW', "`initial` is in MW"),
        ("require = coal.power <= 1 MW, initial = 5 MWh", "remove `initial`"),
    ],
)
def test_errors(fields, words):
    assert words in refusal_text(DAYS + f"rule quota {{ {fields} }}")


def test_load_blocks_cannot_tell_the_days_of_a_week_apart():
    text = f"""horizon {{ stages = 1, stage = 1 week, load_blocks = {{ peak = 20 h, base = 148 h }} }}
    {PLANTS}rule quota {{ require = coal.power <= 1 GWh, each = "day" }}"""
    assert "needs the order of the steps" in refusal_text(text)
