import sys
from datetime import datetime

import numpy as np
import pytest

from hydrodsl.language.evaluation import read_value
from hydrodsl.loading.loader import load
from hydrodsl.loading.settings import Horizon, Training
from hydrodsl.loading.system import System
from hydrodsl.model import registry
from tests.support.kinds import HORIZON, Dice, Plant, Tier, errors_of, install

MODEL = 'param size = 5 MW\nparam label = "a"\nplant gas { capacity = size, note = label }'


def test_includes_are_relative_and_read_once(read, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/a.hydro").write_text('include "../b.hydro"\nplant a { capacity = csv("t.csv", "p") MW }')
    (tmp_path / "sub/t.csv").write_text("p\n1\n2\n3\n")
    (tmp_path / "t.csv").write_text("p\n7\n8\n9\n")
    (tmp_path / "b.hydro").write_text("plant b { capacity = 0 }")
    system = read('include "sub\\a.hydro"\ninclude "b.hydro"')
    assert system.context.array(system.blocks["a"].capacity).ravel().tolist() == [1, 2, 3]
    system = load(tmp_path / "m.hydro", data=tmp_path)
    assert system.context.array(system.blocks["a"].capacity).ravel().tolist() == [7, 8, 9]


def test_include_failures(read, tmp_path):
    (tmp_path / "b.hydro").write_text('include "m.hydro"')
    assert "m.hydro -> b.hydro -> m.hydro" in errors_of(read, 'include "b.hydro"')[0].message
    (missing,) = errors_of(read, 'include "bb.hydro"\nplant a { capacity = size }')
    assert "b.hydro" in missing.help
    for depth in range(40):
        (tmp_path / f"{depth}.hydro").write_text(f'include "{depth + 1}.hydro"')
    assert "nest more than" in errors_of(read, 'include "0.hydro"')[0].message


@pytest.mark.parametrize("text", ["param a = b\nparam b = a + 1", "dice d { faces = [1 MW], extra = d.face }"])
def test_cycles(read, text):
    (found,) = errors_of(read, text)
    assert "defined by itself" in found.message


def test_overrides(read):
    settings = {"size": "1 GW", "label": "b c", "gas.cost": "size * 2 USD/MWh / 1 GW", "gas.mode": "hourly"}
    system = read(MODEL, settings | {"horizon.stages": "28", "training.time_limit": "2 min"})
    gas = system.blocks["gas"]
    assert (gas.capacity.number, gas.note, gas.cost.number, gas.mode) == (1000, "b c", 2, "hourly")
    assert (system.horizon.stages, system.training.seconds) == (28, pytest.approx(120))


@pytest.mark.parametrize(
    ("target", "text", "words"),
    [
        ("siz", "1 MW", "did you mean `size`"),
        ("size", "500", "needs a unit"),
        ("size", "", "expected a value"),
        ("gas", "1", "is a block"),
        ("gaz.cost", "0", "did you mean `gas`"),
        ("gas.cots", "0", "did you mean `cost`"),
        ("horizon.stages", "2.5", "whole number"),
    ],
)
def test_a_wrong_override_points_at_itself(read, target, text, words):
    (found,) = errors_of(read, MODEL, {target: text})
    assert (found.span.file, found.span.text) == ("--set", f"{target}={text}")
    assert words in str(found)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ("capacity = [5, 1, 0] MW - d.face", "is -1 MW in an outcome of 2018-01-02 (stage 2)"),
        ("capacity = daily(day) MW - 6 MW", "is -0.5 MW in 2018-01-01 (stage 1), step 1"),
        ("capacity = d.face / [1, 1, 0]", "no finite value in 2018-01-03"),
        ("capacity = 0, cost = d.face * unlimited * 1 USD/MWh / 1 MW", "cannot be unlimited"),
        ("capacity = d.fase", "did you mean `face`"),
        ("capacity = 0, cost = 1 USD/MWh, tiers = 1 EUR/MWh", "rest of the model is in USD"),
        ("capacity = 0, initial = daily(day) MWh", "must be a constant"),
    ],
)
def test_values_are_checked_in_all_steps_and_outcomes(read, fields, words):
    (found,) = errors_of(read, f"plant a {{ {fields} }}\ndice d {{ faces = [1, 2] MW }}\nparam day = {[*range(24)]}")
    assert words in str(found)
    assert found.span.line == 1


def test_outcomes_and_extremes(read):
    system = read(
        "dice d { faces = [1, 2] MW }\ndice c { faces = [10, 20, 30] MW }\n"
        "plant a { capacity = d.face * [[1, 2], 3, 4] + c.face }\nplant b { capacity = d.later - 1 GW }"
    )
    context, capacity = system.context, system.blocks["a"].capacity
    assert context.outcomes(capacity, 0).tolist() == [[[c + d, c + 2 * d] for d in (1, 2)] for c in (10, 20, 30)]
    least, greatest = context.extremes(capacity)
    assert (least.tolist(), greatest.tolist()) == ([[11, 12], [13, 13], [14, 14]], [[32, 34], [36, 36], [38, 38]])
    assert [bound[0, 0] for bound in context.extremes(system.blocks["b"].capacity)] == [-np.inf, np.inf]


def test_arithmetic_on_records_leaves_a_gap_where_one_lacks_a_year(read, tmp_path):
    for name, years in (("a", (2000, 2001)), ("b", (2001, 2002))):
        rows = (f"{year},{month},{month}" for year in years for month in range(1, 13))
        (tmp_path / f"{name}.csv").write_text("\n".join(["year,month,q", *rows]))
    value = read_value(f'csv("{tmp_path}/a.csv", "q") + 2 * csv("{tmp_path}/b.csv", "q")', "test")
    record = read("").context.record(value)
    assert record.years.tolist() == [2000, 2001, 2002]
    np.testing.assert_array_equal(record.values[:, 3], [np.nan, 12, np.nan])


@pytest.mark.parametrize(("odds", "words"), [("[0.5, 0.499999]", "sum to 0.999999"), ("[1]", "test-kinds 1.2")])
def test_what_a_process_fits_is_checked(read, odds, words):
    (found,) = errors_of(read, f"dice d {{ faces = [1, 2] MW, odds = {odds} }}\nplant a {{ capacity = d.face }}")
    assert words in found.message


def test_python_code_builds_the_same_blocks_as_a_file(read):
    dice = Dice(name="d", faces="[1, 2] MW")
    fields = {"cost": ["1 USD/MWh", 0, "3 USD/MWh"], "tiers": [Tier(share=0.5), {"share": "50 %"}], "path": [dice, "a"]}
    plant = Plant(name="a", capacity=2 * dice["face"], source="d", require="a.power <= 4 MW", **fields)
    loaded = read(
        "dice d { faces = [1, 2] MW }\nplant a { capacity = d.face * 2, cost = [1, 0, 3] USD/MWh, from = d\n"
        "tiers = [{ share = 50 % }, { share = 0.5 }], path = d -> a, require = a.power <= 4 MW }"
    )
    assert System(loaded.horizon, [plant, dice]).blocks == loaded.blocks
    assert len(errors_of(Plant, name="a", capacity=5, cost="3 usd/MWh", colour=1)) == 3
    assert "used twice" in errors_of(System, loaded.horizon, [dice, dice])[0].message
    assert "unknown name `d`" in errors_of(System, loaded.horizon, [plant])[0].message


def test_calendar_months_and_discount():
    calendar = Horizon(
        start=datetime(2020, 1, 1), stages=3, stage="1 month", step="1 day", discount_rate=0.1
    ).calendar()
    assert calendar.steps.tolist() == [31, 29, 31]
    assert calendar.discount.prod() == pytest.approx(1.1 ** (-91 / 365))
    equal = Horizon(stages=12, stage="1 month", step="1 month", nominal_length="730 h", discount_rate=0.1).calendar()
    assert (equal.hours.sum(), equal.discount.prod()) == (8760, pytest.approx(1 / 1.1))
    assert Training(time_limit=90).seconds == 90


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"step": "5 h"}, "does not divide"),
        ({"stage": "30 min"}, "1 h unless given"),
        ({"stage": "1 month"}, "need a `start`"),
        ({"stage": "1 month", "start": "2018-01-31"}, "day 31"),
        ({"cyclic": True}, "needs a discount"),
        ({"discount_factor": [0.9]}, "has 1 entries"),
        ({"discount_factor": 0.9, "discount_rate": 0.1}, "not both"),
    ],
)
def test_wrong_horizons(fields, words):
    assert words in errors_of(Horizon, **{"stages": 2, "stage": "1 day"} | fields)[0].message


@pytest.mark.parametrize(
    ("kind", "point", "words"),
    [
        ("geyser", "no_such_module:Pump", "fails to import"),
        ("geyser", "json:JSONDecoder", "not a subclass of Component"),
        ("geyser", "hydrodsl.model.contracts:Component", "does not define build"),
        ("dice", "json:JSONDecoder", "claimed by bad-plugin and test-kinds"),
        ("param", "json:JSONDecoder", "word of the language"),
    ],
)
def test_a_bad_plugin_spoils_only_the_models_that_use_it(read, site, monkeypatch, kind, point, words):
    install(site / "more", "bad-plugin", f"{kind} = {point}")
    monkeypatch.syspath_prepend(site / "more")
    assert registry.kind_of(read(MODEL).blocks["gas"]) == "plant"
    (entry,) = (entry for entry in registry.kinds() if entry.package == "bad-plugin")
    assert words in entry.failure
    if kind != "param":
        assert "bad-plugin" in errors_of(read, f"{kind} x {{ }}")[0].message


def test_an_outsider_keeps_a_name_that_a_new_built_in_kind_takes(read, site, monkeypatch):
    monkeypatch.setattr(registry, "_YIELDING", {"battery"})
    install(site / "more", "old-plugin", "battery = hydrodsl_standard.bus:Bus")
    monkeypatch.syspath_prepend(site / "more")
    registry.refresh()
    system = read(f"{HORIZON}battery x {{ }}")
    assert type(system.blocks["x"]).__name__ == "Bus"
    assert any("old-plugin, which hides the built-in" in warning.message for warning in system.warnings)


def test_a_kind_is_imported_only_when_used(read, site, monkeypatch):
    install(site / "more", "idle-plugin", "idle = idle_plugin:Idle")
    (site / "more/idle_plugin.py").write_text("")
    monkeypatch.syspath_prepend(site / "more")
    registry.kind_of(read(MODEL).blocks["gas"])
    assert "idle_plugin" not in sys.modules


@pytest.mark.parametrize("when", ["early", "late"])
def test_an_exception_in_a_plugin_names_its_package_and_the_line(read, when):
    (found,) = errors_of(read, f'{HORIZON}plant a {{ capacity = 0, note = "crash {when}" }}')
    assert "test-kinds 1.2" in found.message
    assert f"KeyError: '{when}'" in found.message
    assert found.span.line == 2
