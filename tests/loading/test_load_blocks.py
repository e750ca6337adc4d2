"""Steps of unequal length and in no order."""

import numpy as np
import pytest

import hydrodsl
from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError
from hydrodsl.report import load_blocks
from hydrodsl.report.timeline import Timeline
from hydrodsl.storage.writing import write
from hydrodsl_standard.demand import Demand
from hydrodsl_standard.thermal import Thermal
from tests.support.past import random_weather, series_of
from tests.support.solving import ENGINES, by_extensive_form, refusal_text, system_of

WEEK = "horizon { start = 2030-01-01, stages = 2, load_blocks = { peak = 20 h, base = 148 h } }\n"
PLANTS = """
thermal gas { capacity = 100 MW, cost = 50 USD/MWh }
thermal oil { capacity = unlimited, cost = 200 USD/MWh }
"""
TOWN = "demand town { power = { base = 80 MW, peak = 150 MW } }\n" + PLANTS
LAKE = "reservoir lake { capacity = 5000 MWh, initial = 1500 MWh, max_power = 45 MW, final_value = 0 }\n"
BY_BLOCK = "{ peak = 5 GWh, base = 4 GWh }"
# Week 52 has eight days, and in week 1 the clocks go back.
HOURS = "year,week,peak,base,mw\n2030,50,9,159,1\n2030,51,10,158,2\n2030,52,30,162,3\n2031,1,20,149,4\n2031,2,8,160,5\n"
FROM_TABLE = 'load_blocks = { peak = csv("h.csv", "peak") h, base = csv("h.csv", "base") h }'


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "h.csv").write_text(HOURS)
        (tmp_path / "m.hydro").write_text(text)
        return load(tmp_path / "m.hydro")

    return run


def power_of(system):
    return system.context.array(system.blocks["town"].power)


@pytest.mark.parametrize("engine", ENGINES)
def test_results_have_true_powers_and_weigh_them_by_hours(engine):
    # The peaks need 2,000 MWh beyond gas. The lake gives 1,500 and oil 500; gas makes 27,680.
    run = hydrodsl.solve(system_of(WEEK + TOWN + LAKE), engine=engine, workers=1, simulations=1, iterations=5)
    results = run.results
    assert run.summary["lower_bound"] == pytest.approx(1_484_000)
    assert results["load_block"].values.tolist() == ["peak", "base"] * 2
    assert results["gas.power.hourly"].values[0] == pytest.approx([100, 80] * 2)
    assert results["price.hourly"].values[0] == pytest.approx([200, 50] * 2)
    assert results["price"].values[0] == pytest.approx([(20 * 200 + 148 * 50) / 168] * 2)
    assert run.summary["energy_mwh"]["gas.power"] == pytest.approx(27_680)

    table = load_blocks.dispatch(results, Timeline(results)).parts[-1]
    assert table.columns[2:] == ["peak", "base"]
    assert [row[2:] for row in table.rows if row[0] in ("gas.power", "price")] == [["100", "80"], ["200", "50"]]
    decided = run.policy.decide(2, levels={"lake": "0 MWh"})
    assert decided["oil.power.hourly"].swap_dims(hour="load_block").sel(load_block="peak") == pytest.approx(50)


def test_a_record_finds_its_load_blocks_whatever_the_capitals():
    system = system_of(WEEK + "demand town { power = { BASE = 80, Peak = 150 } MW }")
    assert power_of(system).tolist() == [[150, 80]] * 2
    assert "`Peak` is not" in refusal_text(WEEK + "demand town { power = { peak = 1, Peak = 2, base = 3 } MW }")


def test_rounded_shares_are_scaled_with_a_warning():
    horizon = "horizon { stages = 2, stage = 100 h, load_blocks = { peak = [10, %s] %%, base = 90 %% } }\n"
    assert not system_of(horizon % 10 + TOWN).warnings
    system = system_of(horizon % 9.95 + TOWN)
    assert system.context.calendar.hours[1] == pytest.approx([9.95 / 0.9995, 90 / 0.9995])
    assert "sum to 99.95 % in stage 2" in system.warnings[0].message


def test_shares_divide_each_calendar_month():
    blocks = "load_blocks = { peak = [10, 25] %, base = [90, 75] % }"
    horizon = f"horizon {{ start = 2030-01-01, stages = 2, stage = 1 month, {blocks} }}\n"
    peak, base = 74.4 + 168, 669.6 + 504
    assert by_extensive_form(horizon + TOWN) == pytest.approx(peak * (100 * 50 + 50 * 200) + base * 80 * 50)


def test_the_rows_of_a_table_of_hours_are_the_stages(read):
    town = 'demand town { power = csv("h.csv", "mw") MW }'
    system = read(f"horizon {{ start = 2030-12-17, stages = 4, {FROM_TABLE} }}\n{town}{PLANTS}")
    calendar = system.context.calendar
    assert [f"{calendar.date(t):%m-%d %H}" for t in range(1, 5)] == ["12-24 00", "01-01 00", "01-08 00", "01-15 00"]
    assert power_of(system).ravel().tolist() == [2, 3, 4, 5]
    assert by_extensive_form(system) == pytest.approx(50 * (2 * 168 + 3 * 192 + 4 * 169 + 5 * 168))


def test_weeks_are_drawn_from_the_sample_years_past_new_year_after_a_known_one(read, tmp_path):
    record = 100.0 * np.arange(30)[:, None] + np.arange(1, 53)  # 2001 to 2030
    fields = f"{series_of(tmp_path, {'a': record}, 'MW')}, states = 1, first_year = 2002, last_year = 2004"
    text = f"horizon {{ start = 2030-12-17, stages = 4, {FROM_TABLE} }}\nhydrology r {{ {fields}, known = true }}\n"
    system = read(text + TOWN)
    draws = system.context.randomness("r").draws
    expected = [[2951], [152, 252, 352], [101, 201, 301], [102, 202, 302]]
    assert [draw.series["a"].tolist() for draw in draws] == expected
    assert np.concatenate([draw.probabilities[0] for draw in draws]) == pytest.approx([1] + [1 / 3] * 9)
    assert not system.warnings and not system.context.corrections
    with pytest.raises(ModelError, match="`a` has no value for 2031-01-01"):
        read(text.replace("2030-12-17, stages = 4", "2031-01-01, stages = 2") + TOWN)


def test_a_record_may_hold_what_varies_and_stand_in_arithmetic():
    text = """
    outcomes luck { series = { load = [100, 140] MW } }
    demand town { power = { peak = luck.load, base = [60, 70] MW } * [1, 2] + 1 MW }
    thermal gas { capacity = { peak = [100, unlimited] MW, base = unlimited }, cost = { peak = 3 USD/MWh, base = 0 } }
    thermal oil { capacity = unlimited, cost = 10 USD/MWh }
    """
    system = system_of(WEEK + text)
    expected = 20 * (100 * 3 + 21 * 10 + 241 * 3)
    assert by_extensive_form(system) == pytest.approx(expected)
    assert by_extensive_form(write(system)[0]) == pytest.approx(expected)


def test_python_gives_dictionaries():
    horizon = hydrodsl.Horizon(stages=1, load_blocks={"peak": "20 h", "base": "148 h"})
    town = Demand(name="town", power={"peak": "150 MW", "base": "80 MW"})
    system = hydrodsl.System(horizon, [town, Thermal(name="gas", capacity="200 MW", cost="1 USD/MWh")])
    assert by_extensive_form(system) == pytest.approx(20 * 150 + 148 * 80)


def test_what_varies_within_the_day_takes_its_mean_and_says_so(read, tmp_path):
    system = read(f"{WEEK}demand town {{ power = daily({[10] * 6 + [50] * 18}) MW }}{PLANTS}")
    assert power_of(system) == pytest.approx(40)
    assert "each takes the stage's mean" in system.warnings[0].message
    system = read(WEEK + random_weather(tmp_path, np.random.default_rng(0)) + TOWN)
    assert system.context.randomness("sky").draws[0].series["wind"].shape == (2,)
    assert "takes the mean of the days" in system.warnings[0].message


@pytest.mark.parametrize(
    ("horizon", "words"),
    [
        ("load_blocks = { a = 10 %, b = 90 % }", "has no `stage`"),
        ("stage = 1 week, load_blocks = { a = 10 %, b = 80 % }", "sum to 90 %, not 100 %"),
        ("stage = 1 week, load_blocks = { a = 20 h, b = 147 h }", "sum to 167 h, but the stage lasts 168 h"),
        ("stage = 1 week, load_blocks = { a = 20 h, b = 80 % }", "mix hours with shares"),
        ("step = 1 h, load_blocks = { a = 20 h }", "cannot also have a `step`"),
        ("load_blocks = {}", "there is no load block"),
        ("load_blocks = { a = [1, 2] h - [0, 2] h }", "above 0"),
        (f"load_blocks = {{ a = monthly({[700] * 12}) h }}", "`stage` is needed"),
        (FROM_TABLE, "the horizon has no start"),
        (f"start = 2030-12-18, {FROM_TABLE}", "start on 2030-12-17"),
        (f"start = 2031-01-08, {FROM_TABLE}", "needs 2 rows"),
        (f"start = 2030-12-17, stage = 1 week, {FROM_TABLE}", "sum to 192 h"),
    ],
)
def test_wrong_load_blocks_are_refused(read, horizon, words):
    with pytest.raises(ModelError, match=words):
        read(f"horizon {{ stages = 2, {horizon} }}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WEEK + TOWN.replace("base =", "bass ="), "`bass` is not a load block; did you mean `base`"),
        (WEEK + TOWN.replace("base = 80 MW,", ""), "lacks the load block `base`"),
        (WEEK + TOWN.replace("80 MW", "80 h"), "mixes"),
        (WEEK + TOWN.replace("80 MW", '"low"'), "`base` is text"),
        (WEEK + TOWN.replace("80 MW", "-80 MW"), "load block `base`"),
        (WEEK + TOWN + LAKE.replace("5000 MWh", BY_BLOCK), "order"),
        (WEEK + TOWN + LAKE.replace("}", ', balance = "hourly" }'), "order"),
        (WEEK + TOWN + LAKE.replace("}", ", ramp = 1 MW/h }"), "a ramp needs the order"),
        (WEEK + TOWN.replace("50 USD/MWh", "50 USD/MWh, ramp = 1 MW/h"), "a ramp needs the order"),
        (
            WEEK + TOWN + LAKE + "cascade c { path = lake -> low, travel_time = 2 h }\n" + LAKE.replace("lake", "low"),
            "a travel time needs the order",
        ),
        (
            WEEK
            + TOWN
            + LAKE
            + f"stored_energy e {{ of = [lake], min_level = {BY_BLOCK}, level_penalty = 1 USD/MWh/day }}",
            "order",
        ),
        (WEEK + TOWN + f"battery b {{ capacity = {BY_BLOCK}, charge_limit = 1 MW, discharge_limit = 1 MW }}", "order"),
        ("horizon { stages = 1, stage = 2 h }\n" + TOWN, "the horizon has no `load_blocks`"),
    ],
)
def test_wrong_records_are_refused(text, words):
    assert words in refusal_text(text)
