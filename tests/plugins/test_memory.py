"""`memory` and `observed` of `hydrology`, against plain loops and pandas."""

import numpy as np
import pandas as pd
import pytest

import hydrodsl
from hydrodsl.plugin import ModelError
from hydrodsl.storage.fingerprint import changes, fingerprint
from tests.support.past import MONTH_DAYS, load_process, persistent, yearly_means_drawn

FLOWS = persistent(seed=1, years=30)
YEAR = "start = 2020-01-01, stage = 1 month, step = 1 day, stages = 12"


def states_by_loop(flows, months, states=5):
    """A year with a gap is left out, and the memory starts again after it."""
    whole = np.isfinite(flows).all(axis=1)
    usual, kept, index, moving = flows[whole].mean(axis=0), 0.5 ** (1 / months), np.zeros(flows.shape), 0.0
    for year, month in np.ndindex(flows.shape):
        moving = kept * moving + (1 - kept) * (flows[year, month] - usual[month]) if whole[year] else 0.0
        index[year, month] = moving
    return (pd.DataFrame(index[whole]).rank().to_numpy(int) - 1) * states // whole.sum()


def fitted(folder, fields, horizon=YEAR, flows=FLOWS):
    return load_process(folder, "hydrology", fields, horizon, a=flows).context.randomness("rivers")


@pytest.mark.parametrize(("memory", "months"), [("3 months", 3), ("1 year", 12), ("2 weeks", 14 * 12 / 365.25)])
def test_years_are_ranked_by_a_moving_mean_that_starts_again_after_a_gap(tmp_path, memory, months):
    flows = FLOWS.copy()
    flows[10, 4] = np.nan
    found = fitted(tmp_path, f"memory = {memory}, first_year = 2003, last_year = 2028", flows=flows)
    assert found.history.states.tolist() == states_by_loop(flows[2:28], months).tolist()
    # A replay meets the record's own values, each of them open to the state of its year.
    for stage, draw in enumerate(found.draws):
        outcomes = found.history.outcomes[:, stage]
        assert draw.series["a"][outcomes] == pytest.approx(np.delete(flows[2:28, stage], 8))
        assert draw.probabilities[found.history.states[:, stage], outcomes].all()


def test_no_memory_is_the_default_and_an_older_fingerprint_still_fits(tmp_path):
    assert (fitted(tmp_path, "memory = 0").chain.transitions == fitted(tmp_path, "").chain.transitions).all()
    system = load_process(tmp_path, "hydrology", "", YEAR, a=FLOWS)
    older = {key: text for key, text in fingerprint(system).items() if not key.endswith((".memory", ".observed"))}
    assert changes(older, system) == []
    for fields, count in [('memory = "fitted"', 1), ("memory = 1 month", 1), ("observed = { a = [1, 2] MW }", 0)]:
        assert len(changes(older, load_process(tmp_path, "hydrology", fields, YEAR, a=FLOWS), True)) == count


def test_a_fitted_memory_is_the_best_on_offer_whatever_the_horizon(tmp_path):
    flows = persistent(seed=2, years=80, noise=0.6)
    recorded = np.average(flows, axis=1, weights=MONTH_DAYS).std()

    def miss(fields):
        return abs(yearly_means_drawn(fitted(tmp_path, fields, flows=flows), {"a": 1}, MONTH_DAYS).std() / recorded - 1)

    best = miss('memory = "fitted"')
    assert best < miss("") - 0.1
    assert best < min(miss(f"memory = {days} days") for days in (7, 30, 90, 365)) + 0.025
    whole = fitted(tmp_path, 'memory = "fitted"', flows=flows)
    blocks = "start = 2020-03-01, stage = 1 month, stages = 3, load_blocks = { peak = 25 %, rest = 75 % }"
    short = fitted(tmp_path, 'memory = "fitted"', blocks, flows)
    assert (short.chain.transitions[1:] == whole.chain.transitions[3:5]).all()


@pytest.mark.parametrize("month", [1, 7])
def test_the_first_state_follows_from_what_was_observed(tmp_path, month):
    states = states_by_loop(FLOWS, 3).ravel()
    for year in range(2005, 2030, 4):
        horizon, now = f"start = {year}-{month:02}-01, stage = 1 month, stages = 2", 12 * (year - 2001) + month - 1
        start = f"{horizon}, step = 1 day"
        assert fitted(tmp_path, "memory = 3 months, observed = true, known = true", start).chain.initial == states[now]
        times = np.arange(month - 1 or 12, len(states), 12)
        followers = np.sort(states[times[states[times - 1] == states[now - 1]]])
        for observed in ("true", f"{{ a = {FLOWS.ravel()[:now][::-1].tolist()} MW }}"):
            found = fitted(tmp_path, f"memory = 3 months, observed = {observed}", start)
            assert found.chain.initial == followers[(len(followers) - 1) // 2]


def test_a_dry_season_outweighs_one_wet_month_even_in_a_year_that_is_not_drawn(tmp_path):
    latest = [*0.2 * FLOWS.mean(axis=0)[:5], 1.5 * FLOWS.mean(axis=0)[5], *[np.nan] * 6]
    horizon, flows = "start = 2031-07-01, stage = 1 month, step = 1 day, stages = 2", np.vstack([FLOWS, latest])
    assert fitted(tmp_path, "observed = true, last_year = 2030", horizon, flows).chain.initial >= 2
    system = load_process(tmp_path, "hydrology", "observed = true, memory = 6 months, initial = 3", horizon, a=flows)
    assert system.context.randomness("rivers").chain.initial == 0
    assert any("in state 1, so `initial` is not used" in warning.message for warning in system.warnings)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ('memory = "long"', '"fitted"'),
        ("memory = 3", "memory"),
        ("memory = 3 MW", "memory"),
        ("memory = -1 week", "at least"),
        ("observed = true", "no value for the month before 2040-01"),
        ("observed = { a = 1 MW }", "`b` has no observed value"),
        ("observed = { a = 1 MW, c = 1 MW }", "no series `c`"),
        ("observed = { a = 1 MW, b = [1, 2] MW }", "`a` has 1 observed value, but `b` has 2"),
        ("observed = { a = 1 MW, b = 1 m3/s }", "differ in dimension"),
        ('observed = { a = 1 MW, b = "dry" }', "must be a list"),
    ],
)
def test_bad_fields_are_refused(tmp_path, fields, words):
    with pytest.raises(ModelError) as caught:
        load_process(tmp_path, "hydrology", fields, YEAR.replace("2020", "2040"), a=FLOWS, b=FLOWS)
    assert words in caught.value.diagnostics[0].message


def test_a_memory_of_one_state_is_doubted(tmp_path):
    load_process(tmp_path, "hydrology", "states = 1, memory = 1 month", YEAR, a=FLOWS[:4])
    assert [each.message for each in hydrodsl.load(tmp_path / "model.hydro").warnings] == [
        "`memory` has no effect, because a chain of one state remembers nothing"
    ]
