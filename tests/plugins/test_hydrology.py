from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.plugin import ModelError
from tests.support.past import series_of

# Four years by month. Ranked into two states (1 is dry), they are:
#         Jan Feb Mar-Nov Dec
#   2001   1   1     1     2
#   2002   1   2     1     2     March to November are tied, so the earlier years are the drier.
#   2003   2   2     2     1
#   2004   2   1     2     1
TINY = np.array([[10, 1, *[5] * 9, 9], [20, 8, *[5] * 9, 7], [30, 6, *[5] * 9, 3], [40, 2, *[5] * 9, 4]], float)
MONTHS = "start = 2030-01-01, stage = 1 month, step = 1 day, stages = "
CYCLIC = ", cyclic = true, discount_factor = 0.9"


@pytest.fixture
def fit(tmp_path):
    """Fit records over (year from 2001, period), each a series in MW. Gives the process and the warnings' text."""

    def run(horizon, fields="states = 2", unit="MW", **records):
        series = series_of(tmp_path, records or {"a": TINY}, unit)
        (tmp_path / "model.hydro").write_text(
            f"hydrology rivers {{ {series}, {fields} }}\nhorizon {{ {horizon} }}\n"
            "demand load { power = 1 MW, shed_cost = 1 USD/MWh }"
        )
        system = load(tmp_path / "model.hydro")
        return system.context.randomness("rivers"), "\n".join(warning.message for warning in system.warnings)

    return run


def weekly(seed, years=12):
    return np.random.default_rng(seed).integers(0, 30, size=(years, 52)).astype(float)


def test_the_chain_agrees_with_one_counted_by_hand(fit):
    fitted, warnings = fit(MONTHS + "13")
    moves = fitted.chain.transitions.tolist()
    assert (list(fitted.chain.states), fitted.chain.initial, warnings) == (["1", "2"], 0, "")
    assert moves[1] == moves[2] == [[0.5, 0.5], [0.5, 0.5]]
    assert moves[3:11] == [[[1, 0], [0, 1]]] * 8
    assert moves[11] == [[0, 1], [1, 0]]
    assert moves[12] == [[0, 1], [0.5, 0.5]]  # 2003 goes from 1 to 2; 2001 from 2 to 1; 2002 from 2 to 2
    assert fitted.draws[1].series["a"].tolist() == [1, 8, 6, 2]
    assert fitted.draws[1].probabilities.tolist() == [[0.5, 0, 0, 0.5], [0, 0.5, 0.5, 0]]
    assert fitted.draws[12] is fitted.draws[0]


def test_history_follows_the_record_across_new_year(fit):
    fitted, _ = fit("start = 2030-12-01, stage = 1 month, step = 1 day, stages = 3", unit="m3/s")
    assert list(fitted.history.years) == [2001, 2002, 2003]
    assert fitted.history.outcomes.tolist() == [[0, 1, 1], [1, 2, 2], [2, 3, 3]]
    assert fitted.history.states.tolist() == [[1, 0, 1], [1, 1, 1], [0, 1, 0]]
    assert fitted.record["state"].sel(year=2003).values.tolist() == [1, 2, 1]
    assert fitted.record["a"].attrs["units"] == "m3/s"
    np.testing.assert_allclose(fitted.record["a"], [[9, 20, 8], [7, 30, 6], [3, 40, 2]])
    assert fitted.draws[0].series["a"] == pytest.approx(0.0036 * TINY[:, 11])


def test_a_horizon_longer_than_the_record_has_no_history(fit):
    fitted, _ = fit(MONTHS + "60")
    assert (len(fitted.draws), fitted.history, fitted.record) == (60, None, None)


def test_a_year_with_a_gap_leaves_every_series(fit):
    holed = TINY.copy()
    holed[1, 5] = np.nan
    fitted, warnings = fit(MONTHS + "13", a=TINY, b=holed)
    assert "leaves out 1 year with gaps: `b` in 2002" in warnings
    assert fitted.draws[0].series["a"].tolist() == [10, 30, 40]
    # Only 2003 has a next year, and goes from 1 to 2. State 2 is never seen to be left.
    assert fitted.chain.transitions[12].tolist() == [[0, 1], [0.5, 0.5]]
    assert list(fitted.history.years) == [2003]


def test_years_that_one_series_lacks_are_gaps_unless_not_asked_for(fit):
    assert "`b` in 2003-2004" in fit(MONTHS + "1", a=TINY, b=TINY[:2])[1]
    fitted, warnings = fit(MONTHS + "1", "states = 1, first_year = 2002, last_year = 2003", a=TINY, b=TINY[:3])
    assert (fitted.draws[0].series["a"].tolist(), warnings) == ([20, 30], "")
    assert fitted.draws[0].probabilities.tolist() == [[0.5, 0.5]]


def test_the_state_stands_still_within_a_week_and_the_last_week_is_long(fit):
    by_week, _ = fit("start = 2018-01-01, stage = 1 week, stages = 52" + CYCLIC, "states = 5", a=weekly(0))
    by_day, warnings = fit("start = 2018-01-01, stage = 1 day, stages = 365" + CYCLIC, "states = 5", a=weekly(0))
    expected = np.tile(np.eye(5), (365, 1, 1))
    expected[:364:7] = by_week.chain.transitions
    np.testing.assert_array_equal(by_day.chain.transitions, expected)
    assert by_day.draws[357] is by_day.draws[364]
    assert (by_day.chain.initial, warnings) == (2, "")


def test_a_cycle_returns_through_the_periods_between(fit):
    assert fit(MONTHS + "12" + CYCLIC)[0].chain.transitions[0].tolist() == [[0, 1], [0.5, 0.5]]
    fitted, warnings = fit(MONTHS + "11" + CYCLIC)
    assert fitted.chain.transitions[0].tolist() == [[0.5, 0.5], [0, 1]]
    assert "not a whole number of years" in warnings
    within_a_month, _ = fit("start = 2030-01-15, stage = 1 day, stages = 365" + CYCLIC)
    assert within_a_month.chain.transitions[0].tolist() == [[1, 0], [0, 1]]


def test_a_weekly_record_is_averaged_to_monthly_stages_before_ranking(fit):
    record = np.zeros((2, 52))
    record[0, 0], record[1, 4] = 31, 93  # 7 days of January; 3 days of January and 4 of February
    fitted, _ = fit(MONTHS + "2", a=record)
    assert fitted.draws[0].series["a"] == pytest.approx([7, 9])
    assert fitted.draws[1].series["a"] == pytest.approx([0, 93 * 4 / 28])
    assert fitted.draws[0].probabilities.tolist() == [[1, 0], [0, 1]]


def test_a_stage_of_two_weeks_averages_both_and_moves_twice(fit):
    record = weekly(1)
    single, _ = fit("start = 2018-01-01, stage = 1 week, stages = 52", a=record)
    double, _ = fit("start = 2018-01-01, stage = 2 weeks, stages = 26", a=record)
    np.testing.assert_allclose(double.record["a"], record.reshape(-1, 26, 2).mean(axis=2))
    moves = single.chain.transitions
    np.testing.assert_allclose(double.chain.transitions[1:], moves[1:-1:2] @ moves[2::2])


def test_a_quarter_across_new_year_takes_the_next_years_months(fit):
    fitted, warnings = fit("start = 2030-12-01, stage = 3 months, step = 1 day, stages = 1")
    following = TINY[[1, 2, 3, 3]]
    expected = (31 * TINY[:, 11] + 31 * following[:, 0] + 28 * following[:, 1]) / 90
    assert fitted.draws[0].series["a"] == pytest.approx(expected)
    assert "no year follows 2004" in warnings
    assert list(fitted.history.years) == [2001, 2002, 2003]


def test_records_of_different_periods_meet_at_the_coarser(fit):
    fitted, warnings = fit("start = 2030-01-01, stage = 1 day, stages = 31", a=TINY, b=weekly(2, years=4))
    assert fitted.draws[30].series["b"] == pytest.approx(weekly(2, years=4)[:, :5] @ [7, 7, 7, 7, 3] / 31)
    assert "`b` is averaged to months" in warnings


def test_known_values_replace_the_first_stage_and_merge_its_outcomes(fit):
    other = np.repeat([[3.0], [1], [3], [3]], 12, axis=1)
    fields = "states = 2, weights = { a = 1, b = 0 }, known = { a = 0.1 GW }"
    fitted, _ = fit(MONTHS + "13", fields, a=TINY, b=other)
    first = fitted.draws[0]
    assert {name: values.tolist() for name, values in first.series.items()} == {"a": [100, 100], "b": [3, 1]}
    assert first.probabilities.tolist() == [[0.5, 0.5], [1, 0]]
    assert fitted.history.outcomes[:, 0].tolist() == [0, 1, 0]
    assert fitted.draws[12].series["a"].tolist() == [10, 20, 30, 40]
    assert fitted.record["a"][:, 0].values.tolist() == [10, 20, 30]


@pytest.mark.parametrize("seed", range(8))
def test_random_records_agree_with_a_plain_count(fit, seed):
    random = np.random.default_rng(seed)
    count, span = int(random.integers(1, 6)), int(random.integers(8, 20))
    a, b = weekly(seed, span), weekly(seed + 100, span)
    a[random.integers(span, size=2), random.integers(52)] = np.nan
    fields = f"states = {count}, weights = {{ a = 3, b = 1 }}"
    fitted, _ = fit("start = 2018-01-01, stage = 1 week, stages = 52" + CYCLIC, fields, "m3/s", a=a, b=b)

    years = [year for year in range(span) if not np.isnan(a[year]).any()]
    state = {}
    for week in range(52):
        for rank, (_, year) in enumerate(sorted((3 * a[year, week] + b[year, week], year) for year in years)):
            state[year, week] = rank * count // len(years)
    seen = Counter(
        (now[1], state[before], state[now])
        for before, now in pairwise(np.ndindex(span, 52))
        if before in state and now in state
    )
    for week, left in np.ndindex(52, count):
        row = np.array([seen[week, left, entered] for entered in range(count)])
        expected = row / row.sum() if row.any() else np.full(count, 1 / count)
        np.testing.assert_allclose(fitted.chain.transitions[week, left], expected)
        members = np.array([state[year, week] == left for year in years])
        np.testing.assert_allclose(fitted.draws[week].probabilities[left], members / members.sum())
    assert fitted.history.states.tolist() == [[state[year, week] for week in range(52)] for year in years]
    np.testing.assert_allclose(fitted.record["b"], b[years])


@pytest.mark.parametrize(
    ("horizon", "fields", "message"),
    [
        ("stages = 2, stage = 1 week", "states = 2", "no `start`"),
        (MONTHS + "2", "states = 5", "4 years without gaps in 2001-2004, too few for 5 states"),
        (MONTHS + "2", "states = 2, initial = 3", "initial state is 3"),
        (MONTHS + "2", "weights = { a = 1 }", "`b` has no weight"),
        (MONTHS + "2", "weights = { a = 1, b = 1, c = 1 }", "no series `c`"),
        (MONTHS + "2", "weights = { a = 0, b = 0 }", "every weight is 0"),
        (MONTHS + "2", "weights = { a = 1, b = -1 }", "at least 0|negative"),
        (MONTHS + "2", "first_year = 1990", "runs from 2001 to 2004"),
        (MONTHS + "2", "first_year = 2003, last_year = 2002", "comes after"),
        (MONTHS + "2", "known = { c = 1 MW }", "no series `c`"),
        (MONTHS + "2", "known = { a = 1 m3/s }", "give it in MW"),
        (MONTHS + "12" + CYCLIC, "known = { a = 1 MW }", "cannot be known"),
    ],
)
def test_errors_name_the_cause_and_the_line(fit, horizon, fields, message):
    with pytest.raises(ModelError, match=message) as failure:
        fit(horizon, fields, a=TINY, b=TINY)
    assert failure.value.diagnostics[0].span.line == 1
