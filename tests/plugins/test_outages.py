import numpy as np
import pytest

from tests.support.solving import by_extensive_form, refusal_text, system_of

BASE = """horizon { stages = 2, stage = 1 h }
demand town { power = 100 MW, shed_cost = 1000 USD/MWh }
"""


def test_a_few_plants_have_every_combination_at_its_exact_chance():
    text = """outages forced { rates = { coal = [10, 0] %, gas = 20 % } }
    thermal coal { capacity = 100 MW, availability = forced.coal, cost = 10 USD/MWh }
    thermal gas { capacity = 100 MW * forced.gas, cost = 50 USD/MWh }"""
    assert by_extensive_form(BASE + text) == pytest.approx(100 * (0.9 * 10 + 0.08 * 50 + 0.02 * 1000) + 1000)


@pytest.mark.parametrize("outcomes", [1, 7, 200])
def test_a_sample_keeps_each_plants_mean(outcomes):
    rates = [0, 1, 1e-4, *np.random.default_rng(0).uniform(0, 0.4, 22).tolist()]
    listed = ", ".join(f'{{ plant = "Unit {number}", rate = {rate} }}' for number, rate in enumerate(rates))
    system = system_of(BASE + f"outages forced {{ rates = [{listed}], outcomes = {outcomes} }}")
    for draw in system.context.randomness("forced").draws:
        table = np.column_stack(list(draw.series.values()))
        assert len(table) <= outcomes
        assert 1 - draw.probabilities @ table == pytest.approx(rates, abs=1e-12)
        assert (((table > 0) & (table < 1)).sum(axis=0) <= 1).all()
    if outcomes == 200:
        assert np.abs(np.triu(np.corrcoef(table[:, 3:].T), 1)).mean() < 0.05
    assert "no block uses the outages of `Unit 0`" in system.warnings[0].message


def test_plants_and_their_rates_come_from_one_table():
    text = """param plants = [{ name = "Unit #1", rate = 10 % }, { name = "Unit #2", rate = 50 % }]
    outages forced { rates = [{ plant = row.name, rate = row.rate } for row in plants] }
    for row in plants { thermal (row.name) { capacity = 100 MW, availability = forced[row.name], cost = 0 } }"""
    assert system_of(BASE + text).warnings == []
    assert by_extensive_form(BASE + text) == pytest.approx(2 * 0.05 * 100 * 1000)


@pytest.mark.parametrize(
    ("rates", "words"),
    [("{ a = 8 }", "write `8 %`"), ('[{ plant = "a", rate = 0 }, { plant = "a", rate = 0 }]', "two rates")],
)
def test_errors(rates, words):
    assert words in refusal_text(BASE + f"outages forced {{ rates = {rates} }}")
