"""A fitted memory keeps the dry years of the real records, by a simulation that shares no code with the product's."""

import numpy as np
import pandas as pd
import pytest

import hydrodsl
from tests.support.past import MONTH_DAYS, load_process, yearly_means_drawn
from tests.support.runs import ROOT

DATA = ROOT.parent / "shared" / "data"
WEEK_DAYS = [7] * 51 + [8]


def uruguay(_, memory):
    system = hydrodsl.load(ROOT / "models" / "uruguay" / "m3.hydro", DATA / "uruguay", {"rivers.memory": memory})
    table = pd.read_csv(DATA / "uruguay" / "inflows.csv").query("year <= 2017")
    flows = 155.2 * table.bonete_m3s + 333 * table.palmar_m3s + 945 * table.salto_grande_m3s / 2
    recorded = 0.0036 * np.average(flows.to_numpy().reshape(-1, 52), axis=1, weights=WEEK_DAYS)
    return system, {"bonete": 155.2, "palmar": 333, "salto": 945}, [1] * 365, recorded


def brazil_plants(_, memory):
    overrides = {"horizon.stages": "12", "rivers.memory": memory}
    system = hydrodsl.load(ROOT / "models" / "brazil" / "brazil.hydro", DATA / "brazil_plants", overrides)
    flows = pd.read_csv(DATA / "brazil_plants" / "inflows.csv", index_col=["year", "month"]).sum(axis=1)
    recorded = 0.0036 * np.average(flows.to_numpy().reshape(-1, 12), axis=1, weights=MONTH_DAYS)
    return system, dict.fromkeys(system.blocks["rivers"].series, 1), MONTH_DAYS, recorded


def brazil(folder, memory):
    """The energy inflows of the four subsystems."""
    flows = {f"s{k}": pd.read_csv(DATA / "brazil" / f"hist_{k}.csv", sep=";", index_col=0).to_numpy() for k in range(4)}
    horizon = "start = 2018-01-01, stage = 1 month, step = 1 day, stages = 12"
    recorded = np.average(sum(flows.values()), axis=1, weights=MONTH_DAYS)
    system = load_process(folder, "hydrology", f"memory = {memory}", horizon, **flows)
    return system, dict.fromkeys(flows, 1), MONTH_DAYS, recorded[np.isfinite(recorded)]


@pytest.mark.parametrize("case", [uruguay, brazil, brazil_plants])
@pytest.mark.parametrize("memory", ["0", '"fitted"'])
def test_only_a_memory_keeps_the_dry_years(tmp_path, case, memory):
    if not (DATA / case.__name__).is_dir():
        pytest.skip("the real records are not in ../shared/data")
    system, weights, days, recorded = case(tmp_path, memory)
    drawn = yearly_means_drawn(system.context.randomness("rivers"), weights, days)
    ratio, dry = drawn.std() / recorded.std(), (drawn < np.percentile(recorded, 10)).mean()
    print(f"{system.fits['rivers'].past.note}: deviation {ratio:.2f}, dry years {dry:.1%}")
    is_warned = any("understates droughts" in warning.message for warning in system.warnings)
    assert (0.88 <= ratio <= 1.15, 0.075 <= dry <= 0.15, not is_warned) == (memory != "0",) * 3
    own = system.fits["rivers"]
    assert own.deviation.model[0] / own.deviation.record[0] == pytest.approx(ratio, abs=0.04)
    assert own.dry_years.model[0] == pytest.approx(dry, abs=0.02)
