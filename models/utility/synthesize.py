"""Write the utility's synthetic tables from a fixed seed: `python synthesize.py [FOLDER]`."""

import calendar
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SEED = 7
REGIONS = {"North": 400, "Centre": 1400, "South": 600}  # mean load in MW
BLOCKS = {"peak": 1.25, "shoulder": 1.07, "night": 0.84}  # load over the month's mean
FUELS = [("Coal", 3.6, 0.0946), ("Natural gas", 7.5, 0.0561), ("Fuel oil", 12.5, 0.0774), ("Diesel", 19.0, 0.0741)]
# Name, region, fuel, units, and each unit's MW, usual heat rate, running cost and least output.
STATIONS = [
    ("Black Point", "South", "Coal", 3, 220, 10.2, 4, 60),
    ("Harbour", "Centre", "Coal", 2, 180, 10.8, 5, 50),
    ("Riverside CC", "Centre", "Natural gas", 3, 240, 7.2, 3, None),
    ("Salt Flats GT", "South", "Natural gas", 4, 70, 11.0, 5, None),
    ("Airport GT", "Centre", "Natural gas", 3, 80, 11.4, 5, None),
    ("Old Quay", "Centre", "Fuel oil", 4, 60, 10.0, 8, None),
    ("Pine Mill", "North", "Diesel", 3, 30, 9.6, 12, None),
    ("Lighthouse", "South", "Diesel", 2, 25, 9.9, 12, None),
]
NEW_PLANT = ("New Bay CC", "South", "Natural gas", 350, 6.5, 3, None, "2031-03-01", None)
# Name, region, downstream, hm3, % full at the start, MW, m3/s, least outflow, and mean local inflow.
DAMS = [
    ("High Tarn", "North", "Eagle Gorge", 2600, 60, 320, 300, None, 150),
    ("Larch Lake", "North", "Eagle Gorge", 900, 55, 110, 130, None, 60),
    ("Eagle Gorge", "North", "Long Reach", 0, None, 380, 450, None, 30),
    ("Long Reach", "North", "Mill Weir", 1500, 65, 300, 520, 60, 50),
    ("Mill Weir", "Centre", None, 0, None, 150, 560, 80, 20),
    ("Heron Lake", "South", "Two Bridges", 1200, 50, 180, 200, None, 95),
    ("Two Bridges", "South", "Reed Falls", 400, 60, 120, 240, 10, 25),
    ("Reed Falls", "South", None, 0, None, 90, 260, None, 10),
]


def table(rows: list, columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns.split(","), dtype=object)


def thermals(random: np.random.Generator) -> pd.DataFrame:
    rows = [
        (f"{name} {unit}", region, fuel, mw, round(rate * random.uniform(0.96, 1.04), 1), cost, least, None, None)
        for name, region, fuel, units, mw, rate, cost, least in STATIONS
        for unit in range(1, units + 1)
    ]
    columns = "Name,Region,Fuel,Capacity (MW),Heat rate (GJ/MWh),Running cost (USD/MWh),Minimum (MW),Enters,Retires"
    plants = table([*rows, NEW_PLANT], columns)
    plants.loc[plants["Name"] == "Old Quay 1", "Retires"] = "2031-07-01"
    return plants


def maintenance(random: np.random.Generator, plants: pd.DataFrame) -> pd.DataFrame:
    """Each large unit stops for some weeks a year, in the wet season."""
    rows = []
    for name in plants["Name"][(plants["Capacity (MW)"] > 150) & plants["Enters"].isna()]:
        for year in (2030, 2031):
            start = pd.Timestamp(year, 2, 1) + pd.Timedelta(weeks=int(random.integers(14)))
            rows.append((name, start.date(), (start + pd.Timedelta(weeks=int(random.integers(3, 7)))).date()))
    return table(rows, "Plant,Stops,Returns")


def demand() -> pd.DataFrame:
    """Highest in September, late in the dry season."""
    rows = [
        (
            region,
            name,
            *(round(mean * block * (1 + 0.08 * np.cos(np.pi * (month - 9) / 6))) for block in BLOCKS.values()),
        )
        for region, mean in REGIONS.items()
        for month, name in enumerate(calendar.month_abbr[1:], 1)
    ]
    return table(rows, ",".join(["Region", "Month", *BLOCKS]))


def inflows(random: np.random.Generator) -> pd.DataFrame:
    """Thirty years of monthly flows in m3/s, wettest in March. The rivers share most of their wet and dry spells."""
    index = pd.MultiIndex.from_product([range(1995, 2025), range(1, 13)], names=["Year", "Month"])
    season = 0.6 * np.cos(np.pi * (index.get_level_values("Month").to_numpy() - 3) / 6)
    shared = lfilter([0.6], [1, -0.8], random.standard_normal(len(index)))
    flows = {dam[0]: dam[-1] * np.exp(season + 0.35 * shared + random.normal(-0.15, 0.1, len(index))) for dam in DAMS}
    return pd.DataFrame(flows, index).round(1).reset_index()


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    generator = np.random.default_rng(SEED)
    fleet = thermals(generator)
    dam_columns = "Name,Region,Downstream,Volume (hm3),Start (%),Capacity (MW),Flow (m3/s),Least outflow (m3/s)"
    tables = {
        "thermals": fleet,
        "maintenance": maintenance(generator, fleet),
        "fuels": table(FUELS, "Name,Price (USD/GJ),CO2 (t/GJ)"),
        "dams": table([dam[:-1] for dam in DAMS], dam_columns),
        "lines": table([("North", "Centre", 700, 3), ("South", "Centre", 450, 2)], "From,To,Capacity (MW),Loss (%)"),
        "demand": demand(),
        "inflows": inflows(generator),
    }
    for title, contents in tables.items():
        contents.to_csv(folder / f"{title}.csv", index=False, lineterminator="\n")
