"""The utility: its script makes its tables, and its loops make of them what its page says."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import hydrodsl
from hydrodsl.model.registry import kind_of

FOLDER = Path(__file__).parents[2] / "models" / "utility"


def test_the_script_reproduces_the_committed_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["synthesize.py", str(tmp_path)])
    runpy.run_path(str(FOLDER / "synthesize.py"), run_name="__main__")
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in FOLDER.glob("*.csv"))
    for path in tmp_path.iterdir():
        made, kept = pd.read_csv(path), pd.read_csv(FOLDER / path.name)
        pd.testing.assert_frame_equal(made, kept, check_exact=False, rtol=0, atol=0.101)


def test_plants_enter_stop_and_retire_and_demand_grows():
    system = hydrodsl.load(FOLDER / "utility.hydro")
    assert system.warnings == []
    kinds = [kind_of(block) for block in system.blocks.values()]
    assert [kinds.count(kind) for kind in ("bus", "thermal", "fuel", "reservoir")] == [3, 25, 4, 8]

    def in_service(name):
        return system.context.array(system.blocks[name].availability)[:, 0] / 0.94

    assert in_service("New_Bay_CC") == pytest.approx([0] * 14 + [1] * 10)
    assert in_service("Old_Quay_1") == pytest.approx([1] * 18 + [0] * 6)
    # It stops from 15 March to 5 April.
    assert in_service("Black_Point_1")[:5] == pytest.approx([1, 1, 14 / 31, 26 / 30, 1])
    load = pd.read_csv(FOLDER / "demand.csv").query("Region == 'South'")[["peak", "shoulder", "night"]].to_numpy()
    found = system.context.array(system.blocks["South_load"].power)
    assert (found[:12], found[12:]) == (pytest.approx(load), pytest.approx(1.04 * load))
