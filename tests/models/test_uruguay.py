"""Uruguay's whole hourly year on the real records, with one year's inflows known in advance."""

import pytest

import hydrodsl
from tests.support.runs import ROOT

REAL = ROOT.parent / "shared" / "data" / "uruguay"
ONE_YEAR = {"rivers.first_year": "1947", "rivers.last_year": "1947", "rivers.states": "1", "rivers.initial": "1"}


@pytest.mark.skipif(not REAL.is_dir(), reason="the real records are not beside the checkout")
@pytest.mark.parametrize(("name", "millions"), [("m2", 65.05), ("m3", 61.84)])
def test_a_known_year_costs_what_a_separate_program_gives(name, millions):
    """The values are from one linear program for the year, written apart from hydrodsl and solved by scipy."""
    system = hydrodsl.load(ROOT / "models" / "uruguay" / f"{name}.hydro", REAL, ONE_YEAR)
    assert hydrodsl.solve(system, method="extensive").summary["lower_bound"] / 1e6 == pytest.approx(millions, abs=0.006)
