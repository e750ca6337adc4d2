"""Small kinds for testing the language apart from the built-in ones."""

from importlib import metadata
from typing import Any, Literal

import numpy as np
import pydantic
import pytest

from hydrodsl.language.diagnostics import ModelError
from hydrodsl.language.formulas import Comparison
from hydrodsl.language.units import POWER
from hydrodsl.language.values import Reference, Route, Value
from hydrodsl.loading.loader import load
from hydrodsl.model import registry
from hydrodsl.model.contracts import Component, Process
from hydrodsl.model.fields import Fields, field
from hydrodsl.model.randomness import Draw, Randomness

HORIZON = "horizon { start = 2018-01-01, stages = 3, stage = 1 day, step = 12 h }\n"


class Tier(Fields):
    share: float = field("Share.", "%", above=0, at_most=1)
    cost: Value = field("Price.", "money/MWh", default=0)


class Plant(Component):
    capacity: Value = field("Largest output.", "MW", at_least=0, unlimited=True)
    cost: Value = field("Price.", "money/MWh", default=0)
    efficiency: float = field("Efficiency.", "%", default=1, above=0, at_most=1)
    initial: Value = field("First level.", ("hm3", "MWh"), default=0, constant=True, start=True)
    inflow: Value = field("Inflow.", "m3/s", default=0)
    mode: Literal["stage", "hourly"] = field("Mode.", default="stage")
    tiers: Value | list[Tier] | None = field("A price or a curve.", "money/MWh", default=None)
    source: Reference | None = field("Another block.", default=None, spelling="from")
    path: Route | None = field("A path.", default=None)
    require: Comparison | None = field("A rule.", default=None)
    note: str = field("Any text.", default="")
    firm: bool = field("Firm.", default=False)

    @pydantic.model_validator(mode="after")
    def _validate(self):
        if self.note == "crash early":
            raise KeyError("early")
        return self

    def check(self, context):
        if self.note == "crash late":
            raise KeyError("late")
        if self.note == "refuse":
            raise self.error("note", "refused by check")

    def build(self, model):
        pass


class Dice(Process):
    """Draws `face`, and offers `later` without drawing it."""

    faces: list[float] = field("Outcomes.", "MW")
    odds: list[float] | None = field("Probabilities.", default=None)
    extra: Any = field("Anything.", default=None)
    past: Value | None = field("A record.", "m3/s", default=None)

    def dimensions(self):
        return {"face": POWER, "later": POWER}

    def fit(self, context):
        if self.past is not None:
            context.record(self.past)
        odds = np.array(self.odds or [1 / len(self.faces)] * len(self.faces))
        return Randomness([Draw({"face": np.array(self.faces)}, odds)] * context.calendar.stages)


def install(folder, package, components="", processes=""):
    """Write the metadata that pip would, and give back the distribution."""
    info = folder / f"{package.replace('-', '_')}-1.2.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(f"[hydrodsl.components]\n{components}\n[hydrodsl.processes]\n{processes}\n")
    return metadata.Distribution.at(info)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder on the import path, in which `plant` and `dice` are installed."""
    folder = tmp_path / "site"
    install(folder, "test-kinds", f"plant = {__name__}:Plant", f"dice = {__name__}:Dice")
    monkeypatch.syspath_prepend(folder)
    registry.refresh()
    yield folder
    registry.refresh()


@pytest.fixture
def read(site, tmp_path):
    """Load text or bytes as a model, with a horizon added to text unless it has one."""

    def read(text, overrides=None):
        if isinstance(text, str):
            text = (text if "horizon" in text else f"{text}\n{HORIZON}").encode()
        (tmp_path / "m.hydro").write_bytes(text)
        return load(tmp_path / "m.hydro", overrides=overrides)

    return read


def errors_of(action, *arguments, **keywords):
    with pytest.raises(ModelError) as caught:
        action(*arguments, **keywords)
    return caught.value.diagnostics
