import re

import numpy as np
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError
from hydrodsl_standard.outcomes import Outcomes


@pytest.fixture
def system(tmp_path):
    def read(fields):
        (tmp_path / "model.hydro").write_text(
            f"outcomes rain {{ {fields} }}\n"
            'markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[1, 0], [0, 1]] }\n'
            "horizon { stages = 2, stage = 1 h }\n"
            "demand load { power = 1 MW, shed_cost = 1 USD/MWh }"
        )
        return load(tmp_path / "model.hydro")

    return read


@pytest.fixture
def draws(system):
    return lambda fields: system(fields).context.randomness("rain").draws


def test_outcomes_are_equally_likely_and_in_base_units(draws):
    first, second = draws("series = { power = [0, 1, 2] GW, flow = [0, 1000 m3/s, 2 hm3/h] }")
    assert first is second
    assert first.series["power"].tolist() == [0, 1000, 2000]
    assert first.series["flow"] == pytest.approx([0, 3.6, 2])
    assert first.probabilities == pytest.approx([1 / 3] * 3)


def test_stages_may_differ_in_their_number_of_outcomes(draws):
    found = draws("series = { a = [[6], [2, 10]] MW }, probabilities = [[1], [25 %, 75 %]]")
    assert [draw.series["a"].tolist() for draw in found] == [[6], [2, 10]]
    assert [draw.probabilities.tolist() for draw in found] == [[1], [0.25, 0.75]]


def test_arithmetic_on_a_list_of_outcomes(draws):
    found = draws("series = { a = 0.5 * [2, 10, 4] MW + 1 MW, b = [[1, 2, 3], [4, 5, 6]] * 2 MW }")
    assert found[1].series["a"].tolist() == [2, 6, 3]
    assert found[1].series["b"].tolist() == [8, 10, 12]


def test_odds_by_state_share_one_table(system):
    fields = "given = climate, series = { a = [1, 2] }, probabilities = { dry = [0.9, 0.1], wet = [0.2, 0.8] }"
    fitted = system(fields).context.randomness("rain")
    assert fitted.given == "climate"
    assert fitted.draws[0].series["a"].tolist() == [1, 2]
    assert fitted.draws[0].probabilities.tolist() == [[0.2, 0.8], [0.9, 0.1]]


def test_series_by_state_have_no_chance_in_other_states(draws):
    draw = draws("given = climate, series = { a = { dry = 1 MW, wet = [5, 7] MW } }")[0]
    assert draw.series["a"].tolist() == [5, 7, 1]
    assert draw.probabilities.tolist() == [[0.5, 0.5, 0], [0, 0, 1]]


@pytest.mark.parametrize("seed", range(10))
def test_moments_by_state_and_stage_are_those_written(draws, seed):
    random = np.random.default_rng(seed)
    counts = random.integers(1, 5, size=2)
    shared = [random.integers(9, size=count).tolist() for count in counts]
    values = [[random.integers(9, size=count).tolist() for count in counts] for _ in range(2)]
    odds = [[random.dirichlet(np.ones(count)).tolist() for count in counts] for _ in range(2)]
    found = draws(
        f"given = climate, series = {{ a = {shared}, b = {{ wet = {values[0]}, dry = {values[1]} }} }}, "
        f"probabilities = {{ wet = {odds[0]}, dry = {odds[1]} }}"
    )
    for stage, draw in enumerate(found):
        expected = [np.dot(odds[state][stage], np.multiply(shared[stage], values[state][stage])) for state in (0, 1)]
        assert draw.probabilities @ (draw.series["a"] * draw.series["b"]) == pytest.approx(expected)


def test_python_takes_text_and_plain_numbers():
    rain = Outcomes(name="rain", series={"inflow": "[0, 50] MW", "fuel": [1.5, 1]}, probabilities=[0.25, 0.75])
    assert rain["inflow"].fits("MW")
    assert rain["fuel"].fits("")


def test_a_given_that_changes_nothing_is_a_warning(system):
    warnings = system("given = climate, series = { a = [1, 2] }").warnings
    assert any("nothing in `rain` depends on the state" in warning.message for warning in warnings)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("series = {}", "no series"),
        ("series = { a = [] }", "at least one number"),
        ('series = { a = ["x"] }', "only finite, constant numbers"),
        ("series = { a = [1, 2] + [1, 2, 3] }", "differ in length"),
        ("series = { a = 1 / [1, 0] }", "division by zero"),
        (f"series = {{ a = monthly({[1] * 12}) }}", "not data or a random series"),
        ("series = { a = [1, unlimited] }", "finite|unlimited"),
        ("series = { a = [[[1]], [[2]]] }", "only finite, constant numbers"),
        ("series = { a = [1 MW, 2 h] }", "dimension"),
        ("series = { a = [1, 2], b = [1, 2, 3] }", "`b` has 3 values, but `a` has 2"),
        ("series = { a = [[1], [2], [3]] }", "3 lists, but the horizon has 2 stages"),
        ("series = { a = [1, 2, 3] }, probabilities = [0.333, 0.333, 0.333]", "sum to 0.999, not 1"),
        ("series = { a = [1, 2] }, probabilities = [2, -1]", "include -1"),
        ("series = { a = [[1], [2, 3]] }, probabilities = [0.5, 0.5]", "2 values in stage 1, but `a` has 1"),
        ("series = { a = { wet = [1], dry = [2] } }", "`given` is missing"),
        ("given = climate, series = { a = { wet = [1] } }", "lacks the state `dry`"),
        ("given = climate, series = { a = { wet = [1], dri = [2] } }", "did you mean `dry`"),
        ("given = load, series = { a = [1] }", "load"),
    ],
)
def test_errors_name_the_cause_and_the_line(system, fields, message):
    with pytest.raises(ModelError) as failure:
        system(fields)
    found = failure.value.diagnostics[0]
    assert re.search(message, f"{found.message} {found.help}")
    assert found.span.line == 1
