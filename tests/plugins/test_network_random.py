"""Random systems with lines, ramps, segments and rules: both engines reach the extensive form."""

import pytest

from hydrodsl.testing import check_states, check_units
from tests.support.random_systems import Amount, random_system
from tests.support.solving import assert_engines_match_the_extensive_form, system_of

SEEDS = range(6)
TIERS = "[{ share = 10 %, cost = 150 USD/MWh }, { share = 90 %, cost = 900 USD/MWh }]"


def slow_plant(sketch):
    step = sketch.hours[0][0]
    segments = (
        f"[{{ up_to = 40 %, price = 15 USD/MWh }}, {{ up_to = 100 %, price = {sketch.number(20, 200)} USD/MWh }}]"
    )
    sketch.add(
        "thermal",
        "coal",
        capacity=sketch.amount(40, 90, "MW", 0.2, 0),
        availability=sketch.amount(20, 66, "%", 0.5, 0.4),
        cost=segments,
        ramp=sketch.amount(2 / step, 12 / step, "MW/h", 0.3, 0),
        initial_power=Amount(sketch.number(0, 2), "MW") if sketch.chance(0.5) else None,
    )


def triangle(sketch):
    for kind, fields in sketch.blocks.values():
        if kind != "cascade":
            fields["bus"] = str(sketch.random.choice(list("abc")))
    sketch.add("demand", "load", **sketch.blocks["load"][1] | {"shed_cost": None, "shedding": TIERS})
    for start, end in ("ab", "bc", "ca", "ac"):
        sketch.add("bus", start)
        sketch.add("interconnector", f"dump_{start}", bus=start, export_limit="200 MW", export_price="-50 USD/MWh")
        sketch.add(
            "line",
            start + end,
            **{"from": start, "to": end},
            capacity=sketch.amount(15, 60, "MW", 0.3, 0.15),
            reverse_capacity=sketch.amount(15, 60, "MW", 0.3, 0) if sketch.chance(0.5) else None,
            cost=sketch.amount(0, 9, "USD/MWh") if sketch.chance(0.3) else None,
            loss=sketch.number(0, 0.1) if sketch.chance(0.4) else None,
            reactance=sketch.number(0.05, 0.3) if sketch.chance(0.8) else None,
        )


def rules(sketch):
    length = sum(sketch.hours[0])
    quota = Amount(sketch.number(5, 25) * length, "MWh", "a").text({})
    penalty = sketch.amount(20, 200, "USD/MWh", 0, 0.3)
    sketch.add("rule", "fuel", require=f"coal.power <= {quota}", each='"stage"', penalty=penalty)
    penalty = sketch.amount(20, 200, "USD/MWh") if sketch.chance(0.5) else None
    limit = sketch.amount(30, 70, "MW").text({})
    sketch.add("rule", "cut", require=f"ab.flow + ac.flow + 0.5 * plant0.power <= {limit}", penalty=penalty)


def text_of(seed):
    sketch = random_system(seed, more=[slow_plant, triangle, rules])
    sketch.risk = (0.3, 0.5) if seed % 3 == 1 else None
    return sketch.text()


@pytest.mark.parametrize("seed", SEEDS)
def test_both_engines_match_the_extensive_form(seed):
    assert_engines_match_the_extensive_form(text_of(seed))


def test_the_seeds_cover_every_feature():
    texts = "".join(map(text_of, SEEDS))
    words = ("reactance", "loss", "reverse_capacity", "initial_power", "shedding", "% * luck", "risk")
    assert [word for word in words if word not in texts] == []


def test_units_are_sound_and_states_are_bounded():
    system = system_of(text_of(0))
    check_units(system)
    check_states(system)
