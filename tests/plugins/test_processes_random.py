"""Random systems with a fitted process added, against the extensive form."""

import numpy as np
import pytest

from hydrodsl.testing import check_model
from tests.support.past import random_autoregressive, random_weather
from tests.support.random_systems import random_system


def with_dates(sketch):
    """Weekly stages, across a month's end, that count for the hours that the sketch was sized for."""
    if "start" not in sketch.horizon:
        hours = sketch.hours[0]
        sketch.horizon = f"start = 2030-01-{sketch.random.integers(25, 32)}, stages = {len(sketch.hours)}, "
        sketch.horizon += f"stage = 1 week, step = {168 / len(hours)} h, nominal_length = {sum(hours)} h, "
        sketch.horizon += f"discount_factor = {sketch.discount}"


def with_a_way_out(sketch):
    """So that every sketch is feasible."""
    limits = {"import_limit": "500 MW", "export_limit": "500 MW"}
    sketch.add("interconnector", "last_resort", import_price="3000 USD/MWh", export_price="-50 USD/MWh", **limits)


def with_fewer_branches(sketch):
    sketch.odds, sketch.transitions = np.array([[0.25, 0.75]]), np.ones((1, 1))
    sketch.series = {name: values[:2] for name, values in sketch.series.items()}


def with_rivers(sketch):
    size = sketch.number(20, 150) * sum(sketch.hours[0]) * 0.0036
    plant = {"max_flow": "50 m3/s", "productivity": "0.7 MW/(m3/s)"}
    sketch.add("reservoir", "dam", capacity=f"{size} hm3", initial="20 %", inflow="rivers.a", **plant)
    sketch.add("reservoir", "weir", capacity="0 hm3", inflow="0.5 * rivers.b", **plant)
    sketch.add("cascade", "stream", path="dam -> weir", travel_time=f"{0.6 * sketch.hours[0][0]} h")


def with_weather(sketch):
    sketch.add("renewable", "farm", power="sky.wind")
    sketch.add("demand", "village", power="sky.load", shed_cost="700 USD/MWh")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("users", "process"), [(with_rivers, random_autoregressive), (with_weather, random_weather)])
def test_both_engines_match_the_extensive_form(tmp_path, seed, users, process):
    sketch = random_system(seed, more=(with_dates, with_a_way_out, with_fewer_branches, users))
    (tmp_path / "m.hydro").write_text(sketch.text() + process(tmp_path, sketch.random))
    # It checks both engines against the extensive form, and stops each once it is there.
    assert np.isfinite(check_model(tmp_path / "m.hydro", iterations=1000))
