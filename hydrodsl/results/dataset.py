"""A simulation as a labelled dataset: what results.nc holds."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from hydrodsl.compile.compiler import Compiled
from hydrodsl.language.units import size_of
from hydrodsl.results import by_role, labels
from hydrodsl.results.curves import value_curves
from hydrodsl.results.fits import fits_of
from hydrodsl.results.labels import described
from hydrodsl.results.market import market_variables
from hydrodsl.results.simulation import Simulation, inflow_energy, total_costs
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.paths import Paths
from hydrodsl.storage.folder import RESULTS_VERSION

Variables = dict[str, Any]


def build_dataset(
    compiled: Compiled, executor: Executor, simulation: Simulation, seed: int, years: Ints | None
) -> xr.Dataset:
    """`years` labels the paths of a replay."""
    system, calendar = compiled.system, compiled.system.context.calendar
    paths = np.arange(len(simulation.paths)) if years is None else years
    by_output = {output.key: simulation.by_stage.values[:, :, k] for k, output in enumerate(compiled.outputs)}
    all_years, records = _records(compiled, simulation.paths, by_output)
    coordinates: Variables = {
        "path": paths,
        "time": labels.stage_labels(calendar),
        "detail": paths[simulation.detailed],
        "example": ("detail", np.array(simulation.examples, dtype=str)),
        **labels.step_labels(calendar),
        "payer": np.array(compiled.payers, dtype=str),
        "markov": np.array(compiled.joint.labels, dtype=str),
        "markov_before": np.array(compiled.joint.labels, dtype=str),
        **({"year": all_years} if records else {}),
    }
    attributes = {
        "currency": labels.currency_of(system),
        "model": labels.model_name(system),
        "format_version": RESULTS_VERSION,
        "historical": int(years is not None),
        "cyclic": int(calendar.cyclic),
        "seed": seed,
    }
    curves = value_curves(compiled, executor.cuts, executor.plan.floors, by_output)
    variables = _outputs(compiled, simulation, by_output) | _general(compiled, simulation) | records
    results = xr.Dataset(variables, coordinates, attributes).assign(curves.data_vars)
    results.update(fits_of(system))
    market = market_variables(compiled, simulation)
    results = results.assign_coords(market.coords).assign(market.data_vars)
    _label(results, system.labels)
    return _with_technologies(results)


def _label(results: xr.Dataset, texts: dict[str, str]) -> None:
    texts = {name: text for name, text in texts.items() if text != name}
    for variable in results.variables.values() if texts else ():
        known = variable.attrs
        if known.get("block") in texts:
            known["label"] = texts[known["block"]]
        if known.get("technology") in texts:  # a plant's fuel
            known["technology"] = texts[known["technology"]]


def _with_technologies(results: xr.Dataset) -> xr.Dataset:
    if not any("technology" in variable.attrs for variable in results.variables.values()):
        return results
    grouped = by_role.supply_by_technology(results)
    if not grouped:
        return results
    attributes = {"units": "MW", "long_name": "power supplied, by technology"}
    supply = ("path", "time", "technology"), np.stack(list(grouped.values()), axis=-1), attributes
    return results.assign_coords(technology=np.array(list(grouped), dtype=str)).assign(supply=supply)


def _outputs(compiled: Compiled, simulation: Simulation, by_output: dict[str, Floats]) -> Variables:
    calendar = compiled.system.context.calendar
    count = sum(output.hourly for output in compiled.outputs)
    detail = simulation.detail.reshape(len(simulation.detailed), calendar.stages, count, calendar.shape[1])
    steps = iter(detail.transpose(2, 0, 1, 3))
    variables: Variables = {}
    for output, attributes in zip(compiled.outputs, labels.output_attributes(compiled), strict=True):
        variables[output.key] = (("path", "time"), by_output[output.key], attributes)
        if output.hourly:
            variables[f"{output.key}.hourly"] = (("detail", "hour"), next(steps)[:, calendar.exists], attributes)
    return variables


def _general(compiled: Compiled, simulation: Simulation) -> Variables:
    graph, calendar, simulated = compiled.graph, compiled.system.context.calendar, simulation.by_stage
    states = simulation.paths.markov_states[:, : calendar.stages].astype(np.int16)
    transitions = np.array([stage.transitions for stage in graph.stages])
    table: dict[str, tuple[str, np.ndarray, str, str]] = {
        "cost": ("path time payer", simulated.costs, "money", "cost, in the money of its date"),
        "discount": ("time", graph.present_worth[:-1], "", "discount to the start"),
        "total_cost": ("path", total_costs(compiled, simulated), "money", "total cost, discounted to the start"),
        "hours": ("time", calendar.hours.sum(axis=1), "h", "time that the stage counts for"),
        "step_hours": ("hour", calendar.hours[calendar.exists], "h", "time that the step counts for"),
        "stage_of_hour": ("hour", np.nonzero(calendar.exists)[0], "", "index into time"),
        "markov_state": ("path time", states, "", "index into markov"),
        "markov_transitions": ("time markov_before markov", transitions, "", "chance of entering the stage's state"),
        "inflow_energy": ("path", inflow_energy(compiled, simulated), "MWh", "energy that the inflows could yield"),
    }
    if graph.cyclic or graph.final:
        table["later_cost"] = ("path", simulated.later_costs, "money", "cost after the last stage, discounted")
    return {
        name: (dims.split(), values, described(compiled.system, unit, long_name))
        for name, (dims, values, unit, long_name) in table.items()
    }


def _records(compiled: Compiled, paths: Paths, by_output: dict[str, Floats]) -> tuple[Ints, Variables]:
    """The years of all records, and each series as it was recorded and as the paths drew it."""
    records = {name: fitted.record for name, fitted in compiled.joint.fitted.items() if fitted.record is not None}
    years = np.unique([year for record in records.values() for year in record["year"].values])
    units = {output.key: output.unit for output in compiled.outputs}
    variables: Variables = {}
    for process, record in records.items():
        for series, recorded in record.reindex(year=years).data_vars.items():
            key, unit = f"{process}.{series}", recorded.attrs.get("units", "")
            if series in next((draw.series for draw in compiled.joint.fitted[process].draws), ()):
                drawn = _drawn(compiled, paths, process, str(series))
            elif key in by_output:
                drawn = by_output[key] * size_of(units[key])
            else:
                continue
            pairs = (
                ("record", "year", recorded.transpose("year", "stage").values),
                ("drawn", "path", drawn / size_of(unit)),
            )
            for role, across, values in pairs:
                attributes = described(compiled.system, unit, f"{process} {series} ({role})", role=role, block=process)
                variables[f"{key}.{role}"] = ((across, "time"), values, attributes)
    return years, variables


def _drawn(compiled: Compiled, paths: Paths, process: str, series: str) -> Floats:
    """The stage's mean over (path, stage), in base units."""
    joint, calendar = compiled.joint, compiled.system.context.calendar
    columns = []
    for t, draw in enumerate(joint.fitted[process].draws):
        values = draw.series[series].reshape(len(draw.series[series]), -1)[:, : calendar.steps[t]]
        means = np.average(values, axis=1, weights=calendar.shares[t, : values.shape[1]])
        columns.append(means[joint.own_outcomes(t)[process][paths.outcomes[:, t]]])
    return np.column_stack(columns)
