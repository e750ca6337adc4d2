"""The synthetic Uruguayan data: its script makes it, and it has the statistics of the real records."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parents[2] / "models" / "uruguay"
RIVERS = ["bonete_m3s", "palmar_m3s", "salto_grande_m3s"]


@pytest.fixture(scope="module")
def flows():
    """Over (river, year, week), for the years that the targets describe."""
    table = pd.read_csv(FOLDER / "inflows.csv").query("year <= 2017")
    return table[RIVERS].to_numpy().T.reshape(3, -1, 52)


@pytest.fixture(scope="module")
def hourly():
    return pd.read_csv(FOLDER / "hourly.csv", index_col="time", parse_dates=True)


def anomalies(flows):
    logs = np.log(flows + 10)
    return (logs - logs.mean(axis=1, keepdims=True)).reshape(3, -1)


def test_the_script_reproduces_the_committed_files(tmp_path):
    subprocess.run([sys.executable, FOLDER / "synthesize.py", tmp_path], check=True)
    for name, last_digit in [("inflows.csv", 0.1), ("hourly.csv", 1)]:
        made, kept = (pd.read_csv(folder / name, index_col=0) for folder in (tmp_path, FOLDER))
        # Another machine's exp may round a rare value the other way.
        pd.testing.assert_frame_equal(made, kept, check_exact=False, rtol=0, atol=1.01 * last_digit)
        assert (made != kept).to_numpy().sum() <= 3


def test_the_files_are_complete(hourly):
    table = pd.read_csv(FOLDER / "inflows.csv", index_col=["year", "week"])
    assert list(table.index) == [(year, week) for year in range(1909, 2025) for week in range(1, 53)]
    assert list(hourly.index) == list(pd.date_range("2018-01-01", "2018-12-31 23:00", freq="h"))
    assert (table.to_numpy() >= 0).all()
    assert (hourly.to_numpy() >= 0).all()


def test_inflows_have_the_target_distribution(flows):
    assert flows.mean(axis=(1, 2)) == pytest.approx([608, 303, 4825], rel=0.01)
    assert np.median(flows, axis=(1, 2)) == pytest.approx([252, 116, 3445], rel=0.06)
    assert flows.std(axis=(1, 2)) == pytest.approx([860, 510, 4342], rel=0.04)
    yearly = flows.mean(axis=2)
    assert yearly.std(axis=1) / yearly.mean(axis=1) == pytest.approx([0.53, 0.57, 0.38], abs=0.04)


@pytest.mark.parametrize(
    ("lag", "target", "tolerance"), [(1, [0.81, 0.73, 0.85], 0.01), (13, [0.15, 0.14, 0.22], 0.04)]
)
def test_inflows_persist(flows, lag, target, tolerance):
    found = [pd.Series(river).autocorr(lag) for river in anomalies(flows)]
    assert found == pytest.approx(target, abs=tolerance)


def test_rivers_move_together(flows):
    assert np.corrcoef(anomalies(flows))[np.triu_indices(3, 1)] == pytest.approx([0.58, 0.58, 0.32], abs=0.01)


def test_rivers_run_high_in_the_southern_winter(flows):
    assert (flows[:, :, 22:40].mean(axis=(1, 2)) > 1.5 * flows[:, :, :9].mean(axis=(1, 2))).all()


def test_hourly_means(hourly):
    assert hourly.mean().to_dict() == pytest.approx({"demand_mw": 1259, "wind_mw": 528, "solar_mw": 42.5}, rel=0.001)


def test_hourly_shapes(hourly):
    by_hour = hourly.groupby(hourly.index.hour).mean()
    assert by_hour.demand_mw.idxmin() in range(3, 6)
    assert by_hour.demand_mw.idxmax() in range(19, 22)
    by_weekday = hourly.demand_mw.groupby(hourly.index.day_of_week).mean()
    assert by_weekday[6] < by_weekday[5] < by_weekday.iloc[:5].min()
    assert hourly.solar_mw.between_time("21:00", "04:00").max() == 0
    assert hourly.solar_mw.loc["2018-01"].mean() > 1.5 * hourly.solar_mw.loc["2018-06"].mean()
    assert hourly.wind_mw.autocorr(1) > 0.95
    assert 0.2 < hourly.wind_mw.autocorr(24) < 0.5
