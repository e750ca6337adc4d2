"""Plotly figures as plain data. Titles and legends are left to the page, where long names can wrap."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Spec = dict[str, Any]

BLUE, RED, GREY, INK = "#2a6fb0", "#c8372d", "#9aa5b1", "#1f2933"
EXAMPLE_COLOURS = {"dry": "#c9772b", "median": "#3d9970", "wet": BLUE}
_PALETTE = (
    *(BLUE, "#e8a33d", "#3d9970", "#8e6bb8", "#6cc0dd", "#8c6248"),
    *("#e58ab0", "#a9c653", "#7a2e6d", "#e9d45c", "#167c80", "#d9713c"),
)


@dataclass(frozen=True)
class Chart:
    traces: list[Spec]
    layout: Spec
    height: int = 280
    legend: list[tuple[str, str]] = field(default_factory=list)  # name and colour; a click hides that name's traces
    caption: str = ""


def colour(index: int) -> str:
    return _PALETTE[index % len(_PALETTE)]


def plain(text: str) -> str:
    """Text that plotly shows as written. It reads some HTML tags and entities, but not those of quotes."""
    return html.escape(text, quote=False)


def axis(title: str, **options: Any) -> Spec:
    text = "pure number" if title == "1" else title
    return {"title": {"text": plain(text), "standoff": 8}, **options}


def line(name: str, x: ArrayLike, y: ArrayLike, shade: str, *, steps: bool = False, **style: Any) -> Spec:
    """With `steps`, `x` has the edges of the periods that `y` holds for."""
    values = np.asarray(y, dtype=float)
    return {
        "type": "scatter",
        "mode": "lines",
        "name": plain(name),
        "x": np.asarray(x),
        "y": np.append(values, values[-1]) if steps else values,
        "line": {"color": shade, "width": 1.8, "shape": "hv" if steps else "linear", **style},
    }


def area(name: str, edges: ArrayLike, y: ArrayLike, shade: str, stack: str) -> Spec:
    return line(name, edges, y, shade, steps=True, width=0) | {"stackgroup": stack, "fillcolor": shade}


def bars(name: str, x: ArrayLike, y: ArrayLike, shade: str) -> Spec:
    values = np.asarray(y, dtype=float)
    return {"type": "bar", "name": plain(name), "x": np.asarray(x), "y": values, "marker": {"color": shade}}


def points(name: str, x: ArrayLike, y: ArrayLike, shade: str, margins: ArrayLike | None = None) -> Spec:
    trace = line(name, x, y, shade) | {"mode": "markers", "marker": {"color": shade, "size": 7}}
    if margins is not None:
        trace["error_y"] = {"array": np.asarray(margins, dtype=float), "color": shade, "thickness": 1.2, "width": 3}
    return trace


def level_line(height: float) -> Spec:
    style = {"color": GREY, "width": 1, "dash": "dash"}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": height, "y1": height, "line": style}


def chart(traces: Sequence[Spec], x: Spec, y: Spec, *, height: int = 280, **layout: Any) -> Chart:
    """Traces of one name share an entry of the legend."""
    legend = {html.unescape(trace["name"]): (trace.get("line") or trace["marker"])["color"] for trace in traces}
    return Chart(list(traces), {"xaxis": x, "yaxis": y, **layout}, height, list(legend.items()))


def fan(x: ArrayLike, samples: np.ndarray, x_axis: Spec, y_axis: Spec, *, steps: bool, **layout: Any) -> Chart:
    """Percentiles over the first dimension: 5 to 95, 25 to 75 and the median."""
    levels = dict(zip((5, 95, 25, 75, 50), np.percentile(samples, (5, 95, 25, 75, 50), axis=0), strict=True))
    traces = []
    for rank, values in levels.items():
        trace = line(f"{rank} %", x, values, BLUE, steps=steps, width=1.8 if rank == 50 else 0)
        if rank > 50:
            trace |= {"fill": "tonexty", "fillcolor": f"rgba(42,111,176,{0.16 if rank == 95 else 0.26})"}
        traces.append(trace)
    return Chart(traces, {"xaxis": x_axis, "yaxis": y_axis, **layout})


def histogram(values: np.ndarray, unit: str, noun: str) -> Chart:
    """With a line at the mean."""
    spread = np.ptp(values) > 1e-9 * np.abs(values).max()
    count = int(np.clip(2 * np.sqrt(len(values)), 5, 50))
    half = 0.05 * abs(float(values[0])) or 1.0
    edges = np.histogram_bin_edges(values, count) if spread else values[0] + half * np.linspace(-1, 1, 10)
    shares = 100 * np.histogram(values, edges)[0] / len(values)
    traces = [
        bars(f"{noun}s", (edges[1:] + edges[:-1]) / 2, shares, BLUE),
        line("mean", [values.mean()] * 2, [0, 1.05 * shares.max()], INK, dash="dash"),
    ]
    return chart(traces, axis(unit), axis(f"% of {noun}s"), bargap=0.06, hovermode="closest")
