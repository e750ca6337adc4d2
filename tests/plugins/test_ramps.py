"""Thermal ramps, cost segments and availability, against hand calculations."""

import pytest

import hydrodsl
from tests.support.runs import QUICK, written
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, dispatch, refusal_text

OUTAGE = "outcomes luck { series = { up = [100, 0] % } }"


def system(coal, load, horizon="stages = 2, stage = 2 h"):
    """Free power from `coal`, with oil at 1 USD/MWh for the rest: the cost is the MWh that coal does not make."""
    return f"""
    horizon {{ {horizon} }}
    demand town {{ power = {load} MW }}
    thermal oil {{ capacity = 1000 MW, cost = 1 USD/MWh }}
    thermal coal {{ {coal}{"" if "cost" in coal else ", cost = 0"} }}
    """


@pytest.mark.parametrize(
    ("fields", "load", "power"),
    [
        ("ramp = 20 MW/h, initial_power = 10 MW", "100", [30, 50, 70, 90]),
        ("ramp = 20 MW/h", "100", [100, 100, 100, 100]),
        ("ramp = unlimited, initial_power = 10 MW", "100", [100, 100, 100, 100]),
        ("ramp = [0, 20] MW/h, initial_power = 10 MW", "100", [10, 10, 30, 50]),
        # The first stage must come down for a dip that only the second has.
        ("ramp = 20 MW/h", "[[100, 100], [10, 100]]", [50, 30, 10, 30]),
        # An outage is not ramped down for, but the return from it is ramped.
        ("ramp = 20 MW/h, availability = [[100, 100], [0, 100]] %", "100", [100, 100, 0, 20]),
        ("ramp = 20 MW/h, availability = [[100, 30], [100, 100]] %", "100", [100, 30, 50, 70]),
        ("ramp = 20 MW/h, minimum = 60 MW, availability = [[100, 0], [100, 100]] %", "100", [100, 0, 60, 80]),
        ("ramp = 20 MW/h, minimum = 60 MW, initial_power = 0", "100", [60, 80, 100, 100]),
        ("availability = [[100, 50], [0, 25]] %, minimum = 80 MW", "100", [100, 50, 0, 25]),
    ],
)
def test_output_follows_the_ramp_and_the_limits(fields, load, power):
    steps = dispatch(system(f"capacity = 100 MW, {fields}", load))
    assert steps["coal.power"].ravel() == pytest.approx(power, abs=1e-7)


def test_a_ramp_counts_the_hours_of_a_step_in_stages_of_unequal_length():
    horizon = "start = 2030-01-01, stages = 3, stage = 1 month, step = 1 day"
    text = system("capacity = 100 MW, ramp = 1 MW/day, initial_power = 0", "100", horizon)
    assert by_extensive_form(text) == pytest.approx(24 * sum(100 - day for day in range(1, 91)))


def test_a_random_outage_is_not_ramped_down_for_and_frees_no_other_step():
    coal = "capacity = 100 MW, ramp = 20 MW/h, availability = luck.up"
    # In service, coal makes 200 MWh in stage 1; in stage 2, 200 after a good stage and 20 + 40 after an outage.
    assert by_extensive_form(system(coal, "100") + OUTAGE) == pytest.approx(400 - 200 / 2 - 200 / 4 - 60 / 4)
    assert by_extensive_form(system(coal, "[[100, 0]]", "stages = 1, stage = 2 h") + OUTAGE) == pytest.approx(
        100 - 20 / 2
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("start", "first"), [("", 100 - 50), (", initial_power = 0", 100 - 20)])
def test_a_cyclic_ramp_is_free_only_at_the_very_start(start, first, engine):
    # The load of 10 MW ends each cycle, so later ones open at 30 MW; the ramp down allows 50 MW in the first hour.
    horizon = "stages = 1, stage = 3 h, cyclic = true, discount_factor = 0.5"
    text = system(f"capacity = 100 MW, ramp = 20 MW/h{start}", "[[100, 30, 10]]", horizon)
    assert by_sddp(text, engine, expected=first + 70) == pytest.approx(first + (100 - 30), rel=1e-6)


def test_a_cyclic_policy_with_a_free_start_serves_a_given_start_and_a_finite_horizon(tmp_path):
    """Neither has the state that frees the first step. Coal opens each later round at 30 MW, so oil makes 70 MWh."""

    def text(end):
        horizon = f"stages = 1, stage = 3 h, discount_factor = 0.5, {end}"
        return system("capacity = 100 MW, ramp = 20 MW/h", "[[100, 30, 10]]", horizon)

    hydrodsl.solve(written(tmp_path, text("cyclic = true")), iterations=10, out=tmp_path / "long", **QUICK)
    run = hydrodsl.simulate(tmp_path / "long", simulations=1, workers=1, overrides={"coal.initial_power": "5 MW"})
    assert run.results["coal.power.hourly"].values[0] == pytest.approx([25, 30, 10])
    assert run.summary["lower_bound"] == pytest.approx(75 + 70)
    short = hydrodsl.solve(written(tmp_path, text('future_cost = policy("long")')), method="extensive")
    assert short.summary["lower_bound"] == pytest.approx(50 + 70)


@pytest.mark.parametrize(("first", "last"), [("40 MW", "100 %"), ("40 MW", "unlimited"), ("40 %", "100 MW")])
def test_segments_are_used_in_order_and_shrink_with_availability(first, last):
    segments = f"[{{ up_to = {first}, price = 0.1 USD/MWh }}, {{ up_to = {last}, price = 0.5 USD/MWh }}]"
    coal = f"capacity = 100 MW, availability = [[100, 100, 50]] %, cost = {segments}"
    steps = dispatch(system(coal, "[[30, 50, 70]]", "stages = 1, stage = 3 h"))
    assert steps["cost"] == pytest.approx(3 + (4 + 5) + (2 + 15 + 20))
    assert steps["price"].ravel() == pytest.approx([0.1, 0.5, 1])


def segments(*pairs):
    return "cost = [" + ", ".join(f"{{ up_to = {top}, price = {price} USD/MWh }}" for top, price in pairs) + "]"


@pytest.mark.parametrize(
    ("coal", "words"),
    [
        ("capacity = 9 MW, initial_power = 1 MW", "no effect without `ramp`"),
        ("capacity = 9 MW, ramp = 1 MW", "a ramp rate"),
        ("capacity = 9 MW, ramp = 1 MW/h, initial_power = 10 MW", "above `capacity`"),
        ("capacity = 9 MW, ramp = 1 MW/h * luck.up", "cannot be random"),
        ("capacity = unlimited, ramp = 1 MW/h", "finite `capacity`"),
        ("capacity = unlimited, availability = 50 %", "share of an unlimited"),
        ("capacity = 9 MW, availability = 90", "write `90 %`"),
        ("capacity = 9 MW, " + segments(("5 MW", 2), ("9 MW", 1)), "prices of the segments must rise"),
        ("capacity = 9 MW, " + segments(("5 MW", 1), ("4 MW", 2)), "outputs of the segments must rise"),
        ("capacity = 9 MW, " + segments(("5 MW", 1), ("8 MW", 2)), "stop short"),
        ("capacity = 9 MW, " + segments(("9", 1)), "write its unit"),
        ("capacity = unlimited, " + segments(("5 MW", 1), ("8 MW", 2)), "stop short"),
        ("capacity = unlimited, " + segments(("50 %", 1), ("100 %", 2)), "only the last"),
    ],
)
def test_a_wrong_plant_is_refused(coal, words):
    assert words in refusal_text(system(coal, "1") + OUTAGE)


def test_a_cyclic_start_must_be_one_that_the_last_step_could_leave():
    coal = "capacity = 9 MW, minimum = 5 MW, ramp = 1 MW/h, initial_power = 0"
    horizon = "stages = 1, stage = 1 h, cyclic = true, discount_factor = 0.5"
    assert "from 5 MW to 9 MW" in refusal_text(system(coal, "9", horizon))
