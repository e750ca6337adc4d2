"""Each fitted process beside its record."""

from __future__ import annotations

import xarray as xr

from hydrodsl.model.fidelity.measures import FEWEST_YEARS
from hydrodsl.report import charts
from hydrodsl.report.charts import BLUE, Chart, axis
from hydrodsl.report.page import Panel, Section, Table, chosen
from hydrodsl.results.by_role import labels_of
from hydrodsl.results.fits import by_process, names, table

_TEXT = (
    "This section checks whether the random years that the policy prepares for resemble the historical ones. Each "
    "fitted process generated many records as long as the real one, and the same statistics are computed for both."
)
_MEASURES = (
    "Dry years are those below the record's 10th percentile. A dry spell stays below the record's mean for each month. "
    "The correlation is averaged over the other series. The figure in brackets is the model's standard deviation "
    "divided by the record's."
)
_BAND = "The record should lie mostly in the band, which holds 90 % of the model's records."


def fits(results: xr.Dataset) -> Section:
    parts: list[Panel | Table] = []
    labels = labels_of(results)
    for process, rows in by_process(results).items():
        headings, *cells = table(rows, labels)
        note = f"{rows['fit_note'].values[0]}. " + ("" if parts else _MEASURES)
        parts.append(Table(f"{process}: record and model", headings, cells, f"Fitted to {note}".strip(), wide=True))
        years = rows["fit_years"].dropna("fit_rank", how="all")
        if years.sizes["fit_rank"] >= FEWEST_YEARS:
            views = {name: _ranked(each) for name, each in zip(names(rows, labels), years, strict=True)}
            parts += chosen(f"{process}: years from driest to wettest", "Series", views, _BAND, wide=True)
    return Section("Fit to the record", _TEXT, parts)


def _ranked(years: xr.DataArray) -> Chart:
    ranks, (record, low, median, high) = years["fit_rank"].values, years.values.T
    traces = [
        charts.line("model", ranks, low, BLUE, width=0),
        charts.line("model", ranks, high, BLUE, width=0) | {"fill": "tonexty", "fillcolor": "rgba(42,111,176,0.2)"},
        charts.line("model", ranks, median, BLUE),
        charts.points("record", ranks, record, charts.EXAMPLE_COLOURS["dry"]),
    ]
    unit = years["fit_units"].item()
    return charts.chart(traces, axis("rank of the year"), axis(f"yearly mean, {unit}" if unit else "yearly mean"))
