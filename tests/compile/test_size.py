import pytest

from hydrodsl.compile.compiler import compile_system
from hydrodsl.language.diagnostics import ModelError
from hydrodsl.loading.loader import load

LOAD = "demand load { power = 5 MW, shed_cost = 10 USD/MWh }\n"


def compiled(tmp_path, text, workers=1):
    (tmp_path / "model.hydro").write_text(text)
    return compile_system(load(tmp_path / "model.hydro"), workers)


def test_memory_is_estimated_before_anything_is_built(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDRODSL_MEMORY_GB", "8")
    plants = "".join(f"thermal t{k} {{ capacity = 1 MW, cost = 1 USD/MWh }}\n" for k in range(200))
    with pytest.raises(ModelError, match=r"model.hydro:1:\d+: .* GB of memory, and the limit is 8.0 GB"):
        compiled(tmp_path, "horizon { stages = 10000, stage = 1 week }\n" + LOAD + plants)


def test_workers_count_in_the_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDRODSL_MEMORY_GB", "1")
    model = "horizon { stages = 100, stage = 1 day }\n" + LOAD
    assert len(compiled(tmp_path, model, workers=2).graph.stages) == 100
    with pytest.raises(ModelError, match="fewer stages, outcomes or workers"):
        compiled(tmp_path, model, workers=200)


def test_a_cycle_with_almost_no_discount_is_refused(tmp_path):
    with pytest.raises(ModelError, match="so little discounting"):
        compiled(tmp_path, "horizon { stages = 1, stage = 1 h, cyclic = true, discount_factor = 0.9999999 }\n" + LOAD)


def test_independent_processes_may_not_multiply_without_end(tmp_path):
    numbers = list(range(50))
    processes = "".join(f"outcomes p{k} {{ series = {{ x = {numbers} MW }} }}\n" for k in range(3))
    with pytest.raises(ModelError, match="125,000 outcomes in a stage"):
        compiled(tmp_path, "horizon { stages = 1, stage = 1 h }\n" + LOAD + processes)
