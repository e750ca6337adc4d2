"""Each check fails on a plugin that has the fault it looks for."""

import math
from dataclasses import replace

import pytest

from hydrodsl.loading.settings import Horizon
from hydrodsl.loading.system import System
from hydrodsl.plugin import Component, Value, field
from hydrodsl.testing import check_engines, check_model, check_optimum, check_states, check_units, checks
from hydrodsl_standard.demand import Demand
from hydrodsl_standard.thermal import Thermal


class Tank(Component):
    """Makes power from a stock, with one fault."""

    stock: float = field("Stock.", "MWh")
    limit: float = field("Largest output.", "MW")
    price: Value = field("Price.", "money/MWh")
    fault: str = field("What is wrong.")

    def build(self, model):
        fault = self.fault
        power = model.variable("power", "MW", upper=self.stock if fault == "bound" else self.limit)
        top = math.inf if fault == "endless" else self.stock
        level = model.state("level", "MWh", 0, top, self.limit if fault == "start" else self.stock)
        used = power.sum("hour") if fault == "hours" else model.total(power)
        model.require("use", level.outgoing - level.incoming + used == 0)
        model.require("cap", power <= (7.0 if fault == "constant" else self.limit))
        model.supply("power", power, None)
        (model.lump_cost if fault == "cost" else model.cost)(self.price, power)
        model.publish("used", used, "MW" if fault == "published" else "MWh")


def system(fault="", shed_cost="900 USD/MWh", load="10 MW", **horizon):
    blocks = [
        Tank(name="tank", stock="50 MWh", limit="5 MW", price="1 USD/MWh", fault=fault),
        Demand(name="town", power=load, shed_cost=shed_cost),
        Thermal(name="gas", capacity="10 MW", cost="[10, 40, 20, 30] USD/MWh"),
    ]
    return System(Horizon(stages=4, stage="4 h", step="2 h", **horizon), blocks)


def test_a_sound_kind_passes_and_gives_its_optimum():
    assert check_model(system()) == pytest.approx(40 * 100 - 20 * 40 - 20 * 30 - 10 * 20 + 50)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("hours", "the constraint `use` of `tank` mixes dimensions"),
        ("constant", "the constraint `cap` of `tank` mixes dimensions"),
        ("bound", "a bound of `power` of `tank` is not in MW"),
        ("start", "the starting value of `level` of `tank` is not in MWh"),
        ("cost", "a cost of `tank` is not an amount of money"),
        ("published", "`tank.used` is not in MW"),
    ],
)
def test_a_mistake_of_dimension_is_named(fault, words):
    with pytest.raises(AssertionError, match=words):
        check_units(system(fault))


@pytest.mark.parametrize("check", [check_states, check_model])
def test_a_state_with_no_bound_fails(check):
    with pytest.raises(AssertionError, match="`level` of `tank` has no finite upper bound"):
        check(system("endless"))


def test_a_bound_short_of_the_optimum_fails():
    with pytest.raises(AssertionError, match="but the extensive form gives 2450"):
        check_optimum(system(), iterations=1)


def test_a_model_with_no_optimum_or_no_end_fails():
    with pytest.raises(AssertionError, match="infeasible"):
        check_optimum(system(shed_cost=None, load="99 MW"))
    with pytest.raises(AssertionError, match="finite horizon"):
        check_optimum(system(cyclic=True, discount_factor=0.5))


def test_a_model_that_one_engine_refuses_fails():
    with pytest.raises(AssertionError, match="`split` engine cannot take"):
        check_engines(System(Horizon(stages=2, stage="2 h"), [Demand(name="town", power=0)]), iterations=5)


def test_engines_that_disagree_fail(monkeypatch):
    make_plan = checks.make_plan

    def skewed(graph, engine):
        return make_plan(replace(graph, money=graph.money * 1.001) if engine == "split" else graph, engine)

    monkeypatch.setattr(checks, "make_plan", skewed)
    with pytest.raises(AssertionError, match=r"`split` gives 2452\.45, but `highs` gives 2450"):
        check_engines(system(), iterations=20)
