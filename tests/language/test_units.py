from pathlib import Path

import pint
import pytest

from hydrodsl.language.units import MONTHS, TABLE, parse_unit

PINT = pint.UnitRegistry()
# Where the trade's spelling means something else to pint, or nothing. pint's acre is the US survey acre.
SPELT_OUT = {
    "pu": "dimensionless",
    "MWmonth": "MW * 365 * day / 12",
    "Mm3": "1e6 * m**3",
    "cfs": "ft**3 / s",
    "acre_foot": "43560 * ft**3",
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


def test_the_manual_lists_every_unit():
    manual = (Path(__file__).parents[2] / "docs/language.md").read_text(encoding="utf-8")
    assert [name for name in TABLE if f"`{name}`" not in manual] == []
