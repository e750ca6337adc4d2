import numpy as np
import pytest

from hydrodsl.testing import check_model
from tests.support.past import random_autoregressive, random_weather


@pytest.mark.parametrize("seed", range(4))
def test_random_systems_with_inflows_and_weather_match_the_extensive_form(tmp_path, seed):
    random = np.random.default_rng(seed)
    stage = ["stage = 1 month, step = 1 month", "stage = 1 week, step = 42 h"][seed % 2]
    top, bottom, gas, price = random.integers([20, 0, 10, 30], [80, 2, 40, 90])
    text = f"""horizon {{ start = 2030-{random.integers(1, 11):02}-22, stages = 3, {stage}, discount_factor = 0.95 }}
    demand town {{ power = sky.load, shed_cost = 500 USD/MWh }}
    renewable farm {{ power = sky.wind }}
    thermal gas {{ capacity = {gas} MW, cost = {price} USD/MWh }}
    reservoir top {{ capacity = {top} hm3, initial = 10 %, inflow = rivers.a, max_power = 20 MW, max_flow = 40 m3/s }}
    reservoir low {{ capacity = {bottom} hm3, initial = 0, inflow = rivers.b, max_power = 20 MW, max_flow = 90 m3/s }}
    cascade river {{ path = top -> low }}
    """
    (tmp_path / "m.hydro").write_text(text + random_autoregressive(tmp_path, random) + random_weather(tmp_path, random))
    assert check_model(tmp_path / "m.hydro") > 0
