import numpy as np
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError

FIRST, SECOND, THIRD = [[0.75, 0.25], [0.5, 0.5]], [[0.1, 0.9], [1, 0]], [[0.3, 0.7], [0.6, 0.4]]
CYCLIC = ", cyclic = true, discount_factor = 0.9"


@pytest.fixture
def chain(tmp_path):
    def fit(transitions, horizon="", states='["wet", "dry"]', initial="dry"):
        (tmp_path / "model.hydro").write_text(
            f"horizon {{ stages = 3, stage = 1 h{horizon} }}\n"
            f'markov climate {{ states = {states}, initial = "{initial}", transitions = {transitions} }}\n'
            "demand load { power = 1 MW, shed_cost = 1 USD/MWh }"
        )
        return load(tmp_path / "model.hydro").context.randomness("climate").chain

    return fit


def test_a_single_matrix_serves_every_move(chain):
    fitted = chain("[[75, 25], [50, 50]] %", CYCLIC)
    assert (list(fitted.states), fitted.initial) == (["wet", "dry"], 1)
    np.testing.assert_allclose(fitted.transitions, [FIRST] * 3)


def test_a_matrix_for_each_later_stage(chain):
    assert chain([FIRST, SECOND]).transitions[1:].tolist() == [FIRST, SECOND]


def test_the_last_matrix_of_a_cycle_leads_to_the_first_stage(chain):
    assert chain([FIRST, SECOND, THIRD], CYCLIC).transitions.tolist() == [THIRD, FIRST, SECOND]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"transitions": [FIRST]}, "1 matrix, but the horizon needs 2"),
        ({"transitions": [FIRST, SECOND], "horizon": CYCLIC}, "2 matrices, but the horizon needs 3"),
        ({"transitions": [[0.5, 0.4], [0, 1]]}, "leaving `wet` sum to 0.9, not 1"),
        ({"transitions": [FIRST, [[0, 1], [1, 1]]]}, "leaving `dry` in matrix 2 sum to 2"),
        ({"transitions": [[1.5, -0.5], [0, 1]]}, "include -0.5"),
        ({"transitions": [[1], [1]]}, "2 rows of 2 numbers"),
        ({"transitions": [0.5, 0.5]}, "2 rows of 2 numbers"),
        ({"transitions": 1}, "2 rows of 2 numbers"),
        ({"transitions": "[[1, 0], [0, 1]] MW"}, "plain number"),
        ({"initial": "dri"}, "did you mean `dry`"),
        ({"states": '["dry", "dry"]'}, "named twice"),
        ({"states": "[]"}, "at least one state"),
    ],
)
def test_errors_name_the_cause_and_the_line(chain, fields, message):
    with pytest.raises(ModelError, match=message) as failure:
        chain(**{"transitions": FIRST, **fields})
    assert failure.value.diagnostics[0].span.line == 2
