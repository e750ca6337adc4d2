import numpy as np
import pandas as pd
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError
from hydrodsl.storage.fingerprint import changes, fingerprint
from hydrodsl.testing import check_model

HOURS = pd.date_range("2018-01-01", "2020-12-31 23:00", freq="h")
# Each value tells which hour of the record it is.
CLOCK = pd.DataFrame({"a": np.arange(len(HOURS)), "b": -np.arange(len(HOURS))}, HOURS, dtype=float)
DAYS = "start = 2030-06-10, stage = 1 day, stages = 2"


@pytest.fixture
def model(tmp_path):
    def run(horizon, fields="", table=CLOCK, rest="", series=None):
        table.to_csv(tmp_path / "past.csv", index_label="time")
        series = series or ", ".join(f'{name} = csv("past.csv", "{name}") MW' for name in table)
        text = f"weather sky {{ series = {{ {series} }}\n{fields} }}\nhorizon {{ {horizon} }}\n{rest}"
        (tmp_path / "model.hydro").write_text(text)
        return load(tmp_path / "model.hydro")

    return run


def starts(system, stage=0):
    return HOURS[system.context.randomness("sky").draws[stage].series["a"][:, 0].astype(int)]


def test_days_drawn_together_change_the_optimum_as_worked_by_hand(model):
    # The wind blows when the load is low on one day, and when it is high on the other.
    times = pd.date_range("2018-06-09", periods=4, freq="12h")
    table = pd.DataFrame({"wind": [30, 0, 10, 20], "load": [10, 30, 10, 40]}, times)
    rest = """demand load { power = sky.load }
    renewable farm { power = sky.wind }
    thermal gas { capacity = 50 MW, cost = 10 USD/MWh }"""
    horizon = "start = 2030-06-09, stage = 1 day, step = 12 h, stages = 2"
    assert check_model(model(horizon, "", table, rest)) == pytest.approx(2 * 120 * (30 + 20) / 2)
    # Steps of a whole day hide the shape: 5 and 10 MW are lacking.
    assert check_model(model(horizon.replace("12 h", "24 h"), "", table, rest)) == pytest.approx(2 * 240 * 7.5)


def test_a_stage_draws_whole_days_near_its_date_from_every_year(model):
    system = model("start = 2030-01-01, stage = 1 day, stages = 1", "window = 1 day")
    dates = "2018-01-01 2018-01-02 2018-12-31 2019-01-01 2019-01-02 2019-12-31 2020-01-01 2020-01-02 2020-12-31"
    assert list(starts(system)) == list(pd.to_datetime(dates.split()))
    draw = system.context.randomness("sky").draws[0]
    assert (np.diff(draw.series["a"]) == 1).all() and draw.series["a"].shape == (9, 24)
    np.testing.assert_array_equal(draw.series["b"], -draw.series["a"])


@pytest.mark.parametrize(
    ("horizon", "hours", "step"),
    [
        ("start = 2030-06-10, stage = 1 week, step = 7 h", 168, 7),
        ("start = 2030-06-10, stage = 4 days, step = 2 days", 96, 48),
        ("start = 2030-06-10, stage = 1 month, step = 1 month", 720, 720),
    ],
)
def test_long_stages_take_runs_of_days_averaged_to_their_steps(model, horizon, hours, step):
    draw = model(f"{horizon}, stages = 1", "window = 0 days").context.randomness("sky").draws[0]
    runs = [CLOCK.a[f"{year}-06-10" :][:hours].to_numpy() for year in (2018, 2019, 2020)]
    np.testing.assert_allclose(draw.series["a"], np.reshape(runs, (3, -1, step)).mean(axis=2))


def test_a_limit_on_outcomes_keeps_each_years_own_date_for_history(model):
    system = model("start = 2030-12-31, stage = 1 day, stages = 2", "outcomes = 5")
    fitted = system.context.randomness("sky")
    assert [len(set(starts(system, stage))) for stage in (0, 1)] == [5, 5]
    assert list(fitted.history.years) == [2018, 2019]
    assert list(starts(system, 1)[fitted.history.outcomes[:, 1]]) == list(pd.to_datetime(["2019", "2020"]))
    assert fitted.record["a"].sel(year=2019)[0] == CLOCK.a["2019-12-31"].mean()
    assert model(DAYS, "outcomes = 2").context.randomness("sky").history is None


def test_the_same_weekday(model):
    system = model(DAYS, "same_weekday = true")
    assert set(starts(system).day_name()) == {"Monday"} and len(starts(system)) == 5 + 5 + 4
    assert list(system.context.randomness("sky").history.years) == [2018, 2019, 2020]


def test_a_day_with_a_gap_is_left_out_or_filled(model):
    table = CLOCK.drop(pd.Timestamp("2019-06-10 05:00"))
    system = model(DAYS, "window = 0 days", table)
    assert list(starts(system).year) == [2018, 2020]
    assert "1 day with gaps: 2019-06-10" in system.warnings[0].message
    series = 'a = (csv("past.csv", "a", gaps = "interpolate") MW - csv("past.csv", "b", gaps = "interpolate") MW) / 2'
    assert list(starts(model(DAYS, "window = 0 days", table, series=series)).year) == [2018, 2019, 2020]


def test_a_saved_policy_is_tied_to_the_record_beyond_the_horizon(model):
    horizon, other = "start = 2018-06-10, stage = 1 day, stages = 2", CLOCK.copy()
    other.loc["2019-06-10 12:00", "a"] = 0
    assert changes(fingerprint(model(horizon)), model(horizon, table=other))


@pytest.mark.parametrize(
    ("horizon", "series", "words"),
    [
        ("start = 2030-01-01, stage = 6 h, stages = 2", None, "draws whole days"),
        ("stage = 1 day, stages = 2", None, "no `start`"),
        (DAYS, None, "no run of 1 whole day that starts within 15 days of the date of 2030-06-10"),
        (DAYS, "a = 5 MW", "a historical time series is needed"),
        (DAYS, 'a = csv("past.csv", "a", time = false) MW', "no dates were found"),
        (DAYS, 'a = csv("past.csv", "a", use_year = 2018) MW', "`use_year` does not apply"),
        (DAYS, 'a = 1 / csv("past.csv", "a")', "no finite value"),
        (DAYS, 'a = csv("past.csv", "a"), b = csv("past.csv", "a", shift = 9 days)', "share no whole day"),
    ],
)
def test_wrong_models_are_refused(model, horizon, series, words):
    with pytest.raises(ModelError) as caught:
        model(horizon, table=CLOCK[:72], series=series)
    assert words in caught.value.diagnostics[0].message
