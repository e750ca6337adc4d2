import json
import shutil

import pytest

from hydrodsl.loading.system import System
from hydrodsl.storage.bundle import restore, save
from hydrodsl.storage.fingerprint import changes, fingerprint
from tests.support.kinds import errors_of

MODEL = """include "more.hydro"
param size = 2
dice d { faces = [1, 2] MW, past = csv("past.csv", "q") m3/s, extra = { "a b" = [["x"], [true, 2018-01-02]] } }
plant gas {
  capacity = size * csv("t.csv", "p") MW + 3 MW - (d.face - d.face / [1, 2, 4])
  cost = 200 USD/MWh, initial = 5 hm3, inflow = 680 m3/s, from = d, path = gas -> oil
  tiers = [{ share = 1/3, cost = monthly([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]) USD/MWh }]
  require = gas.power - [1, 2, 3] * oil.power >= 4 MW
}
plant wind { capacity = csv("t.csv", "p") MW }
"""


@pytest.fixture
def system(read, tmp_path):
    (tmp_path / "more.hydro").write_text("plant oil { capacity = unlimited }")
    (tmp_path / "t.csv").write_text("p\n1.1\n2.2\n3.3\n")
    (tmp_path / "past.csv").write_text("year,month,q\n" + "".join(f"2000,{month},{month}\n" for month in range(1, 13)))
    return read(MODEL, {"oil.cost": "9 USD/MWh"})


def messages(old, system, allow_start=False):
    return [change.message for change in changes(old, system, allow_start)]


@pytest.mark.parametrize("from_python", [False, True])
def test_a_stored_model_loads_after_its_folder_moved(system, tmp_path, from_python):
    before = fingerprint(system)
    numbers = system.context.outcomes(system.blocks["gas"].capacity, 2)
    save(System(system.horizon, system.blocks.values()) if from_python else system, tmp_path / "out")
    for name in ("m.hydro", "more.hydro", "t.csv", "past.csv"):
        (tmp_path / name).unlink()
    moved = shutil.move(tmp_path / "out", tmp_path / "moved")
    assert str(tmp_path) not in (moved / "model.json").read_text()
    save(restore(moved), moved)
    again = restore(moved)
    assert fingerprint(again) == before
    assert (again.context.outcomes(again.blocks["gas"].capacity, 2) == numbers).all()


def test_params_stay_settable(system, tmp_path):
    save(system, tmp_path / "out")
    again = restore(tmp_path / "out", {"size": "3", "oil.capacity": 'csv("t.csv", "p") GW'})
    assert again.blocks["oil"].cost.number == 9
    assert again.context.array(again.blocks["oil"].capacity)[0, 0] == pytest.approx(1100)
    assert again.context.outcomes(again.blocks["gas"].capacity, 0)[0, 0] == pytest.approx(6.3)


@pytest.mark.parametrize(
    ("change", "words"), [({"version": 2}, "another version"), ({"main": "../m.hydro"}, "damaged")]
)
def test_a_foreign_manifest_is_refused(system, tmp_path, change, words):
    save(system, tmp_path / "out")
    manifest = tmp_path / "out/model.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    assert words in errors_of(restore, tmp_path / "out")[0].message


def test_how_a_model_is_written_changes_nothing(system, read, tmp_path):
    (tmp_path / "kw.csv").write_text("power\n1100\n2200\n3300\n")
    same = {
        "oil.cost": "[9, 9, 9] kUSD/GWh",
        "oil.efficiency": "100 %",
        "oil.initial": "0 hm3",
        "gas.inflow": "2.448 hm3/h",
        "wind.capacity": 'csv("kw.csv", "power") kW',
        "horizon.stage": "24 h",
        "horizon.discount_factor": "1",
        "training.seed": "4",
    }
    assert fingerprint(read("# A comment.\n" + MODEL, same)) == fingerprint(system)


def test_each_change_is_named(system, read, tmp_path):
    old = fingerprint(system)
    other = read(MODEL + "plant coal { capacity = 0 }", {"oil.cost": "10 USD/MWh", "gas.initial": "6 hm3"})
    expected = ["the plant `coal` is new", "`oil.cost` was 9 USD/MWh, and is now 10 USD/MWh"]
    assert messages(old, other, allow_start=True) == expected
    assert "`gas.initial` was 5 hm3, and is now 6 hm3" in messages(old, other)
    (tmp_path / "t.csv").write_text("p\n1.1\n2.2\n3.30001\n")
    (tmp_path / "past.csv").write_text((tmp_path / "past.csv").read_text().replace(",12\n", ",13\n"))
    other = read(MODEL, {"oil.cost": "9 USD/MWh", "risk.tail": "5 %", "risk.weight": "1"})
    named = [message.split("`")[1] for message in messages(old, other)]
    assert named == ["d.past", "gas.capacity", "risk.tail", "risk.weight", "wind.capacity"]
