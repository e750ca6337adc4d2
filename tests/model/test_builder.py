"""What the builder offers to components, and what it refuses."""

import linopy
import numpy as np
import pytest

from hydrodsl.language.diagnostics import ModelError
from hydrodsl.plugin import Component
from tests.support.solving import compiled, dispatch, refusal, system_of

HORIZON = "horizon { stages = 3, stage = 4 h, step = 2 h }\n"


def system_with(build, text=HORIZON):
    class Gadget(Component):
        def build(self, model):
            build(model, model.variable("x", "MW", upper=5.0))

    return system_of(text, Gadget(name="gadget"))


def holed(model):
    return model.by_stage([1, np.nan, 1])


FAULTS = {
    "sum of stages": (lambda model, x: model.require("c", x.sum("stage") <= 1), "across stages"),
    "sum of all": (lambda model, x: model.require("c", x.sum() <= 1), "across stages"),
    "rolled stages": (lambda model, x: model.require("c", x - x.roll(stage=1) <= 1), "across stages"),
    "rolled cost": (lambda model, x: model.cost(1.0, x.roll(stage=1)), "across stages"),
    "rolled output": (lambda model, x: model.publish("y", x.roll(stage=1), "MW"), "across stages"),
    "rolled supply": (lambda model, x: model.supply("y", x.roll(stage=1), None), "across stages"),
    "integer": (lambda model, x: x.model.add_variables(0, 3, name="units", integer=True), "integer"),
    "binary": (lambda model, x: x.model.add_variables(name="on", binary=True), "integer"),
    "foreign": (lambda model, x: x.model.add_constraints(x <= 1, name="c"), "straight to the linopy model"),
    "quadratic cost": (lambda model, x: model.cost(1.0, x * x), "two variables"),
    "quadratic supply": (lambda model, x: model.supply("y", x * x, None), "two variables"),
    "quadratic constraint": (lambda model, x: model.require("c", x * x <= 1), "(?i)two variables|quadratic"),
    "NaN bound": (lambda model, x: model.variable("y", "MW", upper=holed(model)), "missing"),
    "NaN coefficient": (lambda model, x: model.require("c", x * holed(model) <= 1), "NaN|missing"),
    "NaN limit": (lambda model, x: model.require("c", x <= holed(model)), "NaN|missing"),
    "NaN supply": (lambda model, x: model.supply("y", holed(model), None), "NaN|missing"),
    "NaN price": (lambda model, x: model.cost(np.nan, x), "no finite value"),
    "NaN start": (lambda model, x: model.state("s", "MWh", 0.0, 1.0, np.nan), "finite"),
    "huge bound": (lambda model, x: model.variable("y", "MW", upper=1e25), "too large"),
    "name twice": (lambda model, x: model.variable("x", "MW"), "twice"),
    "some stages": (lambda model, x: model.cost(1.0, x.isel(stage=[0, 1])), "every stage"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_refused_and_the_component_is_named(fault):
    build, cause = FAULTS[fault]
    with pytest.raises(ModelError, match=cause) as caught:
        compiled(system_with(build))
    assert "gadget" in str(caught.value)


def test_a_final_cost_is_refused_in_a_cycle():
    cycle = "horizon { stages = 2, stage = 1 h, cyclic = true, discount_factor = 0.5 }"
    assert refusal(system_with(lambda model, x: model.lump_cost(1.0, x, final=True), cycle)).code == "cyclic"


@pytest.mark.parametrize("semantics", ["legacy", "v1"])
def test_linopys_options_are_left_as_they_were(semantics):
    before = {name: linopy.options[name] for name in ("semantics", "display_max_rows")}
    linopy.options(semantics=semantics, display_max_rows=3)
    try:
        compiled(system_with(lambda model, x: None))
        refusal(system_with(FAULTS["NaN bound"][0]))
        assert (linopy.options["semantics"], linopy.options["display_max_rows"]) == (semantics, 3)
    finally:
        linopy.options(**before)


def test_a_state_carries_a_budget_between_stages():
    def build(model, x):
        left = model.state("fuel", "MWh", 0.0, 100.0, 26.0)
        model.require("burn", left.outgoing - left.incoming + model.total(x) == 0)
        model.cost(-1.0, x * model.by_stage([1, 3, 2]))
        model.publish("left", left.outgoing, "GWh")

    found = dispatch(system_with(build))
    assert found["cost"] == pytest.approx(-(20 * 3 + 6 * 2))
    assert found["gadget.left"] == pytest.approx([0.026, 0.006, 0])


def test_previous_and_last_respect_months_of_unequal_length():
    def build(model, x):
        count = model.variable("count", "MWh")
        model.require("counting", count - model.previous(count, 0 * model.stage_hours) == 1)
        model.publish("days", model.last(count), "MWh")

    months = "horizon { start = 2021-01-01, stages = 4, stage = 1 month, step = 1 day }"
    assert dispatch(system_with(build, months))["gadget.days"] == pytest.approx([31, 28, 31, 30])
