"""A total over several stores, against calculations by hand."""

import re

import pytest

import hydrodsl
from hydrodsl.plugin import ModelError
from tests.support.market import lake, market, weir
from tests.support.solving import by_extensive_form, compiled, dispatch, system_of

# 4 hm3 that make 200 MWh each, and 2 that make 100: 1,000 MWh of the 3,000 that fit.
RIVER = lake("downstream = low") + lake(name="low", initial=2)
CURVE = "final_value = [{ up_to = 300 MWh, price = 50 USD/MWh }, { up_to = 20 %, price = 20 USD/MWh }]"
BATTERY = (
    "battery cells { capacity = 90 MWh, initial = 60 MWh, minimum = 10 MWh, charge_limit = 0, discharge_limit = 99 MW }"
)


def total(fields, of="lake, low", stores=RIVER):
    return f"{stores}\nstored_energy all {{ of = [{of}], {fields} }}"


REVENUES = {
    "a price": (total("final_value = 15 USD/MWh"), 1000 * 15),
    "a curve": (total(CURVE), 300 * 50 + 300 * 20 + 400 * 10),
    "counted from within a step": (total(CURVE + ", counted_from = 400 MWh"), 200 * 20 + 400 * 10),
    "counted from beyond the curve": (total(CURVE + ", counted_from = unlimited"), 400 * 10),
    "a least level": (total("min_level = 10 %"), 700 * 10),
    "a least level bought off": (total("min_level = 300 MWh, level_penalty = 48 USD/(MWh*day)"), 10_000 - 300 * 2),
    "above the minimum": (total("final_value = 15 USD/MWh", "lake", lake("minimum = 1 hm3")), 300 * 15),
    "a battery and a weir": (total("final_value = 15 USD/MWh", "cells, weir", weir() + BATTERY), 50 * 15),
}


@pytest.mark.parametrize("case", REVENUES)
def test_optimum_is_the_one_worked_by_hand(case):
    blocks, revenue = REVENUES[case]
    assert by_extensive_form(market([[10]], blocks)) == pytest.approx(-revenue)


def test_the_total_is_published_and_valued_after_the_last_stage():
    text = market([[1], [1]], total("final_value = 80 USD/MWh, counted_from = 1200 MWh"))
    found = dispatch(text.replace("1 h }", "1 h, discount_factor = 0.5 }"))
    assert found["all.energy"] == pytest.approx([1000, 1000])
    assert found["cost"] == pytest.approx(200 * 80 / 4)


def test_the_results_give_the_totals_limits_as_they_do_a_lakes():
    blocks = total("final_value = 15 USD/MWh", stores=RIVER.replace("downstream", "minimum = 1 hm3, downstream"))
    energy = hydrodsl.solve(system_of(market([[10]], blocks)), workers=1, simulations=1, iterations=2).results[
        "all.energy"
    ]
    assert [energy.attrs[name] for name in ("minimum", "initial", "capacity")] == pytest.approx(
        [0, 800, 2800], abs=1e-9
    )


def test_lakes_are_valued_once():
    def warnings(blocks):
        return [found.message for found in system_of(market([[10]], blocks)).warnings]

    assert warnings(total(CURVE)) == []
    assert "no value in `low`, so" in warnings(total(CURVE, "lake"))[0]
    assert "no value in `lake`, `low`, so" in warnings(total(""))[0]
    assert "its own `final_value`" in warnings(total(CURVE, "lake", lake("final_value = 1 USD/hm3")))[0]


@pytest.mark.parametrize(
    ("blocks", "said"),
    [
        (total("", "lake, market"), "`market` stores no energy"),
        (total("", "lake, lake"), "counted twice"),
        (total("", ""), "names no store"),
        (total("", "weir", weir()), "none of these blocks"),
        (total("min_level = 4 GWh"), "above the 3,000 MWh"),
        (total("level_penalty = 1 USD/(MWh*day)"), "no limit to apply to"),
        (total("counted_from = 1 %"), "without `final_value`"),
        (total(CURVE.replace("300 MWh", "3 hm3")), "by volume"),
        (total(CURVE.replace("50", "5")), "must fall"),
        (total(CURVE.replace("20 %", "2 %")), "must rise"),
    ],
)
def test_refusals(blocks, said):
    with pytest.raises(ModelError) as caught:
        compiled(market([[10]], blocks))
    (only,) = caught.value.diagnostics
    assert re.search(said, only.message) and only.span
