"""Random systems with fuels, loss segments, reserve, budgets and outages: both engines reach the extensive form."""

import pytest

from tests.support.random_systems import Amount, load_blocks, random_system
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, compiled

SEEDS = (1, 3, 4, 5, 9)


def fuelled_plant(sketch):
    sketch.add(
        "fuel",
        "gas",
        price=sketch.amount(1, 12, "USD/GJ"),
        co2_content=Amount(0.056, "t/GJ"),
        co2_price=sketch.amount(0, 60, "USD/t"),
        max_supply=sketch.amount(100, 400, "GJ/h") if sketch.chance(0.5) else None,
    )
    availability = None
    if len(sketch.hours) < 4:
        sketch.add("outages", "forced", rates=f"{{ turbine = {sketch.random.choice([0.001, 0.2])} }}")
        availability = "forced.turbine"
    heat_rate = sketch.amount(6, 11, "GJ/MWh", 0.3, 0)
    sketch.add("thermal", "turbine", capacity="60 MW", fuel="gas", heat_rate=heat_rate, availability=availability)


def leaky_battery(sketch):
    for fields in sketch.of_kind("battery").values():
        fields["self_discharge"] = f"{sketch.number(0, 0.3) / sum(sketch.hours[0])} pu/h"
        fields["final_value"] = Amount(sketch.number(0, 200), "USD/MWh")


def reserve(sketch):
    providers = ["plant0", "turbine", *sketch.of_kind("battery"), *sketch.of_kind("reservoir")]
    sketch.add(
        "reserve",
        "spinning",
        requirement=sketch.amount(10, 70, "MW"),
        providers=f"[{', '.join(name for name in providers if name == 'plant0' or sketch.chance(0.7))}]",
        shortfall_cost=f"{sketch.random.choice([40, 1e6])} USD/MWh" if sketch.chance(0.8) else None,
        duration=f"{sketch.hours[0][0]} h",
    )


def budgets(sketch):
    periods = ['"horizon"', '"month"' if "start" in sketch.horizon else '"day"']
    forms = [
        f"gas.emissions <= {sketch.amount(2, 12, 't/h').text({})}",
        f"plant0.power - turbine.power {sketch.random.choice(['>=', '==', '<='])} {sketch.number(-5, 25)} MW",
    ]
    for name, form, unit in zip(("carbon", "mix"), forms, ("USD/t", "USD/MWh"), strict=True):
        penalty = Amount(sketch.number(20, 400), unit, "b") if sketch.chance(0.6) else None
        sketch.add("rule", name, require=form, each=str(sketch.random.choice(periods)), penalty=penalty)


def lossy_line(sketch):
    for name, (kind, fields) in sketch.blocks.items():
        if kind in ("demand", "thermal", "renewable", "interconnector", "battery", "reservoir"):
            fields["bus"] = "town" if name in ("load", "plant0") else "hills"
    for name in ("town", "hills"):
        sketch.add("bus", name, surplus_cost=sketch.amount(0, 9, "USD/MWh") if sketch.chance(0.7) else None)
    sketch.add(
        "line",
        "link",
        **{"from": "hills", "to": "town"},
        capacity=sketch.amount(90, 200, "MW", 0.3, 0.2),
        loss=f"[{{ up_to = 30 %, loss = 1 % }}, {{ up_to = 100 %, loss = {sketch.number(2, 20)} % }}]",
        reverse_loss=sketch.number(0, 0.1),
        loss_borne_by=f'"{sketch.random.choice(["sender", "receiver", "both"])}"',
    )


def text_of(seed):
    return random_system(seed, more=[fuelled_plant, leaky_battery, reserve, budgets, lossy_line]).text()


@pytest.mark.parametrize("seed", SEEDS)
def test_both_engines_match_the_extensive_form(seed):
    model = compiled(text_of(seed))
    optimum = by_extensive_form(model)
    found = [by_sddp(model, engine, expected=optimum) for engine in ENGINES]
    assert found == pytest.approx([optimum] * 2, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_bounds_on_what_is_left_of_a_budget_cut_off_nothing(seed):
    """The extensive form shares those bounds, so it is compared with the same model with no budget."""
    sketch = random_system(seed, more=[load_blocks] * (seed % 2) + [fuelled_plant])
    sketch.risk = None
    free = by_extensive_form(sketch.text())
    net = "plant0.power - turbine.power - 0.1 * load.power"
    forms = [f"{net} <= 200 MW", f"{net} >= -200 MW * (1 + luck.a)", f"{net} == 0, penalty = 1e-7 USD/MWh"]
    rules = "".join(f'rule r{k} {{ require = {form}, each = "horizon" }}\n' for k, form in enumerate(forms))
    assert by_extensive_form(sketch.text() + rules) == pytest.approx(free, rel=1e-6)


def test_the_seeds_cover_every_feature():
    texts = "".join(text for text in map(text_of, SEEDS) if by_extensive_form(text) is not None)
    words = ("max_supply", "forced.turbine", "self_discharge", '"day"', '"horizon"', "==", "1000000", "surplus_cost")
    assert [word for word in words if word not in texts] == []
