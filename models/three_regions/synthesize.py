"""Write the synthetic inflows.csv and weather.csv from a fixed seed: `python synthesize.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SEED = 3


def spells(random: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Standard normal noise, of which each value keeps `memory` of the one before."""
    warm_up = 100
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count + warm_up))[warm_up:]


def inflows(random: np.random.Generator) -> pd.DataFrame:
    """Twelve years of monthly flows, wettest in March. The two rivers share most of their wet and dry spells."""
    index = pd.MultiIndex.from_product([range(2013, 2025), range(1, 13)], names=["year", "month"])
    season = 0.6 * np.cos(2 * np.pi * (index.get_level_values("month").to_numpy() - 3) / 12)
    shared = spells(random, len(index), 0.7)
    flows = {
        name: usual * np.exp(season + 0.3 * shared + 0.15 * spells(random, len(index), 0.4))
        for name, usual in (("main_m3s", 260), ("creek_m3s", 45))
    }
    return pd.DataFrame(flows, index)


def weather(random: np.random.Generator) -> pd.DataFrame:
    """Two years in rows of six hours: wind and sun as shares of capacity, and load as a share of its mean."""
    time = pd.date_range("2022-01-01", "2024-01-01", freq="6h", inclusive="left", name="time")
    row = time.hour.to_numpy() // 6
    clear = 1 / (1 + np.exp(-1.2 - spells(random, len(time), 0.9)))
    wind = 1 / (1 + np.exp(0.6 - 1.2 * spells(random, len(time), 0.92)))
    sun = np.array([0, 0.5, 0.7, 0.02])[row] * clear
    # Clear days are hot, which raises the load.
    load = np.array([0.78, 0.98, 1.08, 1.16])[row] * (1 + 0.2 * (clear - clear.mean()))
    return pd.DataFrame({"wind": wind, "sun": sun, "load": load}, time)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    generator = np.random.default_rng(SEED)
    inflows(generator).to_csv(folder / "inflows.csv", float_format="%.1f", lineterminator="\n")
    weather(generator).to_csv(folder / "weather.csv", float_format="%.2f", lineterminator="\n")
