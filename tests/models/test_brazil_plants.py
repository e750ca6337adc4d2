"""Brazil plant by plant: what the loops make of the tables, against the same tables read with pandas."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hydrodsl

MODEL = Path(__file__).parents[2] / "models" / "brazil" / "brazil.hydro"
DATA = Path(__file__).parents[3] / "shared" / "data" / "brazil_plants"


def test_it_fits_on_a_page():
    assert len(MODEL.read_text(encoding="utf-8").splitlines()) <= 60


@pytest.mark.skipif(not DATA.is_dir(), reason="the Brazilian plants are not in ../shared/data")
def test_each_row_becomes_its_block():
    system = hydrodsl.load(MODEL, DATA, {"horizon.stages": "2", "rivers.first_year": "2010"})
    tables = {path.stem: pd.read_csv(path) for path in DATA.glob("*.csv")}
    blocks, array = system.blocks, system.context.array

    def name(text):
        return re.sub(r"\W+", "_", text).strip("_")

    assert (len(tables["dams"]), len(tables["thermals"]), len(blocks)) == (147, 80, 147 + 80 + 5 + 4 + 6 + 1)
    for dam in tables["dams"].itertuples():
        lake = blocks[name(dam.name)]
        most = min(dam.installed_mw, dam.max_flow_m3s * dam.productivity_mw_per_m3s) * dam.availability
        assert lake.max_flow.number * lake.productivity == pytest.approx(most)
        assert (lake.downstream and lake.downstream.name) == (None if pd.isna(dam.downstream) else name(dam.downstream))
    costs = [blocks[name(plant)].cost.number for plant in tables["thermals"]["name"]]
    assert costs == tables["thermals"]["cost_brl_per_mwh"].tolist()
    shares, factors = (tables["blocks"][column].to_numpy().reshape(-1, 3)[:2] for column in ("share", "NE"))
    assert system.context.calendar.hours == pytest.approx(shares * np.array([[744], [672]]), rel=1e-3)
    assert array(blocks["NE_load"].power) == pytest.approx(factors * tables["demand"]["NE"].to_numpy()[:2, None])
    assert array(blocks["SE_to_S"].reverse_capacity).ravel().tolist() == [3654, 3651]
