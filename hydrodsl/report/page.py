"""The parts of a page, and its rendering as one HTML file."""

from __future__ import annotations

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import numpy as np

from hydrodsl.report.charts import Chart
from hydrodsl.wording import number

_MOST_SIDE_BY_SIDE = 6


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Panel:
    """One chart at a time, picked by a menu for each of `menus`. A chart's key has an entry of each menu."""

    title: str
    charts: dict[tuple[str, ...], Chart]
    menus: tuple[str, ...] = ()
    note: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Table:
    """The first column holds names. `bars`, from 0 to 1, are drawn behind them."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    bars: Sequence[float] = ()
    wide: bool = False


@dataclass(frozen=True)
class Mark:
    """An element of an SVG image. `aside` follows the text in grey, and `hint` shows under the pointer."""

    tag: str
    attributes: dict[str, Any]
    text: str = ""
    aside: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Sketch:
    width: int
    height: int
    marks: Sequence[Mark]


@dataclass(frozen=True)
class Drawing:
    title: str
    sketches: Sequence[Sketch]
    note: str = ""
    wide: bool = False


Part = Panel | Table | Drawing


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    parts: Sequence[Part]
    figures: Sequence[Figure] = ()


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    figures: Sequence[Figure]
    warnings: Sequence[str]
    notes: Sequence[str]
    sections: Sequence[Section] = field(default_factory=list)
    lead: Sequence[Part] = ()  # under the figures
    status: str = ""  # a line under those


def spread(by_path: np.ndarray) -> list[str]:
    """A table's cells for the mean, the 5th and the 95th percentile."""
    return [number(round(each, 4)) for each in (by_path.mean(), *np.percentile(by_path, (5, 95)))]


def single(title: str, chart: Chart, note: str = "", *, wide: bool = False) -> Panel:
    return Panel(title, {(): chart}, note=note, wide=wide)


def chosen(title: str, menu: str, charts: dict[str, Chart], note: str = "", *, wide: bool = False) -> list[Panel]:
    """One panel with a menu, or nothing where there is no chart."""
    keyed: dict[tuple[str, ...], Chart] = {(name,): chart for name, chart in charts.items()}
    return [Panel(title, keyed, (menu,), note, wide)] if charts else []


def side_by_side(title: str, menu: str, charts: dict[str, Chart]) -> list[Panel]:
    """A panel for each of a few charts; a menu for many."""
    if len(charts) > _MOST_SIDE_BY_SIDE:
        return chosen(title, menu, charts)
    return [single(name, chart) for name, chart in charts.items()]


def relative_sizes(amounts: Sequence[float]) -> list[float]:
    largest = max(map(abs, amounts), default=0.0)
    return [abs(amount) / largest if largest else 0.0 for amount in amounts]


class _Arrays:
    """Stores each distinct array once: the time axis recurs in nearly every trace."""

    def __init__(self) -> None:
        self.stored: list[Any] = []
        self._places: dict[tuple[str, tuple[int, ...], bytes], int] = {}

    def refer(self, array: Any) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        place = self._places.setdefault((array.dtype.str, array.shape, array.tobytes()), len(self.stored))
        if place == len(self.stored):
            self.stored.append(_encoded(array))
        return {"$": place}


def _encoded(array: np.ndarray) -> Any:
    if array.dtype.kind == "M":
        return np.datetime_as_string(array, unit="m").tolist()
    if array.dtype.kind not in "fiu":
        return array.tolist()
    packed = {"dtype": "f4", "bdata": base64.b64encode(array.astype("<f4").tobytes()).decode()}
    return packed | ({"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else {})


def _chart_data(panels: Sequence[Panel]) -> dict[str, Any]:
    arrays = _Arrays()
    specs = [[{"key": key, **vars(chart)} for key, chart in panel.charts.items()] for panel in panels]
    return {"panels": json.loads(json.dumps(specs, default=arrays.refer, allow_nan=False)), "arrays": arrays.stored}


def render(page: Page) -> str:
    import jinja2
    from plotly.offline import get_plotlyjs

    folder = files(__package__) / "templates"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["kind"] = lambda part: type(part).__name__.lower()
    parts = [*page.lead, *(part for section in page.sections for part in section.parts)]
    panels = [part for part in parts if isinstance(part, Panel)]
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        page=page,
        data=_chart_data(panels),
        style=(folder / "page.css").read_text("utf-8"),
        script=(folder / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
