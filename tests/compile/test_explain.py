"""What users are told when a model cannot be solved."""

import numpy as np
import pytest

from hydrodsl.compile.explain import explain
from hydrodsl.plugin import Component
from hydrodsl.sddp.problem.failures import NumericalTrouble, PolicyStuck, Situation
from tests.support.solving import ALL_ENGINES, compiled, exact_cost, executor_for, explanation, system_of

DROUGHT = """horizon { start = 2021-03-01, stages = 3, stage = 1 day, step = 12 h }
markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[0.5, 0.5], [0, 1]] }
outcomes rain { given = climate, series = { inflow = { wet = [20] m3/s, dry = [5] m3/s } } }
demand town { power = 100 MW }
thermal gas { capacity = 60 MW, cost = [90, 50, 10] USD/MWh }
reservoir lake { capacity = 9 hm3, initial = 6.048 hm3, inflow = rain.inflow, max_flow = 200 m3/s
  productivity = 1 MW/(m3/s) }
"""


def notes(diagnostic):
    return {text: span and span.line for text, span in diagnostic.notes}


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_a_drought_is_explained_from_the_most_that_can_be_kept(engine):
    # In m3/s for a day, the lake holds 70, then 70 + 20 - 40, then 50 + 5 - 40 = 15. The last day lacks 20.
    found = explanation(DROUGHT, engine)
    assert found.message == (
        "the model is infeasible in 2021-03-03 (stage 3), Markov state `dry`, even if earlier stages keep all they "
        "can: the power balance is short by 40 MW at 2021-03-03 12:00 (step 2)"
    )
    assert notes(found).items() >= {
        ("at best it starts with lake.level = 1.296 hm3", None),
        ("it draws rain.inflow = 5 m3/s", None),
        ("`power` of `gas` is at its upper limit", 5),
        ("`level` of `lake` is at its lower limit", 6),
        ("the conflict reaches back to 2021-03-01 (stage 1)", None),
    }
    assert found.span.line == 4
    assert found.help == "`town` must be served in full: give it a `shed_cost` to allow rationing at that price"


def test_a_shortage_that_no_level_mends_names_its_hours():
    found = explanation("""horizon { stages = 2, stage = 3 h }
    demand town { power = [[1, 1, 1], [5, 17, 14]] MW }
    thermal gas { capacity = 8 MW, cost = 1 USD/MWh, minimum = 1 MW }
    battery cells { capacity = 99 MWh, charge_limit = 2 MW, discharge_limit = 2 MW }
    """)
    assert found.message.endswith(
        "stage 2, whatever levels it starts with: "
        "the power balance is short by 7 MW in step 2, and by 11 MWh over 2 steps"
    )
    assert notes(found)["`discharge` of `cells` is at its upper limit"] == 4
    assert "minimum" not in found.help


def test_a_surplus_advises_those_who_supply():
    found = explanation("""horizon { stages = 1, stage = 2 h }
    demand town { power = [[9, 4]] MW }
    thermal coal { capacity = 8 MW, cost = 1 USD/MWh, minimum = 3 MW }
    renewable wind { power = 2500 kW, curtailable = false }
    """)
    assert found.message == "the model is infeasible in stage 1: the power balance is in surplus by 1.5 MW in step 2"
    assert found.help == "lower the `minimum` of `coal`; or set `curtailable = true` on `wind`"


def test_a_constraint_gives_its_own_advice():
    found = explanation("""horizon { stages = 3, stage = 1 h }
    reservoir lake { capacity = 50 MWh, initial = 10 MWh, inflow = 4 MW, max_power = 9 MW, final_target = 30 MWh }
    """)
    assert found.message.endswith("keep all they can: `final_target` of `lake` is missed by 8 MWh")
    assert "at best it starts with lake.level = 18 MWh" in notes(found)
    assert "final_penalty" in found.help


def test_a_store_that_runs_dry_is_named():
    found = explanation("""horizon { stages = 1, stage = 2 h }
    reservoir lake { capacity = 50 MWh, initial = 10 MWh, inflow = -8 MW, max_power = 9 MW }
    """)
    assert found.message.endswith("the level balance of `lake` is short by 6 MWh")


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_outcomes_that_each_need_another_plan(engine):
    # A calm second hour needs the battery full, and a windy one needs it empty.
    found = explanation(
        """horizon { stages = 2, stage = 1 h }
        outcomes sky { series = { wind = [[0], [0, 20]] MW } }
        demand town { power = 10 MW }
        thermal gas { capacity = [30, 0] MW, cost = 1 USD/MWh }
        renewable farm { power = sky.wind, curtailable = false }
        battery cells { capacity = 10 MWh, charge_limit = 10 MW, discharge_limit = 10 MW }
        """,
        engine,
    )
    assert "no decision is feasible for all the outcomes that can follow" in found.message
    assert "stage 2: the power balance is" in found.message
    assert "keep all they can" not in found.message


def test_a_cycle_that_slowly_drains():
    found = explanation("""horizon { stages = 2, stage = 1 h, cyclic = true, discount_factor = 0.9 }
    demand town { power = 10 MW }
    reservoir lake { capacity = 50 MWh, initial = 13 MWh, inflow = [16, 0] MW, max_power = 20 MW }
    """)
    assert found.message.endswith(
        "stage 2, even if earlier stages keep all they can: the power balance is short by 3 MW"
    )
    assert "at best it starts with lake.level = 7 MWh" in notes(found)


def test_crossed_limits_of_a_plugin():
    class Crossed(Component):
        def build(self, model):
            model.variable("flow", "MW", 2.0, 1.0)

    found = explanation(system_of("horizon { stages = 1, stage = 1 h }", Crossed(name="odd")))
    assert found.message.endswith("the lower limit of `flow` of `odd` is above its upper limit")


def test_an_unbounded_model_names_what_has_no_limit():
    found = explanation("""horizon { stages = 2, stage = 2 h }
    thermal gas { capacity = unlimited, cost = 50 USD/MWh }
    thermal oil { capacity = unlimited, cost = 90 USD/MWh }
    interconnector border { export_limit = unlimited, export_price = [[10, 10], [10, 60]] USD/MWh }
    """)
    assert found.message == "the model is unbounded in stage 2: the cost can fall without limit in step 2"
    assert notes(found) == {"`exports` of `border` has no upper limit": 4, "`power` of `gas` has no upper limit": 2}


def test_an_untrained_policy_is_told_to_train():
    model = compiled(DROUGHT.replace("6.048", "9"))
    with executor_for(model) as executor, pytest.raises(PolicyStuck) as caught:
        exact_cost(executor)
    [found] = explain(model, caught.value).diagnostics
    assert found.message.startswith("the policy leads to a dead end in 2021-03-02 (stage 2)")
    assert found.help.startswith("train for longer")
    assert "shed_cost" in found.help


def test_numerical_trouble_names_the_place():
    model = compiled(DROUGHT)
    place = Situation(1, 1, model.graph.initial_state, model.graph.stages[1].noise.mean(axis=0) * np.array([1, 1.1]))
    [found] = explain(model, NumericalTrouble(place)).diagnostics
    assert "2021-03-02 (stage 2), Markov state `dry`" in found.message
    assert list(notes(found)) == ["it starts with lake.level = 6.048 hm3", "it draws the mean of several outcomes"]
