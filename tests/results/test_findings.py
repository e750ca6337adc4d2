import numpy as np

from hydrodsl.results.findings import findings
from tests.support.made_up_results import MadeUp


def system(**options):
    return MadeUp(stages=4, steps=3, paths=8, **options).add("load", "power", "consumption", values=100)


def test_rounding_noise_is_no_finding():
    made = system().add("load", "shed", "shortfall", values=1e-7).add("rule", "excess", "violation", values=1e-9)
    assert findings(made.store("lake", values=50).data) == []


def test_shedding_is_counted_and_its_worst_year_named():
    shed = np.zeros((8, 12))
    shed[2, 0], shed[5, 3:5] = 10, 15  # steps of 8 h: 80 and 240 MWh
    [text] = findings(system(years=1940).add("load", "shed", "shortfall", values=shed).data)
    assert text == "`load` is not fully served in 2 of 8 years: it sheds 40 MWh on average, and 240 MWh in 1945."


def test_each_broken_limit_is_reported():
    short = np.zeros((8, 4))
    short[3, 1:3] = 2, 7
    made = (
        system().add("dam", "short", "violation", "m3/s", short, hourly=False).add("kept", "x", "violation", values=0)
    )
    [text] = findings(made.data)
    assert "`dam.short` is broken in 1 of 8 paths" in text
    assert "6.2 % of all stages" in text
    assert "7 m3/s, on path 3" in text


def test_a_limit_that_many_blocks_break_is_reported_once():
    made = system().add("lone", "excess", "violation", values=1)
    for dam in range(7):
        short = np.zeros((8, 4))
        short[:dam, 0] = 5
        made.add(f"dam{dam}", "short", "violation", "m3/s", short, hourly=False)
    lone, many = findings(made.data)
    assert "`lone.excess` is broken in 8 of 8 paths" in lone
    assert "`short` is broken by 6 blocks, in 6 of 8 paths" in many
    assert "they are `dam6` (19 %), `dam5` (16 %), " in many and " and 1 more" in many


def test_a_drained_lake_is_reported_but_not_an_empty_battery_or_a_cycle():
    def stores(made):
        made.store("lake", values=[50, 40, 20, 1]).store("kept", values=[50, 5, 1, 40])
        return made.store("cell", "MWh", [90, 90, 0] * 4, initial=0, hourly=True).data

    [text] = findings(stores(system()))
    assert text.startswith("Drained at the end of the horizon: `lake` (8 of 8 paths). ")
    assert findings(stores(system(cyclic=True))) == []
