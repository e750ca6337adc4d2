"""The New Zealand model, on JADE's files as they stand, gives the bounds that JADE's tests publish."""

import csv
from pathlib import Path

import pytest

import hydrodsl
from tests.support.solving import by_extensive_form, compiled, dispatch, train

MODEL = Path(__file__).parents[2] / "models" / "new_zealand" / "new_zealand.hydro"
DATA = Path(__file__).parents[3] / "shared" / "data" / "new_zealand"
FEW_WEEKS = {"horizon.stages": "3"}

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="JADE's files are not in ../shared/data")


def load(case, **params):
    return hydrodsl.load(MODEL, DATA / case, params)


def rows(case, file):
    with (DATA / case / file).open(encoding="utf-8-sig") as lines:
        return list(csv.DictReader(line for line in lines if not line.startswith("%")))


def test_the_model_fits_on_a_page():
    assert len(MODEL.read_text(encoding="utf-8").splitlines()) <= 100


@needs_data
def test_2019_gives_the_published_optimum_with_the_lakes_true_yields():
    model = compiled(load("test7"))
    assert model.system.warnings == []
    assert by_extensive_form(model) == pytest.approx(138_197_246.8597, abs=0.01)
    yields = {state.owner: state.energy for state in model.states}
    assert len(yields) == 5
    assert [yields["Lake_Pukaki"], yields["Lake_Tekapo"]] == pytest.approx([725.15, 1131.078], abs=0.005)


@needs_data
def test_powers_are_true_megawatts_in_each_load_block_and_respect_the_outages():
    found = dispatch(load("test2", **FEW_WEEKS))
    demand = [row for row in rows("test2", "demand.csv") if row["NODE"] == "NI"]
    assert found["NI_load.power"][:, 0] == pytest.approx([float(row["peak"]) for row in demand[:3]])
    assert found["Huntly_e3p.power"].max() == pytest.approx(403)
    assert found["Huntly_main_g3.power"].max() == pytest.approx(0, abs=1e-6)
    assert found["SI_to_HAY.flow"].max() == pytest.approx(1480 - 1200)


@needs_data
def test_a_param_makes_it_a_stochastic_study():
    stages = compiled(load("test7", stochastic="true", **FEW_WEEKS)).graph.stages
    assert [stage.probabilities.size for stage in stages] == [1, 32, 32]


@needs_data
def test_2008_gives_the_published_optimum():
    assert by_extensive_form(load("test1", known="false")) == pytest.approx(128_312_101.499773, abs=0.1)


@needs_data
def test_2008_with_eleven_years_of_inflow_reaches_the_published_bound():
    bound = train(load("test1", run_file='"run2.csv"'), iterations=30).lower_bound
    assert bound == pytest.approx(72_224_064.39, abs=500_000)


@needs_data
def test_a_run_that_adjusts_its_inflows_is_refused():
    with pytest.raises(hydrodsl.ModelError, match="above 1 is not modelled"):
        load("test1", run_file='"run3.csv"')
