"""Each fitted process beside its record: as variables of the results, and in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hydrodsl.language.units import size_of, usual_unit
from hydrodsl.loading.system import System, currency_of
from hydrodsl.model.contracts import Process
from hydrodsl.model.fidelity.measures import Fidelity
from hydrodsl.wording import MISSING, counted, number, percent

_OWN_UNIT = "see fit_units"
# The heading and the unit of each measure.
MEASURES = {
    "mean": ("Yearly mean", _OWN_UNIT),
    "deviation": ("Yearly deviation", _OWN_UNIT),
    "dry_years": ("Dry years", "1"),
    "driest_year": ("Driest year", _OWN_UNIT),
    "dry_spell": ("Longest dry spell", "days"),
    "correlation": ("Correlation", "1"),
}
_BAND = (5, 50, 95)


def fits_of(system: System) -> xr.Dataset:
    """Along `fit`, a process's name stands for its total, and `process.series` for each series."""
    parts = [_of_process(system, name, fidelity) for name, fidelity in system.fits.items()]
    return xr.concat(parts, "fit", join="outer") if parts else xr.Dataset()


def _of_process(system: System, name: str, fidelity: Fidelity) -> xr.Dataset:
    process, past = system.blocks[name], fidelity.past
    assert isinstance(process, Process)
    own = {series: usual_unit(dimension, currency_of(system)) for series, dimension in process.dimensions().items()}
    keys, units = [f"{name}.{series}" for series in past.recorded], [own[series] for series in past.recorded]
    if fidelity.has_total:
        summed = {own[series] for series, weight in past.weights.items() if weight}
        keys, units = [name, *keys], [summed.pop() if len(summed) == 1 else "", *units]
    sizes = np.array([size_of(unit) for unit in units])[:, None]
    variables: dict[str, Any] = {}
    for measure, (heading, unit) in MEASURES.items():
        values = np.transpose(getattr(fidelity, measure)) / (sizes if unit == _OWN_UNIT else 1)
        variables[f"fit_{measure}"] = ("fit", "fit_source"), values, {"units": unit, "long_name": heading.lower()}
    band = np.percentile(np.sort(fidelity.model.yearly), _BAND, axis=1)
    ranked = np.stack([np.sort(fidelity.record.yearly[:, 0]), *band], axis=-1) / sizes[..., None]
    attributes = {"units": _OWN_UNIT, "long_name": "yearly means, from the driest"}
    variables["fit_years"] = ("fit", "fit_rank", "fit_line"), ranked, attributes
    years = f"{counted(len(past.years), 'year')} from {past.years[0]} to {past.years[-1]}"
    about = "; ".join(filter(None, [years if len(past.years) > 1 else f"the year {past.years[0]}", past.note]))
    coordinates = {
        "fit": np.array(keys, dtype=str),
        "fit_units": ("fit", np.array(units, dtype=str)),
        "fit_note": ("fit", np.array([about] * len(keys), dtype=str)),
        "fit_source": ["record", "model"],
        "fit_rank": np.arange(len(past.years)) + 1,
        "fit_line": ["record", *(f"model, {rank} %" for rank in _BAND)],
    }
    return xr.Dataset(variables, coordinates)


def by_process(results: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each process's rows: its total, and then its series from the one whose deviation is most understated."""
    if "fit" not in results.dims:
        return {}
    fits = results[[f"fit_{measure}" for measure in (*MEASURES, "years")]]
    processes, dots, _ = np.char.partition(fits["fit"].values.astype(str), ".").T
    recorded, modelled = fits["fit_deviation"].values.T
    order = np.lexsort((modelled / np.where(recorded > 0, recorded, np.nan), dots))
    return {str(name): fits.isel(fit=order[processes[order] == name]) for name in dict.fromkeys(processes)}


def names(fits: xr.Dataset, labels: Mapping[str, str]) -> list[str]:
    """A series that is named after a block has that block's label."""
    series = (str(key).partition(".")[2] for key in fits["fit"].values)
    return [labels.get(name, name) or "in total" for name in series]


def table(fits: xr.Dataset, labels: Mapping[str, str]) -> list[list[str]]:
    """A row of headings, and one for each series with `record / model` in each measure that the record can give."""
    units = ["" if unit == "pu" else str(unit) for unit in fits["fit_units"].values]
    headings = [f"{name}, {unit}" if unit else name for name, unit in zip(names(fits, labels), units, strict=True)]
    columns = [["record / model", *headings]]
    for measure, (heading, unit) in MEASURES.items():
        if np.isfinite(pairs := fits[f"fit_{measure}"].values).any():
            columns.append([heading + ", days" * (unit == "days"), *(_cell(measure, *pair) for pair in pairs)])
    return [list(row) for row in zip(*columns, strict=True)]


def _cell(measure: str, record: float, model: float) -> str:
    if not np.isfinite([record, model]).all():
        return MISSING
    if measure == "correlation":
        return f"{record:z.2f} / {model:z.2f}"
    show = percent if measure == "dry_years" else number
    return f"{show(record)} / {show(model)}" + (f" ({model / record:.2f})" if measure == "deviation" and record else "")
