"""Showing blocks under their labels, which are the texts that their names were made from."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import replace

from hydrodsl.report.charts import Chart, plain
from hydrodsl.report.page import Panel, Section, Table
from hydrodsl.results.by_role import labelled


def with_labels(section: Section, labels: Mapping[str, str]) -> Section:
    if not labels:
        return section
    parts = [
        labelled_table(part, labels) if isinstance(part, Table) else _panel(part, labels) for part in section.parts
    ]
    return replace(section, parts=parts)


def labelled_table(table: Table, labels: Mapping[str, str]) -> Table:
    return replace(table, rows=[[labelled(row[0], labels), *row[1:]] for row in table.rows])


def _panel(panel: Panel, labels: Mapping[str, str]) -> Panel:
    charts = {
        tuple(labelled(entry, labels) for entry in key): _chart(chart, labels) for key, chart in panel.charts.items()
    }
    return replace(panel, title=labelled(panel.title, labels), charts=charts)


def _chart(chart: Chart, labels: Mapping[str, str]) -> Chart:
    traces = [
        trace | {"name": plain(labelled(html.unescape(trace["name"]), labels))} if "name" in trace else trace
        for trace in chart.traces
    ]
    return replace(chart, traces=traces, legend=[(labelled(name, labels), shade) for name, shade in chart.legend])
