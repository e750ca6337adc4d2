from itertools import product

import numpy as np
import pytest

from hydrodsl.compile.assembly import Assembly
from hydrodsl.compile.compiler import compile_system
from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError
from hydrodsl.storage.fingerprint import changes, fingerprint
from hydrodsl.testing import check_model, check_states
from hydrodsl_standard._fitting.regression import Range, reach, shifting
from tests.support.past import series_of
from tests.support.solving import ENGINES, by_extensive_form, compiled, train

MONTHS = "stage = 1 month, step = 1 month, nominal_length = 1 h, start = "
GAS = "demand load { power = 30 MW }\nthermal gas { capacity = 40 MW, cost = 10 USD/MWh }\n"
RIVER = "reservoir lake { capacity = 0 MWh, max_power = 30 MW, inflow = ar.a }\n"
LAKE = "reservoir lake { capacity = 100 MWh, initial = 10 MWh, final_value = 0, max_power = 30 MW, inflow = ar.a }\n"
# February = 0.5 x January + (1 or 5): the residuals, -2, 2, -2, 2, are uncorrelated with January.
TINY = np.full((4, 12), 5.0)
TINY[:, 0], TINY[:, 1] = [10, 10, 20, 20], [6, 10, 11, 15]
# February = January + (-9 or -5).
LOW = TINY.copy()
LOW[:, 1] = [1, 5, 11, 15]


@pytest.fixture
def model(tmp_path):
    """Load records over (year from 2001, period) as the series of `ar`."""

    def run(horizon, fields="", rest=GAS + RIVER, unit="MW", **records):
        series = series_of(tmp_path, records or {"a": TINY}, unit)
        text = f"autoregressive ar {{ {series}\n{fields} }}\nhorizon {{ {horizon} }}\n{rest}"
        (tmp_path / "model.hydro").write_text(text)
        return load(tmp_path / "model.hydro")

    return run


def february(january, more=""):
    return f"{MONTHS}2030-02-01, stages = 1", f"initial = {{ a = {january} MW }}\n{more}"


def sites_of(system):
    return system.blocks["ar"]._sites(system.context)


def generated(years, seed=0):
    """Two sites of a PAR(2) model whose shocks have a correlation of 0.7."""
    generator = np.random.default_rng(seed)
    season = np.cos(np.arange(12) * np.pi / 6)
    coefficients = np.array([[0.6 + 0.3 * season, -0.2 + 0 * season], [0.3 - 0.2 * season, 0.3 + 0.1 * season]])
    shocks = generator.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 12 * years + 12)
    values = np.zeros((len(shocks), 2))
    for t in range(2, len(shocks)):
        values[t] = coefficients[:, 0, t % 12] * values[t - 1] + coefficients[:, 1, t % 12] * values[t - 2] + shocks[t]
    values = values[12:].T.reshape(2, years, 12) + 10 + 3 * season
    return coefficients, {"a": values[0], "b": values[1]}


def test_the_fit_recovers_the_model_that_generated_the_record(model):
    coefficients, records = generated(990)
    system = model(f"{MONTHS}2030-01-01, stages = 12", "order = 2", **records)
    for true, site in zip(coefficients, sites_of(system).values(), strict=True):
        np.testing.assert_allclose(site.moves[:, 0], true.T, atol=0.1)  # three standard errors
    for draw in system.context.randomness("ar").draws:
        covariance = np.cov(draw.series["a_noise"], draw.series["b_noise"])
        np.testing.assert_allclose(covariance, [[1, 0.7], [0.7, 1]], atol=0.15)


@pytest.mark.parametrize(("january", "mean"), [(10, 8), (30, 18)])
def test_the_starting_lag_changes_the_optimum_as_worked_by_hand(model, january, mean):
    assert by_extensive_form(model(*february(january))) == pytest.approx(10 * (30 - mean))


def test_a_lag_carries_a_dry_january_into_february(model):
    # Gas covers 20 MW, and the rest is shed. Januaries of 10 and 20 give Februaries of 6, 10, 11 and 15 MW.
    rest = (GAS + RIVER).replace("40 MW", "20 MW").replace("30 MW }", "30 MW, shed_cost = 100 USD/MWh }")
    system = model(f"{MONTHS}2030-01-01, stages = 2", rest=rest, a=TINY[[3, 0, 1, 2, 3]])
    # The first year has no December before it, so January has the four others, and February all five.
    slope = np.polyfit([20, 10, 10, 20, 20], [15, 6, 10, 11, 15], 1)[0]
    assert slope == pytest.approx(17 / 30)
    noise = np.array([15, 6, 10, 11, 15]) - slope * np.array([20, 10, 10, 20, 20])
    flows = np.add.outer(slope * np.array([10, 20]), noise)
    assert check_model(system) == pytest.approx(150 + np.mean(10 * (30 - flows) + 90 * np.maximum(10 - flows, 0)))


@pytest.mark.parametrize(
    ("rest", "fields", "cost"),
    [
        # After a January of 7, February is -2 or 2 MW. Made up at twice the price of gas:
        (RIVER, "", (300 + 2 * 20 + 280) / 2),
        (RIVER, "penalty = 70 USD/MWh", (300 + 2 * 70 + 280) / 2),
        # A lake with 10 MWh bears the -2 itself, unless told not to.
        (LAKE, "", (220 + 180) / 2),
        (LAKE, "never_negative = true", (200 + 2 * 20 + 180) / 2),
    ],
)
def test_negative_inflow_is_made_up_at_a_price(model, rest, fields, cost):
    system = model(*february(7, fields), GAS + rest, a=LOW)
    built = compiled(system)
    assert by_extensive_form(built) == pytest.approx(cost)
    assert {output.key: output.role for output in built.outputs}["ar.a_made_up"] == "violation"
    assert not system.warnings


def test_a_penalty_that_makes_cheap_water_gets_a_warning_and_buys_only_the_deepest_deficit(model):
    system = model(*february(7, "penalty = 1 USD/MWh"), GAS + LAKE, a=LOW)
    assert "worth up to 10 USD/MWh" in system.warnings[0].message
    assert by_extensive_form(system) == pytest.approx(200 - 2 * (10 - 1))


def test_the_default_penalty_counts_every_plant_down_the_river(model):
    lakes = """reservoir up { capacity = 0 hm3, max_flow = 9 m3/s, productivity = 2 MW/(m3/s), inflow = ar.a }
    reservoir down { capacity = 0 hm3, max_flow = 9 m3/s, productivity = 3 MW/(m3/s) }
    cascade river { path = up -> down }"""
    horizon, fields = february(7)
    system = model(horizon, fields.replace("MW", "m3/s"), GAS + lakes, unit="m3/s", a=LOW)
    assert by_extensive_form(system) == pytest.approx((300 + 2 * 5 * 20 + 200) / 2)


def test_a_series_that_cannot_be_negative_has_no_slack(model):
    assert "ar.a_made_up" not in Assembly(model(*february(10)).context).published


def test_the_state_is_not_truncated(model):
    # March = February + 10, so the Februaries of -2 and 2 give 8 and 12, though the first is made up to 0.
    record = LOW.copy()
    record[:, 2] = record[:, 1] + 10
    system = model(f"{MONTHS}2030-02-01, stages = 2", "initial = { a = 7 MW }", a=record)
    assert by_extensive_form(system) == pytest.approx(310 + 200)


def test_stages_within_a_period_share_its_value(model):
    horizon = "start = 2030-02-08, stage = 1 week, step = 1 week, nominal_length = 1 h, stages = 4"
    system = model(horizon, "initial = { a = 10 MW }")
    assert [len(draw.probabilities) for draw in system.context.randomness("ar").draws] == [4, 1, 1, 4]
    # February is 8 MW on average, and March 5.
    assert check_model(system) == pytest.approx(3 * 220 + 250)


def test_a_weekly_record_is_averaged_to_monthly_stages(model):
    record = np.repeat([[4.0], [8.0], [6.0], [14.0]], 52, axis=1)
    assert by_extensive_form(model(*february(9), a=record)) == pytest.approx(210)


def test_history_replays_the_record_and_leaves_out_years_with_gaps(model):
    record = generated(9)[1]["a"]
    record[4, 5] = np.nan
    system = model(f"{MONTHS}2030-11-01, stages = 4", "order = 2", a=record)
    fitted, site = system.context.randomness("ar"), sites_of(system)["a"]
    assert "`a` in 2005" in system.warnings[0].message
    assert list(fitted.history.years) == [2001, 2002, 2003, 2006, 2007, 2008]
    for year, outcomes in zip(fitted.history.years, fitted.history.outcomes, strict=True):
        lags, path = record[year - 2001, [9, 8]], []
        for move, draw, outcome in zip(site.moves, fitted.draws, outcomes, strict=True):
            lags = move @ lags + [draw.series["a_noise"][outcome], 0]
            path.append(lags[0])
        np.testing.assert_allclose(path, record.ravel()[12 * (year - 2001) + 10 :][:4])
        np.testing.assert_allclose(path, fitted.record["a"].sel(year=year))


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_are_the_extremes_of_all_paths(seed):
    generator = np.random.default_rng(seed)
    moves = np.array([shifting(generator.uniform(-1.5, 1.5, 2)) for _ in range(3)])
    noise, start = np.sort(generator.normal(size=(2, 3)), axis=0), np.sort(generator.normal(size=(2, 2)), axis=0)
    paths = []
    for first, second, *shocks in product(*start.T, *noise.T, *noise.T):
        lags = np.array([first, second])
        paths += [lags := moves[t % 3] @ lags + [shock, 0] for t, shock in enumerate(shocks)]
    paths = np.reshape(paths, (-1, 3, 2))
    np.testing.assert_allclose(reach(moves, Range(*noise), Range(*start), 2), [paths.min(axis=0), paths.max(axis=0)])


@pytest.mark.parametrize(
    ("inflow", "mean"), [("ar.a", 13), ("5 * ar.a + luck.more", 5 * 13 + 50), ("200 MW - [10] * ar.a", 70)]
)
def test_water_in_transit_below_a_series_is_bounded_and_not_cut_off(model, inflow, mean):
    """February brings 11 or 15 MW, and all of it is on its way at the end."""
    rest = f"""
        outcomes luck {{ series = {{ more = [0, 100] MW }} }}
        reservoir top {{ capacity = 0 MWh, max_power = 0, inflow = {inflow} }}
        reservoir low {{ capacity = 1 GWh, initial = 0, max_power = 0, final_value = 1 USD/MWh, final_transit = true }}
        cascade river {{ path = top -> low, travel_time = 1 h }}
    """
    system = model(*february(20), rest)
    check_states(system)
    assert by_extensive_form(system) == pytest.approx(-mean)


def test_a_cycle_has_the_cost_of_its_expected_inflows(model):
    horizon = f"{MONTHS}2030-01-01, stages = 12, cyclic = true, discount_factor = 0.5"
    system = model(horizon, "initial = { a = 14 MW }", a=generated(6)[1]["a"])
    site, flow, cost = sites_of(system)["a"], 14.0, 0.0
    assert site.bounds.least.min() > 0
    for t in range(60):
        flow = site.moves[t % 12, 0, 0] * flow + site.noise[t % 12].mean()
        cost += 0.5**t * 10 * (30 - flow)
    for engine in ENGINES:
        assert train(system, engine, iterations=20).lower_bound == pytest.approx(cost, rel=1e-5)


def test_a_saved_policy_may_start_from_other_lags(model):
    before = fingerprint(model(*february(10)))
    assert changes(before, model(*february(12)))
    assert not changes(before, model(*february(12)), allow_start=True)


@pytest.mark.parametrize(
    ("horizon", "fields", "rest", "words"),
    [
        ("start = 2030-01-01, stage = 5 years, stages = 2", "", "", "no unbroken run of months"),
        ("stage = 1 day, stages = 2", "", "", "no `start`"),
        (None, "order = 3", "", "order 3 needs 5"),
        (None, "initial = { a = [1, 2] MW }", "", "2 starting values, but `order` is 1"),
        (None, "initial = { a = 1 m3/s }", "", "differ in dimension"),
        (None, "initial = { b = 1 MW }", "", "no series `b`"),
        (None, "penalty = 1 USD/hm3", "", "wrong unit for `a`"),
        (None, "initial = { a = -20 MW }", "", "no price from which to work out"),
        (None, "", "thermal t { capacity = 1 MW, cost = ar.a * 1 USD/MWh / 1 MW }", "cannot be used in a price"),
        (None, "", "demand d { power = ar.a * ar.a / 1 MW }", "cannot be used in a product"),
    ],
)
def test_wrong_models_are_refused(model, horizon, fields, rest, words):
    with pytest.raises(ModelError) as caught:
        compile_system(model(horizon or february(0)[0], fields, rest))
    assert words in caught.value.diagnostics[0].message


def test_a_record_with_a_trend_is_refused_in_a_cycle(model):
    with pytest.raises(ModelError, match="never forgets"):
        model(
            f"{MONTHS}2030-01-01, stages = 12, cyclic = true, discount_factor = 0.9", a=np.arange(60.0).reshape(5, 12)
        )


@pytest.mark.parametrize(("spill_to", "best", "corrections"), [("side", 3, ["yield-by-best-route"]), ('"away"', 2, [])])
def test_the_default_penalty_counts_the_plants_below_a_spillway(model, spill_to, best, corrections):
    plant = "capacity = 0, max_flow = 9 m3/s, productivity"
    river = f"""
    reservoir top {{ {plant} = 1 MW/(m3/s), downstream = weir }}
    reservoir weir {{ {plant} = 0.5 MW/(m3/s), inflow = ar.a, spill_to = {spill_to} }}
    reservoir side {{ {plant} = 2 MW/(m3/s) }}
    """
    system = model(f"{MONTHS}2030-02-01, stages = 1", "initial = { a = 0 m3/s }", GAS + river, "m3/s", a=LOW)
    # February brings -9 or -5 m3/s, which is made up at twice what gas would cost in its place.
    assert by_extensive_form(system) == pytest.approx(30 * 10 + 7 * 2 * 10 * best)
    assert list(system.context.corrections) == corrections
