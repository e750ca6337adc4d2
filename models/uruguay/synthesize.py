"""Write the synthetic hourly.csv and inflows.csv: `python synthesize.py [FOLDER]`.

No real record is read. The rivers' parameters were fitted by least squares, for this seed, to the summary statistics
in README.md. The seasons and the hourly shapes are plausible for Uruguay, but fitted to nothing.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]

SEED = 2018
YEARS = np.arange(1909, 2025)
WEEKS = 52
HOURLY_MEANS = {"demand_mw": 1259.0, "wind_mw": 528.0, "solar_mw": 42.5}
LATITUDE = np.radians(-31.5)
SOLAR_NOON = 12.8  # on the clock of UTC-3


@dataclass(frozen=True)
class River:
    """flow = scale * (1 + power * spread * (season + anomaly)) ** (1 / power), a Box-Cox transform of a Gaussian.

    The anomaly is the sum of storms, which fade in weeks, and wet and dry spells, which last for months.
    """

    scale: float
    spread: float
    power: float
    storm_memory: float
    spell_memory: float
    spell_share: float
    season: tuple[float, ...]  # from January, in standard deviations of the anomaly


# The Río Negro runs high in the southern winter; the Uruguay river peaks in late autumn and again in spring.
RIO_NEGRO_SEASON = (-0.85, -0.75, -0.6, -0.25, 0.15, 0.55, 0.75, 0.7, 0.6, 0.4, -0.1, -0.6)
URUGUAY_SEASON = (-0.7, -0.65, -0.55, -0.1, 0.25, 0.45, 0.4, 0.2, 0.35, 0.6, 0.2, -0.45)
RIVERS = {
    "bonete_m3s": River(298, 1.6, 0.304, 0.789, 0.967, 0.138, RIO_NEGRO_SEASON),
    "palmar_m3s": River(132, 1.6, 0.226, 0.616, 0.93, 0.372, RIO_NEGRO_SEASON),
    "salto_grande_m3s": River(3680, 0.757, 0.0217, 0.792, 0.948, 0.358, URUGUAY_SEASON),
}
SHOCK_CORRELATION = np.array([[1, 0.649, 0.636], [0.649, 1, 0.332], [0.636, 0.332, 1]])


def persistent(shocks: Array, memory: float) -> Array:
    """A first-order autoregression of unit variance."""
    series = shocks.copy()
    fresh = np.sqrt(1 - memory**2)
    for index in range(1, len(series)):
        series[index] = memory * series[index - 1] + fresh * shocks[index]
    return series


def river_flow(river: River, storm_shocks: Array, spell_shocks: Array) -> Array:
    season = np.interp((np.arange(WEEKS) + 0.5) / WEEKS, (np.arange(12) + 0.5) / 12, river.season, period=1)
    storms = np.sqrt(1 - river.spell_share) * persistent(storm_shocks, river.storm_memory)
    spells = np.sqrt(river.spell_share) * persistent(spell_shocks, river.spell_memory)
    wetness = np.tile(season, len(YEARS)) + storms + spells
    return river.scale * np.maximum(1 + river.power * river.spread * wetness, 0) ** (1 / river.power)


def inflows(random: np.random.RandomState) -> pd.DataFrame:
    """Weekly mean inflows in m3/s."""
    storms, spells = np.linalg.cholesky(SHOCK_CORRELATION) @ random.standard_normal((2, 3, len(YEARS) * WEEKS))
    flows = {name: river_flow(river, storms[site], spells[site]) for site, (name, river) in enumerate(RIVERS.items())}
    return pd.DataFrame({"year": YEARS.repeat(WEEKS), "week": np.tile(np.arange(1, WEEKS + 1), len(YEARS)), **flows})


def peak(hour: Array, at: float | Array, width: float) -> Array:
    """A bell of height 1 round an hour of the day."""
    return np.exp(-0.5 * (((hour - at + 12) % 24 - 12) / width) ** 2)


def yearly_wave(day: Array, crest: float) -> Array:
    return np.cos(2 * np.pi * (day - crest) / 365)


def demand_shape(day: Array, hour: Array, weekday: NDArray[np.int64], random: np.random.RandomState) -> Array:
    """Heating peaks on winter evenings and cooling on summer afternoons; weekends are quieter."""
    summer = yearly_wave(day, crest=20)
    weather = 1 + 0.35 * persistent(random.standard_normal(len(day)), 0.99)
    cooling = np.maximum(summer, 0) ** 2 * weather * (0.05 + 0.17 * peak(hour, 15, 3.5))
    heating = np.maximum(-summer, 0) ** 2 * weather * (0.08 + 0.16 * peak(hour, 20.5, 3))
    work = np.array([1, 1, 1, 1, 1, 0.5, 0.15])[weekday] * 0.16 * peak(hour, 13, 4.5)
    homes = 0.92 - 0.17 * peak(hour, 4.5, 2.8) + 0.2 * peak(hour, 21 + 0.6 * summer, 1.9)
    return (homes + work + cooling + heating) * (1 + 0.02 * persistent(random.standard_normal(len(day)), 0.95))


def wind_shape(day: Array, hour: Array, random: np.random.RandomState) -> Array:
    """Fronts that last a day or two, stronger by night and in spring, through the fleet's S-shaped power curve."""
    fronts = persistent(persistent(random.standard_normal(len(day)), 0.94), 0.6)
    strength = 1.25 * (fronts - fronts.mean()) / fronts.std() + 0.2 * yearly_wave(day, 260) + 0.4 * peak(hour, 1, 4)
    return 1 / (1 + np.exp(0.62 - strength))


def solar_shape(day: Array, hour: Array, random: np.random.RandomState) -> Array:
    """The height of the sun, flattened as tracking panels see it, under clouds that last about a day."""
    declination = np.radians(23.44) * yearly_wave(day, crest=171)
    hour_angle = np.radians(15 * (hour - SOLAR_NOON))
    height = np.sin(LATITUDE) * np.sin(declination) + np.cos(LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    clearness = 1 / (1 + np.exp(-1.5 - 1.7 * persistent(random.standard_normal(len(day)), 0.96)))
    return np.tanh(2 * np.maximum(height, 0)) * (0.1 + 0.9 * clearness)


def hourly(random: np.random.RandomState) -> pd.DataFrame:
    """Demand, wind and solar power in MW, for each hour of 2018."""
    times = pd.date_range("2018-01-01", periods=8760, freq="h")
    elapsed = np.arange(len(times)) + 0.5
    day, hour = elapsed / 24, (elapsed % 24).astype(np.float64)
    shapes = {
        "demand_mw": demand_shape(day, hour, times.day_of_week.to_numpy(), random),
        "wind_mw": wind_shape(day, hour, random),
        "solar_mw": solar_shape(day, hour, random),
    }
    powers = {name: shape * HOURLY_MEANS[name] / shape.mean() for name, shape in shapes.items()}
    return pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), **powers})


def write(folder: Path) -> None:
    # Unlike Generator, RandomState promises the same stream in every version of numpy.
    random = np.random.RandomState(SEED)
    folder.mkdir(parents=True, exist_ok=True)
    inflows(random).to_csv(folder / "inflows.csv", index=False, float_format="%.1f", lineterminator="\n")
    hourly(random).to_csv(folder / "hourly.csv", index=False, float_format="%.0f", lineterminator="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the synthetic hourly.csv and inflows.csv.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent, help="default: beside this file")
    write(parser.parse_args().folder)
