"""The time from a keystroke to its error in an editor: `python -m tests.benchmarks.keystroke [DATA]` prints it."""

import json
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import hydrodsl
from hydrodsl.model.registry import kind_of
from tests.benchmarks import brazil_plants
from tests.benchmarks.harness import ROOT, SHARED
from tests.support.editor import Editor

# A mistake for each step of a check. Each stands last in the file and by name, so it is the last that its step finds.
MISTAKES = {
    "syntax": "rule zz { require = PLANT.power >= 0 MW",
    "field": "rule zz { requir = PLANT.power >= 0 MW }",
    "over_time": "rule zz { require = PLANT.power >= [0, 0] MW }",
    "building": "rule zz { require = PLANT.powe >= 0 MW }",
}


def keystroke(bench):
    """The targets are 0.3 s on the utility example, and 2 s on Brazil."""
    return measure(bench.scratch("editor"), bench.data / "brazil_plants")


def measure(folder, data, repeats=5):
    models = {"utility": (shutil.copytree(ROOT / "models" / "utility", folder / "utility") / "utility.hydro", None)}
    if data.is_dir():
        (folder / "networks").mkdir()
        network, one_bus = brazil_plants.write(folder / "networks", data, states=3)
        brazil = shutil.copytree(ROOT / "models" / "brazil", folder / "brazil") / "brazil.hydro"
        models |= {"brazil": (brazil, data), "network": (network, None), "one_bus": (one_bus, None)}
    editor = Editor(folder, {"data": {"brazil": str(data)}})
    try:
        return {name: _median_seconds(editor, *model, repeats) for name, model in models.items()}
    finally:
        editor.stop()


def _median_seconds(editor, path, data, repeats):
    """Each mistake is typed into the sound model, while the server may still be building that."""
    plant = next(name for name, block in hydrodsl.load(path, data).blocks.items() if kind_of(block) == "thermal")
    sound, times = path.read_text(encoding="utf-8"), {}

    def seconds_to_error(mistake):
        started = time.perf_counter()
        editor.type(path, sound + mistake.replace("PLANT", plant if plant.isidentifier() else f'"{plant}"') + "\n")
        editor.marks(path, lambda marks: any(mark.severity == 1 for mark in marks))
        seconds = time.perf_counter() - started
        editor.type(path, sound)
        editor.marks(path, lambda marks: not any(mark.severity == 1 for mark in marks))
        return seconds

    times["opening"] = seconds_to_error(MISTAKES["building"])
    for name, mistake in MISTAKES.items():
        times[name] = statistics.median(seconds_to_error(mistake) for _ in range(repeats))
    editor.close_all()
    return {name: round(seconds, 2) for name, seconds in times.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(measure(Path(scratch), Path(*sys.argv[1:2] or [SHARED]).resolve() / "brazil_plants")))
