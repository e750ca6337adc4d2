"""Synthetic tables in the layouts that operators publish, each with a model and what it must give."""

import json
import re
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import hydrodsl
from hydrodsl.storage import bundle

CASES = sorted((Path(__file__).parent / "published").iterdir())
ARGUMENT = r'\w+ = (?:\{[^}]*\}|"[^"]*"|[^,()`]+)'


def outcome(folder, text):
    """The cost of the demand that the farm leaves to gas, and the messages."""
    (folder / "try.hydro").write_text(text)
    try:
        system = hydrodsl.load(folder / "try.hydro")
    except hydrodsl.ModelError as failure:
        return None, failure.diagnostics
    context, blocks = system.context, system.blocks
    power = context.array(blocks["town"].power) - (context.array(blocks["farm"].power) if "farm" in blocks else 0)
    return float(np.sum(power * context.array(blocks["gas"].cost) * context.calendar.hours)), system.warnings


def opened(case, tmp_path):
    shutil.copytree(case, tmp_path, dirs_exist_ok=True)
    return (case / "case.hydro").read_text(), json.loads((case / "expect.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_published_layout(case, tmp_path):
    text, expected = opened(case, tmp_path)
    cost, messages = outcome(tmp_path, text)
    said = " ".join(f"{found.message} {found.help}" for found in messages)
    assert (cost is None) == ("refused" in expected), said
    assert all(word in said for word in expected.get("refused", expected.get("warns", ())))
    if "optimum" in expected:
        assert cost == pytest.approx(expected["optimum"])


def with_argument(text, argument):
    return re.sub(r"(csv\(.*)\)", lambda call: f"{call[1]}, {argument})", text)


def followed(text, message):
    """A model for each way in which the advice can be taken."""
    advice = (message.help or "").replace("if the file's order is meant, give `time = false`", "")
    if unit := re.search(r"the unit `(\w+)`", advice):
        text = text.replace(") MW", f") {unit[1]}")
    for argument in re.findall(rf"`({ARGUMENT}(?:, {ARGUMENT})*)`", advice):
        choices = re.findall(r"`([^`]+)`", advice.partition("has rows for")[2].partition(":")[0])
        for choice in choices:
            yield with_argument(text, re.sub(r"= [^={]+ }", f'= "{choice}" }}', argument))
        if not choices:
            yield with_argument(text, argument)


def endings(folder, text, depth=0):
    """The costs at which following the advice ends, once no message has more to offer."""
    cost, messages = outcome(folder, text)
    onward = [model for message in messages[:1] for model in followed(text, message)] if depth < 3 else []
    return {end for model in onward for end in endings(folder, model, depth + 1)} if onward else {cost}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_advice_leads_to_the_right_model(case, tmp_path):
    """With any of its arguments left out, a case reads the same, or its messages lead back to it."""
    text, expected = opened(case, tmp_path)
    call = re.search(r"csv\(.*\)", text)[0]
    arguments = re.findall(rf", {ARGUMENT}", call)
    right = (
        expected.get("optimum")
        or {
            "energy_column_called_power": 4332,
            "long_table_without_where": 25662,
            "water_year_oct_sep": 2685168,
            "utc_beside_local_time": 1914,
        }[case.name]
    )
    for left_out in (chosen for count in range(len(arguments) + 1) for chosen in combinations(arguments, count)):
        model = text
        for argument in left_out:
            model = model.replace(argument, "")
        if ", amounts = true" in left_out:
            model = model.replace(") MWh", ") MW")
        if case.name == "utc_in_header" and left_out:
            continue  # a horizon that keeps UTC is a model too
        if case.name == "pvgis_compact_stamps" and left_out:
            continue  # as are hours that start at ten past
        ends = {round(cost, 6) for cost in endings(tmp_path, model) if cost is not None}
        # Only the planner knows which site, clock or count of years is meant: those choices are all put to them.
        is_choice = case.name.startswith(("long_table", "water_year", "utc_beside"))
        assert right in ends if is_choice else ends == {right}, (model, ends)


@pytest.mark.parametrize(
    ("name", "is_corrected"),
    [
        *(("hour_ending_in_header", True), ("utc_in_header", True), ("week_ending_stamps_end", True)),
        *(("unknown_date_header_compact", True), ("headerless_year_and_52_weeks", True)),
        *(("usgs_rdb_format_row", False), ("utc_beside_local_time", False), ("water_year_start_end", False)),
    ],
)
def test_a_changed_reading_is_noted_as_a_correction(name, is_corrected):
    system = hydrodsl.load(CASES[0].parent / name / "case.hydro")
    assert bool(system.context.corrections) == is_corrected


def test_a_stored_run_whose_table_is_now_refused_still_simulates(tmp_path):
    text, _ = opened(CASES[0].parent / "water_year_oct_sep", tmp_path)
    (tmp_path / "old.hydro").write_text(with_argument(text, "water_year = false"))
    run = hydrodsl.solve(tmp_path / "old.hydro", out=tmp_path / "run", workers=1, simulations=0)
    stored = next((tmp_path / "run" / "model").rglob("old.hydro"))
    stored.write_text(text)  # as it was read before water years were told
    assert "water_year" not in stored.read_text()
    assert "flows.csv would be refused" in bundle.restore(tmp_path / "run").context.corrections["time-in-tables"]
    again = hydrodsl.simulate(tmp_path / "run", simulations=2, workers=1)
    assert any("predates a correction" in warning and "October" in warning for warning in again.summary["warnings"])
    assert again.summary["lower_bound"] == pytest.approx(run.summary["lower_bound"])


def test_a_system_built_in_code_is_stored_with_its_amounts(tmp_path):
    loaded = hydrodsl.load(CASES[0].parent / "energy_per_quarter_hour" / "case.hydro")
    bundle.save(hydrodsl.System(loaded.horizon, loaded.blocks.values()), tmp_path)
    restored = bundle.restore(tmp_path)
    assert restored.context.array(restored.blocks["town"].power).sum() == pytest.approx(4332)


def test_check_says_how_each_table_was_read():
    from hydrodsl.cli.description import describe

    last = describe(hydrodsl.load(CASES[0].parent / "utc_in_header" / "case.hydro"))[-1]
    assert last.split(None, 1) == [
        "load.csv",
        "time in `Time (UTC)`; steps of 1 h; on UTC-03:00; from 2019-01-09 21:00 to 2019-01-11 21:00",
    ]
