"""Training, the gap and the stopping rule all reach rare, costly states."""

import pytest

from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.training.gap import GapMeter
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.calibration import judge
from tests.support.droughts import FAMILIES, random_drought
from tests.support.solving import ALL_ENGINES, by_extensive_form, exact_cost, executor_for, train

# The lake covers four dry weeks. Five or six of six have a chance of 5.4e-5 and 1e-6, and shed one week or two.
DRY_WEEKS = """
horizon { stages = 6, stage = 1 week, step = 1 week }
outcomes rain { series = { q = [100, 0] MW }, probabilities = [0.9, 0.1] }
demand load { power = 150 MW, shed_cost = 10000 USD/MWh }
thermal gas { capacity = 50 MW, minimum = 50 MW, cost = 1 USD/MWh }
reservoir lake { capacity = 67200 MWh, initial = 100 %, inflow = rain.q, max_power = 100 MW, final_value = 0 }
"""
UNDER_RISK = (
    DRY_WEEKS.replace("cost = 1 USD", "cost = 40 USD")
    + "thermal oil { capacity = 20 MW, cost = 100 USD/MWh }\nrisk { tail = 10 %, weight = 0.5 }"
)
DROUGHT_IN_A_YEAR = """
horizon { stages = 52, stage = 1 h }
markov climate { states = ["normal", "drought"], initial = "normal", transitions = [[0.998, 0.002], [0.15, 0.85]] }
outcomes draw {
  given = climate, series = { inflow = { normal = [14, 17, 20] MW, drought = [0, 2, 4] MW } }
  probabilities = [0.3, 0.4, 0.3]
}
demand town { power = 20 MW, shed_cost = 10000 USD/MWh }
thermal plant { capacity = 10 MW, cost = 50 USD/MWh }
reservoir lake { capacity = 160 MWh, initial = 80 MWh, inflow = draw.inflow, max_power = 20 MW, final_value = 0 }
"""
# Only a dry day on every one of the days needs more than the lake holds.
RARELY_INFEASIBLE = """
horizon { stages = 14, stage = 1 day, step = 1 day }
outcomes r { series = { q = [0, 100] MW }, probabilities = [0.02, 0.98] }
demand load { power = 100 MW }
thermal gas { capacity = 50 MW, cost = 50 USD/MWh }
reservoir lake { capacity = 16000 MWh, initial = 100 %, inflow = r.q, max_power = 100 MW, final_value = 0 }
"""


@pytest.fixture(params=[Basis.EXACT, Basis.SAMPLED], ids=lambda basis: basis.name)
def basis(request, monkeypatch):
    if request.param is Basis.SAMPLED:
        monkeypatch.setattr(GapMeter, "_enumerate", lambda *_: None)
    return request.param


@pytest.mark.parametrize("engine", ALL_ENGINES)
@pytest.mark.parametrize(
    ("model", "optimum"),
    [(DRY_WEEKS, 50_400 + (5.4e-5 + 2e-6) * 16_800 * 10_000), (UNDER_RISK, 6_479_072.229)],
    ids=["dry weeks", "under risk"],
)
def test_a_rare_run_of_dry_weeks_is_paid_for(model, optimum, engine, basis):
    outcome = train(model, engine, relative_gap=0.01, iterations=300)
    assert (outcome.stopped_by, outcome.estimate.basis) == ("gap", basis)
    assert 0.99 * optimum <= outcome.lower_bound <= optimum * (1 + 1e-8)


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_under_risk_a_stall_comes_at_the_optimum(engine):
    assert train(UNDER_RISK, engine, stall=50).lower_bound == pytest.approx(6_479_072.229)


def test_a_rare_drought_in_a_year():
    outcome, optimum = train(DROUGHT_IN_A_YEAR, "split", relative_gap=0.01, iterations=2000), 9525.350137
    assert outcome.stopped_by == "gap"
    assert 0.99 * optimum <= outcome.lower_bound <= optimum * (1 + 1e-8)


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_what_is_infeasible_after_a_rare_run_is_infeasible(engine, basis):
    with pytest.raises(Infeasible):
        train(RARELY_INFEASIBLE, engine, relative_gap=0.01, iterations=300)


@pytest.mark.parametrize("family", ["rare drought", "risk", "two lakes"])
def test_the_dynamic_program_agrees_with_the_extensive_form(family):
    system = random_drought(family, 1, most_stages=6)
    system.stages = 4
    for bus in system.buses:
        bus.plants = [(size, prices[:4]) for size, prices in bus.plants]
    assert by_extensive_form(system.text()) == pytest.approx(system.optimum(), rel=1e-6, abs=1e-4)


def test_lakes_that_tie_are_drawn_alike_when_measured_and_when_simulated():
    system = random_drought("two lakes", 8, most_stages=6)
    system.stages, [bus] = 4, system.buses
    bus.plants = [(size, prices[:4]) for size, prices in bus.plants]
    for lake in bus.lakes:
        lake.initial //= 3
    with executor_for(system.text()) as executor:
        assert Trainer(executor, Rules(iterations=3), 0).run().estimate.cost == pytest.approx(exact_cost(executor))


def test_claims_hold_on_random_systems():
    """The benchmark's study has 320 runs. Here one miss of the interval in eight is within its rate."""
    verdicts = [judge(family, seed, most_stages=8) for seed, family in enumerate(FAMILIES)]
    assert not any(each.bound_above_optimum or each.claim_over_twice_short for each in verdicts)
    assert sum(each.optimum_above_interval for each in verdicts) <= 1
    assert sum(each.reached_target for each in verdicts) >= 7
