"""A plugin that breaks while a model is built. tests/model/test_loading.py has those that break earlier."""

import pytest

from hydrodsl.compile.compiler import compile_system
from hydrodsl.loading.loader import load
from hydrodsl.model import registry
from hydrodsl.plugin import Component, Dimension, Process, Randomness, field
from tests.support.kinds import errors_of, install

SOUND = "horizon { stages = 2, stage = 2 h }\ndemand town { power = 1 MW, shed_cost = 1 USD/MWh }\n"


class Faulty(Component):
    fault: str = field("What it does wrong.")

    def build(self, model):
        power = model.variable("power", "MW", upper=1)
        match self.fault:
            case "raises":
                raise ZeroDivisionError("oops")
            case "exits":
                raise SystemExit(3)
            case "twice":
                model.variable("power", "MW")
            case "square":
                model.require("square", power * power <= 1)
            case "across":
                model.require("all", power.sum() <= 1)
            case "unit":
                model.publish("heat", power, "BTU")


class Moody(Process):
    fault: str = field("What it does wrong.")

    def dimensions(self):
        return {"a": Dimension(power=1)} if self.fault != "dimensions" else {}["oops"]

    def fit(self, context):
        return {"fit": lambda: [][0], "nothing": lambda: None}.get(self.fault, Randomness)()


@pytest.fixture
def build(tmp_path, monkeypatch):
    components = f"faulty = {__name__}:Faulty\nbroken = broken_on_import:Broken\ngarbled = no such: thing!"
    install(tmp_path, "shaky-kinds", components, f"moody = {__name__}:Moody")
    (tmp_path / "broken_on_import.py").write_text("def (")
    monkeypatch.syspath_prepend(tmp_path)
    registry.refresh()

    def run(text):
        (tmp_path / "m.hydro").write_text(SOUND + text)
        return compile_system(load(tmp_path / "m.hydro"))

    yield run
    registry.refresh()


def test_other_models_are_unspoilt(build):
    assert registry.kind_of(build("").system.blocks["town"]) == "demand"
    assert registry.kind_of(build('faulty x { fault = "" }').system.blocks["x"]) == "faulty"


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("broken x { }", "fails to import: SyntaxError"),
        ("garbled x { }", "fails to import"),
        ('faulty x { fault = "raises" }', 'raise ZeroDivisionError("oops")'),
        ('faulty x { fault = "exits" }', "SystemExit"),
        ('faulty x { fault = "twice" }', "uses the name `power` twice"),
        ('faulty x { fault = "square" }', "Quadratic"),
        ('faulty x { fault = "across" }', "reaches across stages"),
        ('faulty x { fault = "unit" }', "unknown unit `BTU`"),
        ('moody x { fault = "fit" }', "IndexError"),
        ('moody x { fault = "nothing" }', "not a Randomness"),
        ('moody x { fault = "dimensions" }', "KeyError"),
    ],
)
def test_a_fault_names_the_package_and_the_models_line(build, block, words):
    (found,) = errors_of(build, block)
    assert "shaky-kinds 1.2" in str(found) and words in str(found)
    assert (found.span.line, found.span.text) == (3, block)
