"""An exact gap is that of the policy that is simulated, also where states that are no stores leave ties."""

import numpy as np
import pytest

from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import exact_cost, executor_for

BUDGET = """
    thermal coal { capacity = 15 MW, cost = 10 USD/MWh }
    rule cap { require = coal.power <= 30 MWh, each = "horizon" }
"""
RAMP = """
    thermal coal { capacity = 20 MW, cost = 30 USD/MWh, ramp = 4 MW/h, initial_power = 8 MW }
    bus grid { surplus_cost = 0 }
"""


@pytest.mark.parametrize(("coal", "seed"), [(BUDGET, 19), (RAMP, 17)], ids=["budget", "ramp"])
def test_the_exact_cost_is_the_mean_over_every_simulated_path(coal, seed):
    loads = np.random.default_rng(seed).integers(5, 25, 3).tolist()
    text = f"""
        horizon {{ stages = 5, stage = 1 h }}
        outcomes w {{ series = {{ load = {loads} MW }} }}
        demand town {{ power = w.load, shed_cost = 1000 USD/MWh }}
        thermal gas {{ capacity = 10 MW, cost = 30 USD/MWh }}
    """
    with executor_for(text + coal) as executor:
        found = Trainer(executor, Rules(relative_gap=1e-6, iterations=200), seed).run().estimate
        assert found.basis is Basis.EXACT
        assert exact_cost(executor) == pytest.approx(found.cost, rel=1e-9)
