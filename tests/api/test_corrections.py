"""Runs that the first release made, of models that now read differently."""

import json
import shutil
from pathlib import Path

import pytest

import hydrodsl
from hydrodsl.plugin import Component, Fields, Value, field
from hydrodsl.storage import bundle
from hydrodsl.storage.fingerprint import changes, fingerprint
from tests.support.runs import QUICK
from tests.support.solving import system_of

OLD = Path(__file__).parent / "stored" / "version_1" / "corrected"
# The load is 20 MW for half of each day, and the lake covers the dearest day. The first release read 60 MW all day.
PRODUCT_OPTIMUM = 240 * (10 + 20)


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(OLD, tmp_path / "old")


def model_of(folder):
    """A copy of the stored source, beside the folder."""
    [stored] = folder.glob("model/*/*.hydro")
    return Path(shutil.copy(stored, folder.parent))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def said(summary, words):
    return sum(words in warning for warning in summary["warnings"])


def test_opening_reporting_simulating_and_comparing_name_the_correction(old):
    before, words = contents(old), "multiplied or divided before"
    run = hydrodsl.open_run(old / "product")
    assert said(run.summary, words) == 1
    assert words in run.report()
    assert run.policy.water_values()["lake.water_value"] == pytest.approx(30)
    again = hydrodsl.simulate(old / "product", simulations=2, workers=1, out=old.parent / "again")
    assert again.summary["simulated_cost"]["mean"] == pytest.approx(PRODUCT_OPTIMUM)
    assert again.summary["gap"] is None
    # The copy of the policy is still an old one.
    twice = hydrodsl.simulate(old.parent / "again", simulations=2, workers=1, overrides={"lake.initial": "0 MWh"})
    summaries = again.summary, hydrodsl.open_run(old.parent / "again").summary, twice.summary
    assert [said(summary, words) for summary in summaries] == [1, 1, 1]
    assert any(text.startswith("`product` predates") for text in hydrodsl.compare(old / "product", again).warnings)
    assert contents(old) == before


def test_resuming_keeps_no_old_cut_and_loses_no_file(old):
    folder = old / "product"
    before, model = contents(folder), model_of(folder)
    with pytest.raises(hydrodsl.ModelError, match=r"`gas\.capacity` was 100 MW"):
        hydrodsl.solve(hydrodsl.load(model, overrides={"gas.capacity": "90 MW"}), out=folder, resume=True, **QUICK)
    run = hydrodsl.solve(model, iterations=4, out=folder, resume=True, **QUICK)
    assert run.summary["lower_bound"] == run.convergence["lower_bound"].max() == pytest.approx(PRODUCT_OPTIMUM)
    assert run.summary["iterations"] == 4
    assert said(run.summary, "starts afresh") == 1
    assert contents(folder / "earlier" / "1") == before
    later = hydrodsl.solve(model, iterations=1, out=folder, resume=True, **QUICK)
    assert (later.summary["iterations"], later.summary["warnings"]) == (5, [])


def test_a_run_that_no_correction_touches_says_nothing_and_keeps_its_cuts(old):
    assert hydrodsl.open_run(old / "long").summary["warnings"] == []
    run = hydrodsl.solve(model_of(old / "long"), iterations=1, out=old / "long", resume=True, **QUICK)
    assert (run.summary["iterations"], run.summary["warnings"]) == (7, [])


def test_cuts_made_in_a_penaltys_unit_of_money_are_not_kept(old):
    assert said(hydrodsl.open_run(old / "penalties").summary, "no longer hide") == 1
    run = hydrodsl.solve(model_of(old / "penalties"), iterations=5, out=old / "penalties", resume=True, **QUICK)
    assert run.summary["iterations"] == 5
    assert run.policy.water_values()["lake.water_value"] == pytest.approx(80)


def test_a_model_that_is_now_refused_still_simulates(old):
    summary = hydrodsl.simulate(old / "beyond_range", simulations=2, workers=1).summary
    assert said(summary, "`shed_cost` of `load`") == 1


def test_a_run_opens_though_its_model_does_not_load(old):
    next((old / "long").glob("model/*/*.hydro")).write_text("unheard_of thing {}")
    assert said(hydrodsl.open_run(old / "long").summary, "has not been checked") == 1


def test_an_old_policy_gives_its_floor_also_from_the_folder_of_a_run_that_used_it(old):
    assert said(hydrodsl.open_run(old / "short").summary, "the least possible future cost") == 1
    run = hydrodsl.solve(model_of(old / "short"), iterations=3, out=old / "short", resume=True, **QUICK)
    assert run.summary["lower_bound"] == pytest.approx(0, abs=1e-6)
    assert said(run.summary, "keeps the saved policy's floor") == 1
    shutil.rmtree(old / "long")
    summary = hydrodsl.simulate(old / "short", simulations=1, workers=1).summary
    assert summary["simulated_cost"]["mean"] == pytest.approx(0, abs=1e-6)
    assert summary["warnings"] == []
    bundle.save(bundle.restore(old / "product"), old / "short")
    assert len(list((old / "short" / "model").iterdir())) == 1


def test_an_old_policy_as_the_future_names_its_correction(old):
    text = model_of(old / "product").read_text().replace("stages = 3", 'stages = 1, future_cost = policy("product")')
    (old / "m.hydro").write_text(text.replace("[10, 20, 30]", "10"))
    assert said(hydrodsl.solve(old / "m.hydro", iterations=2, **QUICK).summary, "saved policy predates") == 1


def test_a_later_release_finds_only_the_corrections_that_a_run_lacks(old):
    folder = old / "new"
    hydrodsl.solve(model_of(old / "product"), iterations=2, out=folder, **QUICK)
    manifest = json.loads((folder / "model.json").read_text())
    for change, warnings in (({"code": "other"}, 0), ({"code": "other", "corrections": []}, 1)):
        (folder / "model.json").write_text(json.dumps(manifest | change))
        assert said(hydrodsl.open_run(folder).summary, "predates") == warnings


def test_a_field_that_a_nested_record_gains_counts_only_if_it_is_given():
    class Earlier(Fields):
        size: Value = field("Its size.", "MW")
        least: Value = field("Its least output.", "MW", default=0.0)

    class Later(Earlier):
        losses: Value = field("Its losses.", "MW", default=0.0)

    def system(record, **more):
        class Works(Component):
            units: list[Earlier] = field("Its units.")

            def build(self, model):
                pass

        units = [record(size=f"{size} MW", **more) for size in (1, 2, 3)]
        return system_of("horizon { stages = 1, stage = 1 h }", Works(name="works", units=units))

    before = fingerprint(system(Earlier))
    assert changes(before, system(Later)) == []
    assert len(changes(before, system(Later, losses="1 MW"))) == len(changes(before, system(Later, least="1 MW"))) == 1
