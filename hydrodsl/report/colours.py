"""The colours that people expect of a technology or a fuel, found from the words in its name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from hydrodsl.report.charts import colour

WATER = "hydro"
# The starts of words, in English, Spanish and Portuguese, and the shades for successive bands. The first match counts.
_FAMILIES = {
    r"batter|bater|storage|bess\b|pump|bomb|electroly|hydrogen": ("#8e6bb8", "#b79bd9", "#634291"),
    r"solar|sun|sol\b|pv\b|photov|fotov": ("#f2c230", "#f8de7e", "#d1a000"),
    r"wind|eolic|viento|vento": ("#5fc4b0", "#9adccf", "#2f9783"),
    r"nuclear|uran": ("#d667a8", "#e9a5cd"),
    r"bio|wood|bagas|bagac|waste|resid": ("#5c9e3f", "#93c67a", "#3c7325"),
    r"geoth|geoter": ("#a8553a", "#c98a75"),
    r"coal|lignit|carbon|carvao|peat": ("#5a5f66", "#868b93", "#3a3e44"),
    r"oil|diesel|gas ?oil|fuel ?oil|oleo|petrol|hfo\b|distil|keros|engine|motor": ("#8c6248", "#5e3f2c", "#b38d73"),
    r"gas|lng\b|gnl\b|ccgt|ocgt|combined|ciclo|peaker": ("#e8833a", "#f3b27f", "#bd5d17"),
    r"import|export|interconn|market": ("#7d8ca3", "#aab6c8", "#566379"),
    r"hydro|hidr|water|agua|river|reservoir|lake|dams?\b": ("#2a6fb0", "#6aa5d8", "#174a7c", "#a3c8ea"),
    r"therm|term": ("#c9772b", "#9c5a20", "#e3a566", "#74431a"),
}
_OTHERS = ("#a9c653", "#7a2e6d", "#e58ab0", "#167c80", "#b5a27a", "#5c6bc0")
_STATES = {"very dry": "#9c3d12", "dry": "#dd9440", "usual": "#3d9970", "wet": "#5b9bd5", "very wet": "#174a7c"}


def state_colours(names: Sequence[str]) -> list[str]:
    """From brown to blue, where all Markov states are named for their wetness."""
    return [_STATES[name] if set(names) <= _STATES.keys() else colour(index) for index, name in enumerate(names)]


def colours_of(names: Sequence[Sequence[str]]) -> list[str]:
    """A colour for each band, from the first of its names that says what it is. Bands of one family differ in shade."""
    used: Counter[tuple[str, ...]] = Counter()
    found = []
    for own in names:
        shades = next(filter(None, map(_shades, own)), _OTHERS)
        found.append(shades[used[shades] % len(shades)])
        used[shades] += 1
    return found


def _shades(name: str) -> tuple[str, ...] | None:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = re.sub(r"[^a-z]+", " ", letters)
    return next((shades for starts, shades in _FAMILIES.items() if re.search(rf"\b({starts})", words)), None)
