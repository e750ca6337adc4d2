from pathlib import Path

import pytest

import hydrodsl
from hydrodsl.testing import check_model

EXAMPLE = Path(__file__).parents[1] / "example.hydro"


# Each day takes 2.4 t. A tonne costs 500 USD on the first day, and 3,000 or 7,000 USD on the second.
@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 4.4 * 500 + 0.4 * 5000),
        ({"plant.capacity": "0 t"}, 2.4 * 500 + 2.4 * 5000),
        ({"plant.shortfall_cost": "4 USD/kg"}, 4.4 * 500 + 0.4 * (3000 + 4000) / 2),
    ],
)
def test_the_optimum_is_as_worked_by_hand(changes, cost):
    assert check_model(hydrodsl.load(EXAMPLE, overrides=changes)) == pytest.approx(cost)


def test_a_tank_cannot_start_overfull():
    with pytest.raises(hydrodsl.ModelError, match="`initial` is above `capacity`"):
        hydrodsl.load(EXAMPLE, overrides={"plant.initial": "3 t"})
