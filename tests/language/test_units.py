from pathlib import Path

import pint
import pytest

import hydrodsl
from hydrodsl.language.units import MONTHS, TABLE, VOLUME, base_unit, parse_unit
from hydrodsl.storage.writing import write

PINT = pint.UnitRegistry()
# Where the trade's spelling means something else to pint, or nothing. pint's acre is the US survey acre.
SPELT_OUT = {
    "pu": "dimensionless",
    "MWmonth": "MW * 365 * day / 12",
    "Mm3": "1e6 * m**3",
    "cfs": "ft**3 / s",
    "acre_foot": "43560 * ft**3",
    "MWmed": "MW",
    "Btu": "Btu_it",
    "MMBtu": "1e6 * Btu_it",
    "kcal": "1e3 * cal_it",
    "Gcal": "1e9 * cal_it",
    "km2": "km**2",
    "Mt": "1e6 * tonne",
    "kt": "1000 * tonne",
}


@pytest.mark.parametrize("name", [name for name, (_, dimension) in TABLE.items() if dimension != MONTHS])
def test_factor_agrees_with_pint(name):
    size, dimension = TABLE[name]
    base = f"MW**{dimension.power} * hour**{dimension.time} * hm**{3 * dimension.volume} * tonne**{dimension.mass}"
    quantity = PINT.Quantity(f"1 * {SPELT_OUT.get(name, name.replace('3', '**3').replace('%', 'percent'))}")
    assert quantity.to(base).magnitude == pytest.approx(size, rel=1e-12)


def test_compound_units():
    assert parse_unit("MW/(m3/s)").size == pytest.approx(1 / 0.0036)
    assert parse_unit("m³/s") == parse_unit("m3/s")
    assert (parse_unit("kUSD/GWh").size, parse_unit("kUSD/GWh").currency) == (1, "USD")


def test_an_area_times_a_depth_is_a_volume():
    unit = parse_unit("km2*mm")
    assert (unit.size, repr(unit.dimension.exponents)) == (pytest.approx(1e-3), repr(VOLUME.exponents))
    for text in ("m", "ha", "mm/day", "USD/ha", "MW/m", "ha*ha"):
        base = parse_unit(base_unit(parse_unit(text).dimension, "USD"))
        assert (base.size, base.dimension) == (1, parse_unit(text).dimension)


MONTHLY = "start = 2024-01-01, stages = 2, stage = 1 month, step = 1 day"


@pytest.mark.parametrize(
    ("horizon", "power", "energies"),
    [
        (MONTHLY, "500 MWh/month", [500, 500]),
        (MONTHLY, "[500, 70] MWh/month + 1 MW", [500 + 744, 70 + 696]),
        (MONTHLY, "2 * 8784 MWh/year - 1 MW", [744, 696]),
        (MONTHLY, "m * 8784 MWh/year", [2 * 744, 2 * 696]),
        (MONTHLY, "12 MWh/year * m * 1 month / 1 h", [2 * 744, 2 * 696]),
        (MONTHLY + ", nominal_length = 730 h", "500 MWh/month", [500, 500]),
        ("stages = 2, stage = 2 months, step = 1 month, nominal_length = 9 h", "500 MWh/month", [1000, 1000]),
        ("start = 2023-01-29, stages = 2, stage = 1 week", "868 MWh/month", [3 * 28 + 4 * 31, 7 * 31]),
    ],
)
def test_an_amount_for_each_month_or_year(tmp_path, horizon, power, energies):
    text = f"param m = 2\nhorizon {{ {horizon} }}\ndemand ha {{ power = {power} }}"
    for _ in ("as written", "as stored from Python"):
        (tmp_path / "a.hydro").write_text(text)
        system = hydrodsl.load(tmp_path / "a.hydro")
        found = system.context.array(system.blocks["ha"].power) * system.context.calendar.hours
        assert found.sum(axis=1) == pytest.approx(energies)
        text, _ = write(system)


def test_the_manual_lists_every_unit():
    manual = (Path(__file__).parents[2] / "docs/language.md").read_text(encoding="utf-8")
    assert [name for name in TABLE if f"`{name}`" not in manual] == []
