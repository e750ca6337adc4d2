"""A constraint's rows that hold no variable."""

import pytest

from hydrodsl.plugin import Component
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, compiled, system_of


def seller_with(limits):
    """It earns 1 for each MWh up to 5 MW, and its constraint has no variable in the second stage."""

    class Seller(Component):
        def build(self, model):
            sold = model.variable("sold", "MW", upper=5.0)
            model.require("cap", sold.to_linexpr().where(model.by_stage([1, 0, 1]) > 0, 0) <= model.by_stage(limits))
            model.cost(-1.0, sold)

    return compiled(system_of("horizon { stages = 3, stage = 4 h, step = 2 h }", Seller(name="seller")))


@pytest.mark.parametrize(("limits", "cost"), [([1, 0, 2], -4 * (1 + 5 + 2)), ([1, -1, 2], None)])
def test_a_row_with_no_variable_compares_zero_with_its_own_limit(limits, cost):
    model = seller_with(limits)
    assert [by_extensive_form(model), *(by_sddp(model, engine) for engine in ENGINES)] == [pytest.approx(cost)] * 3
