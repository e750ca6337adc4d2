import pytest

from hydrodsl.plugin import Connected, Value, field
from tests.support.solving import ENGINES, by_extensive_form, dispatch, explanation, refusal_text, system_of

BASE = """horizon { stages = 1, stage = 2 h, step = 2 h }
demand town { power = 100 MW }
thermal cheap { capacity = 100 MW, cost = 10 USD/MWh }
thermal dear { capacity = 100 MW, cost = 50 USD/MWh }
"""
LAKE = "reservoir it { capacity = 9 hm3, initial = 50 %, final_value = 0, "
CURVE = "production = { flows = [0, 100] m3/s, levels = [0, 9] hm3, power = [[0, 40], [0, 40]] MW } }"


@pytest.mark.parametrize("engine", ENGINES)
def test_reserve_costs_what_the_headroom_forgoes(engine):
    found = dispatch(BASE + "reserve spinning { requirement = 30 MW, providers = [cheap] }", engine)
    assert found["cost"] == pytest.approx(2 * 2200)
    assert found["spinning.price"][0] == pytest.approx([40])
    assert found["spinning.held_by_cheap"][0] == pytest.approx([30])


def test_two_reserves_share_one_headroom_and_a_shortfall_is_priced():
    text = """reserve fast { requirement = 30 MW, providers = [cheap] }
    reserve slow { requirement = 80 MW, providers = [cheap], shortfall_cost = 45 USD/MWh }"""
    found = dispatch(BASE + text)
    assert found["cost"] == pytest.approx(2 * (100 * 50 + 10 * 45))
    assert found["fast.price"][0] == pytest.approx([45])


@pytest.mark.parametrize(
    "provider",
    [
        LAKE + "max_power = 40 MW, max_flow = 100 m3/s }",
        LAKE + CURVE,
        "junction j { inflow = 200 m3/s }\nhydro_plant it { from = j, max_power = 40 MW, max_flow = 100 m3/s }",
        "renewable it { power = 40 MW }",
        "thermal it { capacity = 80 MW, availability = 50 %, cost = 0 }",
    ],
)
def test_any_plant_holds_back_output(provider):
    text = f"{BASE}{provider}\nreserve r {{ requirement = 30 MW, providers = [it] }}"
    assert by_extensive_form(text) == pytest.approx(2 * 90 * 10)


def test_headroom_is_that_of_the_outcome():
    text = """outcomes luck { series = { top = [40, 0] MW } }
    renewable wind { power = luck.top }
    reserve r { requirement = 30 MW, providers = [wind], shortfall_cost = 99 USD/MWh }"""
    assert by_extensive_form(BASE + text) == pytest.approx(90 * 10 + 100 * 10 + 30 * 99)


class Engine(Connected):
    capacity: Value = field("Largest output.", "MW")

    def build(self, model):
        model.supply("power", 0.5 * model.variable("heat", "MW", upper=2 * self.capacity), self.bus)


def test_an_outsiders_plant_provides_it_unchanged():
    text = BASE + "thermal it { capacity = 0, cost = 0 }\nreserve r { requirement = 30 MW, providers = [it] }"
    system = system_of(text)
    blocks = system.blocks | {"it": Engine(name="it", capacity="40 MW")}
    assert by_extensive_form(type(system)(system.horizon, blocks.values())) == pytest.approx(2 * 90 * 10)


@pytest.mark.parametrize(
    ("fields", "duration", "held"),
    [
        ("initial = 20 MWh", 0.5, 25),
        ("initial = 20 MWh", 2, 10),
        ("initial = 20 MWh, minimum = 4 MWh, discharge_efficiency = 50 %", 2, 4),
        ("initial = 0", 2, 0),
    ],
)
@pytest.mark.parametrize("steps", ["step = 2 h", "load_blocks = { peak = 25 %, base = 75 % }"])
def test_a_battery_holds_the_energy_too(fields, duration, held, steps):
    text = f"""battery it {{ capacity = 20 MWh, charge_limit = 0, discharge_limit = 25 MW, {fields}
        wear_cost = 99 USD/MWh }}
    reserve r {{ requirement = 30 MW, providers = [it, cheap], duration = {duration} h }}"""
    assert by_extensive_form(BASE.replace("step = 2 h", steps) + text) == pytest.approx(2 * (1000 + 40 * (30 - held)))


def test_errors():
    assert "`town` has no headroom" in refusal_text(BASE + "reserve r { requirement = 1 MW, providers = [town] }")
    assert "named twice" in refusal_text(BASE + "reserve r { requirement = 1 MW, providers = [dear, dear] }")
    assert "`shortfall_cost`" in str(explanation(BASE + "reserve r { requirement = 101 MW, providers = [dear] }"))
