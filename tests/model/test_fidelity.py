"""The test of a fitted process against its record."""

import numpy as np
import pandas as pd
import pytest

import hydrodsl
from hydrodsl.cli.description import describe
from hydrodsl.plugin import Dimension, Draw, ModelError, Past, Process, Randomness
from hydrodsl.results.fits import fits_of
from tests.support.past import MONTH_DAYS, load_process, persistent, yearly_means_drawn

FLOWS = persistent(seed=2, years=80, noise=0.6)
MONTHS = "start = 2030-01-01, stage = 1 month, step = 1 day, stages = "
# Eleven years in halves of 100 and 265 days, whose means are 1 to 11. The years 2006 and 2007 are missing.
YEARS = [*range(2001, 2006), *range(2008, 2014)]
LEVELS = np.array([11, 10, 9, 1, 2, 3, 8, 7, 4, 6, 5.0])[:, None] * [1, 1]
RECORDED = {"a": LEVELS, "b": 12 - LEVELS}


def outsider(**changed):
    """Its years stray half as far from the mean as the record's."""

    def simulate(_, runs):
        return {name: np.tile(3 + values / 2, (runs, 1, 1)) for name, values in RECORDED.items()}

    given = {"years": YEARS, "days": [100, 265], "recorded": RECORDED, "simulate": simulate, "weights": {"a": 2}}

    class Timid(Process):
        def dimensions(self):
            return dict.fromkeys("ab", Dimension(power=1))

        def fit(self, context):
            draw = Draw(dict.fromkeys("ab", np.ones(1)), np.ones(1))
            return Randomness([draw], past=Past(**given | changed, advice="be bolder"))

    return hydrodsl.System(hydrodsl.Horizon(stages=1, stage="1 h"), [Timid(name="own")])


def doubts(system):
    return [warning for warning in system.warnings if "understates droughts" in warning.message]


def test_an_outsiders_measures_match_a_hand_calculation():
    system = outsider()
    fits = fits_of(system)
    assert fits["fit"].values.tolist() == ["own", "own.a", "own.b"]
    expected = {
        "mean": [6, 6],
        "deviation": [10**0.5, 10**0.5 / 2],
        "dry_years": [1 / 11, 0],
        "driest_year": [1, 3.5],
        "dry_spell": [730, 730],  # 2004 and 2005; the gap parts them from 2008
        "correlation": [-1, -1],
    }
    for measure, pair in expected.items():
        assert fits[f"fit_{measure}"].values[:2] == pytest.approx(np.array([pair, pair])), measure
    (warning,) = doubts(system)
    assert ("vary 0.50 times" in warning.message, warning.help) == (True, "be bolder")
    assert doubts(outsider(weights={})) == []


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"years": YEARS[::-1]}, "do not ascend"),
        ({"days": [1, 1]}, "make up a year"),
        ({"recorded": {"c": LEVELS}}, "not in dimensions"),
        ({"recorded": {"a": LEVELS * np.nan}}, "finite numbers of shape"),
        ({"weights": {"a": 0}}, "weights"),
        ({"simulate": lambda random, runs: RECORDED}, "must give `a`"),
        ({"simulate": lambda random, runs: 1 / 0}, "ZeroDivisionError"),
    ],
)
def test_a_faulty_past_is_laid_at_the_plugins_door(changed, words):
    with pytest.raises(ModelError, match=words) as caught:
        outsider(**changed)
    assert caught.value.diagnostics[0].code == "plugin"


@pytest.mark.parametrize(
    ("stages", "days"),
    [
        ("stage = 1 month, stages = 12", MONTH_DAYS),
        ("stage = 3 months, stages = 4", [90, 91, 92, 92]),
        ("stage = 1 week, stages = 52", [7] * 52),
    ],
)
def test_the_chain_is_tested_as_the_solver_draws_it(tmp_path, stages, days):
    horizon = f"start = 2030-01-01, step = 1 day, {stages}"
    system = load_process(tmp_path, "hydrology", "memory = 2 months", horizon, a=FLOWS)
    drawn, own = yearly_means_drawn(system.context.randomness("rivers"), {"a": 1}, days), system.fits["rivers"]
    assert own.deviation.record[0] == pytest.approx(np.average(FLOWS, axis=1, weights=MONTH_DAYS).std())
    assert (own.mean.model[0], own.deviation.model[0]) == pytest.approx((drawn.mean(), drawn.std()), rel=0.04)


def test_the_warning_names_a_mend_that_works_and_spares_a_horizon_too_short_for_it(tmp_path):
    def warned(fields, horizon=MONTHS + "12", flows=FLOWS):
        return [each.help for each in doubts(load_process(tmp_path, "hydrology", fields, horizon, a=flows))]

    assert warned("states = 1") == ['give it `states = 5, memory = "fitted"`']
    assert warned("") == ['give it `memory = "fitted"`']
    assert warned('memory = "fitted"') == []
    assert warned("states = 1", MONTHS + "1") == warned("states = 1, first_year = 2075") == []
    assert warned("states = 1", MONTHS.replace("01-01", "10-01") + "6", persistent(seed=2, years=80))
    assert warned("states = 1", MONTHS + "1, cyclic = true, discount_factor = 0.9")
    assert warned("states = 1", flows=np.full((20, 12), 0.1)) == []
    # Records whose months are truly independent are seldom doubted.
    random = np.random.default_rng(0)
    assert sum(bool(warned("states = 1", flows=random.gamma(4, 25, (15, 12)))) for _ in range(20)) <= 3


def test_a_short_horizon_is_judged_on_its_own_days_across_new_year(tmp_path):
    own = load_process(tmp_path, "hydrology", "", MONTHS.replace("01-01", "12-01") + "2", a=FLOWS).fits["rivers"]
    assert own.record.within_horizon[0, 0] == pytest.approx((FLOWS[:-1, 11] + FLOWS[1:, 0]) / 2)


def test_an_autoregression_has_the_deviation_that_theory_gives(tmp_path):
    random, flows = np.random.default_rng(3), [0.0, 0.0]
    for shock in random.normal(size=12 * 300):
        flows.append(0.3 * flows[-1] + 0.5 * flows[-2] + shock)
    correlations = [1, 0.6]
    for _ in range(10):
        correlations.append(0.3 * correlations[-1] + 0.5 * correlations[-2])
    covariances = np.array(correlations)[abs(np.arange(12)[:, None] - np.arange(12))] / (1 - 0.3 * 0.6 - 0.5 * 0.68)
    record = 100 + np.reshape(flows[2:], (-1, 12))
    system = load_process(tmp_path, "autoregressive", "order = 2", MONTHS + "12", a=record, b=2 * record)
    own = system.fits["rivers"]
    assert own.deviation.model[1] == pytest.approx(covariances.mean() ** 0.5, rel=0.07)
    assert (own.mean.model[1], own.correlation.model[0]) == pytest.approx((record.mean(), 1), rel=1e-3)
    assert doubts(system) == []
    assert "raise `order`" in doubts(load_process(tmp_path, "autoregressive", "", MONTHS + "12", a=record))[0].help


def test_weather_shows_that_it_breaks_up_a_calm_and_check_says_what_is_not_tested(tmp_path):
    days = pd.date_range("2017-01-01", "2019-12-31")
    wind = pd.Series(10.0, days, name="wind").mask((days >= "2018-03-01") & (days < "2018-04-10"), 1)
    (tmp_path / "model.hydro").write_text(
        'horizon { start = 2030-06-01, stages = 2, stage = 1 day }\nweather sky { series = columns("wind.csv") MW }\n'
        "demand load { power = sky.wind, shed_cost = 1 USD/MWh }"
    )
    wind.to_csv(tmp_path / "wind.csv", index_label="time")
    system = hydrodsl.load(tmp_path / "model.hydro")
    own = system.fits["sky"]
    assert (own.mean.record[0], own.dry_spell.record[0]) == pytest.approx((wind.mean(), 40))
    assert own.dry_spell.model[0] < 10
    text = "\n".join(describe(system))
    assert "sky, against its record of 3 years from 2017 to 2019" in text
    assert ("40 / " in text, "deviation" in text) == (True, False)
    wind[:200].to_csv(tmp_path / "wind.csv", index_label="time")
    assert "sky is not tested against its record" in describe(hydrodsl.load(tmp_path / "model.hydro"))[-1]


def test_the_results_and_the_report_hold_the_test(tmp_path):
    load_process(tmp_path, "hydrology", "states = 2", MONTHS + "2", a=FLOWS[:12], b=FLOWS[12:24])
    hydrodsl.solve(
        hydrodsl.load(tmp_path / "model.hydro"), out=tmp_path / "run", iterations=1, workers=1, simulations=5
    )
    years = hydrodsl.open_run(tmp_path / "run").results["fit_years"].sel(fit="rivers", fit_line="record")
    recorded = np.average(FLOWS[:12] + FLOWS[12:24], axis=1, weights=MONTH_DAYS)
    assert years.values == pytest.approx(np.sort(recorded), rel=1e-6)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert f"<td>{recorded.mean():.0f} / " in page
    assert "rivers: years from driest to wettest" in page
