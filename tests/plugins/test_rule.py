"""Users' rules, against hand calculations."""

import pytest

from tests.support.solving import by_extensive_form, compiled, dispatch, refusal_text

# Unruled, coal serves all 800 MWh, for 8000 USD. Each MWh moved to gas costs 20 USD more, and to oil 40.
SYSTEM = """
horizon { stages = 2, stage = 4 h, step = 2 h }
demand town { power = 100 MW }
thermal coal { capacity = 100 MW, cost = 10 USD/MWh }
thermal gas { capacity = 100 MW, cost = 30 USD/MWh }
thermal oil { capacity = 100 MW, cost = 50 USD/MWh }
"""
LUCK = "outcomes luck { series = { cap = [40, 100] MW, price = [5, 50] USD/MWh, share = [1, 2] } }"
LAKE = "reservoir lake { capacity = 1 hm3, initial = 0.72 hm3, max_power = 100 MW, max_flow = 100 m3/s }"


def ruled(fields, more=""):
    return f"{SYSTEM}{more}\nrule limit {{ {fields} }}"


@pytest.mark.parametrize(
    ("fields", "extra"),
    [
        ("require = coal.power <= 60 MW", 320 * 20),
        ("require = coal.power + gas.power <= 0.06 GW", 320 * 40),
        ("require = 3 * gas.power >= coal.power", 200 * 20),
        ("require = oil.power == 0.1 * town.power", 80 * 40),
        ("require = coal.power <= [[100, 70], [50, 100]] MW", 160 * 20),
        ("require = [1, 2] * coal.power <= 100 MW", 200 * 20),
        ("require = coal.power <= unlimited", 0),
        ("require = coal.power <= 60 MW, penalty = 5 USD/MWh", 320 * 5),
        ("require = coal.power <= 60 MW, penalty = 25 USD/MWh", 320 * 20),
        ("require = coal.power == [60, 130] MW, penalty = 5 USD/MWh", (160 + 120) * 5),
        ('require = coal.power <= [300, 100] MWh, each = "stage"', 400 * 20),
        ('require = coal.power <= [[200, 0], [100, 0]] MW, each = "stage"', 200 * 20),
        ('require = 1 t/MWh * coal.power + 0.5 t/MWh * gas.power <= 300 t, each = "stage"', 400 * 20),
        ('require = 2 t/MWh * coal.power <= 600 t, each = "stage", penalty = 7 USD/t', 400 * 7),
    ],
)
def test_a_rule_costs_what_it_displaces(fields, extra):
    assert by_extensive_form(ruled(fields)) == pytest.approx(8000 + extra)


@pytest.mark.parametrize(
    ("fields", "extra"),
    [
        ("require = coal.power <= luck.cap", 480 * 20 / 2),
        ('require = coal.power <= luck.cap * 2 h, each = "stage"', 2 * (320 + 200) * 20 / 2),
        ("require = coal.power <= 60 MW, penalty = luck.price", 320 * (5 + 20) / 2),
        ("require = gas.power >= 0.1 * luck.share * town.power", 120 * 20),
    ],
)
def test_limits_and_penalties_may_be_random(fields, extra):
    assert by_extensive_form(ruled(fields, LUCK)) == pytest.approx(8000 + extra)


@pytest.mark.parametrize(
    ("fields", "extra"),
    [
        ("require = lake.level >= 0.36 hm3", 100 * 10),
        ("require = lake.flow <= 10 m3/s", 120 * 10),
        ('require = lake.flow <= 0.18 hm3, each = "stage"', 100 * 10),
        ("require = lake.level >= 0.36 hm3, penalty = 1000 USD/hm3", 360),
        ("require = lake.level >= 0.36 hm3, penalty = 100 USD/(hm3*h)", 144),
        ('require = lake.level - lake.flow >= 0, each = "stage", penalty = 1e6 USD/hm3', 50 * 10),
    ],
)
def test_rules_on_water(fields, extra):
    # The lake holds 200 MWh, at 0.0036 hm3 each.
    assert by_extensive_form(ruled(fields, LAKE)) == pytest.approx(6000 + extra)


def test_a_stage_rule_reads_an_hourly_level_at_the_end():
    battery = "battery store { capacity = 50 MWh, charge_limit = 99 MW, discharge_limit = 99 MW }"
    fields = 'require = store.level >= [0, 50] MWh, each = "stage"'
    assert by_extensive_form(ruled(fields, battery)) == pytest.approx(8000 + 50 * 30)


def test_each_use_of_a_penalty_is_published():
    text = ruled("require = coal.power == [[100, 70], [130, 100]] MW, penalty = 5 USD/MWh")
    assert dispatch(text)["limit.violation"].ravel() == pytest.approx([0, 30, 30, 0])
    model = compiled(ruled('require = coal.power <= [500, 100] MWh, each = "stage", penalty = 5 USD/MWh'))
    assert [(o.key, o.unit) for o in model.outputs if o.role == "violation"] == [("limit.violation", "MWh")]
    assert dispatch(model)["limit.violation"] == pytest.approx([0, 300])


def test_a_firm_rule_can_leave_no_plan():
    assert by_extensive_form(ruled("require = coal.power >= 101 MW")) is None


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("require = coal.powr <= 1 MW", "did you mean `power`"),
        ("require = caol.power <= 1 MW", "did you mean `coal`"),
        ("require = coal.power <= 400", "is in MW, but its limit is a plain number"),
        ("require = coal.power <= 1 MWh", 'add `each = "stage"`'),
        ("require = coal.power + lake.flow <= 1 MW", "`lake.flow` is in m3/s"),
        ("require = coal.power <= 1 MW, penalty = 1 USD/MW", "give it in USD/MWh"),
        ("require = lake.flow <= 1 m3/s, penalty = 1 USD/MWh", "give it in USD/hm3"),
        ('require = coal.power <= 1 MWh, each = "stage", penalty = 1 USD', "give it in USD/MWh"),
        ("require = coal.power <= 1 MW, penalty = 0", "must be above 0"),
        ("require = coal.power * gas.power <= 0", "must be linear"),
        ("require = luck.share * coal.power <= 1 MW", "a random value multiplies `coal.power`"),
        ("require = town.power <= 1 MW", "nothing that the solve decides"),
        ("require = coal.power >= unlimited", "cannot be unlimited"),
        ("require = limit.violation <= 1 MW, penalty = 1 USD/MWh", "depend on themselves"),
        ('require = coal.power <= [[1, 2], [3, 4]] MWh, each = "stage"', "varies within a stage"),
    ],
)
def test_a_wrong_rule_is_refused(fields, words):
    assert words in refusal_text(ruled(fields, f"{LAKE}\n{LUCK}"))
