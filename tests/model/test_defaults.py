from typing import Literal

import pytest

from hydrodsl.plugin import Connected, Fields, ModelError, Value, field
from hydrodsl.testing import check_model
from tests.support.solving import system_of

BASE = "horizon { stages = 1, stage = 1 h }\ndemand town { power = 10 MW }"


def test_a_default_may_be_written_with_its_unit():
    class Written(Fields):
        content: float = field("", "t/GJ", default="0.056 t/GJ")
        price: Value = field("", "money/GJ", default="5 money/GJ")
        flow: float = field("", "m3/s", default=Value.of(2, "m3/s"))
        top: Value = field("", "MW", default="unlimited", unlimited=True)
        shares: list[float] = field("", "%", default=["10 %", "90 %"])
        mode: Value | Literal["1 MW"] = field("", "MW", default="1 MW")
        bare: float = field("", "t/GJ", default=0.056)

    made = Written()
    assert [made.content, made.price.number, made.flow] == pytest.approx([0.056 * 3.6, 18, 0.0072])
    assert made.price.fits("money/MWh") and made.top.is_unlimited
    assert (made.shares, made.mode, made.bare) == (pytest.approx([0.1, 0.9]), "1 MW", 0.056)


def test_a_default_of_the_wrong_dimension_is_refused():
    class Wrong(Fields):
        top: float = field("", "MW", default="5 MWh")

    with pytest.raises(ModelError, match="`top` must be a power"):
        Wrong()


def kind(default):
    class Plant(Connected):
        price: Value = field("", "money/GJ", default=default)
        efficiency: float = field("", "%", default=0.5)

        def build(self, model):
            power = model.variable("power", "MW")
            model.supply("power", power, self.bus)
            model.cost(self.price, power / self.efficiency)

    return system_of(BASE, Plant(name="plant"))


def test_the_checks_flag_a_bare_default_that_is_not_in_its_unit():
    assert check_model(kind("5 money/GJ")) == pytest.approx(10 * 2 * 3.6 * 5)
    with pytest.raises(AssertionError, match=r'`price` of Plant is a bare number.*default="5 money/GJ"'):
        check_model(kind(5))
