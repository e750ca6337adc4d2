"""Words in place of code names: blocks under their labels, and Markov states as dry or wet."""

from __future__ import annotations

import html
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from hydrodsl.report.charts import Chart, plain
from hydrodsl.report.page import Panel, Part, Section, Table
from hydrodsl.results.by_role import Floats, labelled, labels_of, with_role

_WETNESS = {2: ("dry", "wet"), 3: ("dry", "usual", "wet"), 4: ("very dry", "dry", "wet", "very wet")}
_WETNESS[5] = ("very dry", *_WETNESS[3], "very wet")
_CLEAR_CORRELATION = 0.1


def words_of(results: xr.Dataset) -> dict[str, str]:
    """For each block and each quantity, such as `salto_grande.water_value`, what a reader calls it."""
    words: dict[str, str] = {}
    blocks = {str(name): _spaced(str(name)) for name in results["payer"].values}
    blocks |= {
        each.attrs["block"]: _spaced(each.attrs["block"])
        for each in results.variables.values()
        if "block" in each.attrs
    }
    blocks |= labels_of(results)
    for name, variable in results.variables.items():
        if "block" in variable.attrs and variable.dims == ("path", "time"):
            owner, _, quantity = str(name).removesuffix(".drawn").rpartition(".")
            held_by = quantity.rpartition("_by_")
            words[quantity] = (
                f"{held_by[0]} by {blocks[held_by[2]]}"
                if held_by[0] and held_by[2] in blocks
                else _spaced(quantity).replace(" mwh", " per MWh")
            )
            key = f"{owner}.{quantity}" if owner else quantity
            words[key] = f"{blocks.get(owner, owner)} {blocks.get(quantity) or words[quantity]}".strip()
    return words | blocks


def _spaced(name: str) -> str:
    return name.replace("_", " ").strip() or name


def in_words(key: str, words: Mapping[str, str]) -> str:
    return words.get(key) or labelled(key, words)


def worded(text: str, words: Mapping[str, str]) -> str:
    """A sentence, with words for the blocks and quantities that it names. A field's name is for typing, and stays."""
    return re.sub(r"`([^`]+)`", lambda found: f"`{words.get(found[1], found[1]).replace('`', chr(39))}`", text)


def state_names(results: xr.Dataset) -> list[str]:
    """A chain whose states are only numbered has them called dry or wet, if the inflows follow the numbers."""
    labels = [str(label) for label in results["markov"].values]
    is_joint = all("=" in label for label in labels) and len({label.count(", ") for label in labels}) == 1
    chains = zip(*(label.split(", ") if is_joint else [label] for label in labels), strict=True)
    wetness, met, parts = _wetness(results), results["markov_state"].values, []
    for states in chains:
        owners, _, own = zip(*(state.partition("=") if is_joint else ("", "", state) for state in states), strict=True)
        if all(name.isdecimal() for name in own):
            own = _dry_or_wet(own, met, wetness)
        parts.append([f"{_spaced(owner)} {name}".strip() for owner, name in zip(owners, own, strict=True)])
    return [", ".join(names) for names in zip(*parts, strict=True)]


def _wetness(results: xr.Dataset) -> Floats:
    """Over (path, stage): how far the inflows lie above their stage's mean, in deviations."""
    total = np.zeros(results["markov_state"].shape)
    for inflow in with_role(results, "inflow"):
        spread = inflow.values.std(axis=0)
        varies = spread > 1e-9 * np.abs(inflow.values).max()
        total += (inflow.values - inflow.values.mean(axis=0)) / np.where(varies, spread, np.inf)
    return total


def _dry_or_wet(numbers: tuple[str, ...], met: np.ndarray, wetness: Floats) -> tuple[str, ...]:
    ranks = np.unique(list(map(int, numbers)), return_inverse=True)[1]
    count, seen = int(ranks.max()) + 1, ranks[met] - ranks[met].mean(axis=0)
    together = (seen * wetness).mean()
    if abs(together) <= _CLEAR_CORRELATION * seen.std() * wetness.std():
        return tuple(f"state {number}" for number in numbers)
    ranks = ranks if together > 0 else count - 1 - ranks
    if count in _WETNESS:
        return tuple(_WETNESS[count][rank] for rank in ranks)
    return tuple(f"{_WETNESS[5][int(5 * (rank + 0.5) / count)]} ({n})" for rank, n in zip(ranks, numbers, strict=True))


def with_labels(section: Section, words: Mapping[str, str]) -> Section:
    return replace(section, parts=[labelled_part(part, words) for part in section.parts])


def labelled_part(part: Part, words: Mapping[str, str]) -> Part:
    if isinstance(part, Table):
        return labelled_table(part, words)
    return _panel(part, words) if isinstance(part, Panel) else part


def labelled_table(table: Table, words: Mapping[str, str]) -> Table:
    return replace(table, rows=[[in_words(row[0], words), *row[1:]] for row in table.rows])


def _panel(panel: Panel, words: Mapping[str, str]) -> Panel:
    charts = {
        tuple(in_words(entry, words) for entry in key): _chart(chart, words) for key, chart in panel.charts.items()
    }
    if len(charts) < len(panel.charts):  # two names read alike
        charts = {key: _chart(chart, words) for key, chart in panel.charts.items()}
    return replace(panel, title=in_words(panel.title, words), charts=charts)


def _chart(chart: Chart, words: Mapping[str, str]) -> Chart:
    traces = [
        trace | {"name": plain(in_words(html.unescape(trace["name"]), words))} if "name" in trace else trace
        for trace in chart.traces
    ]
    return replace(chart, traces=traces, legend=[(in_words(name, words), shade) for name, shade in chart.legend])
