"""policy.nc: the cuts in the model's own units, and what they belong to. docs/policy-format.md has the layout."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from hydrodsl.language.diagnostics import Diagnostic, ModelError, error
from hydrodsl.language.units import base_unit, dimension_of, size_of, usual_unit
from hydrodsl.loading.system import System, currency_of
from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.problem.graph import OPTIMALITY, Flags, Floats, Graph, Ints
from hydrodsl.sddp.training.history import Basis, Estimate, Iteration
from hydrodsl.storage import netcdf
from hydrodsl.storage.fingerprint import changes
from hydrodsl.storage.versions import require_readable

FORMAT, FORMAT_VERSION = "hydrodsl policy", 1
RISK_IN_FUTURE = "future-risk"  # the code of the warning that a model's `future_cost` is risk-adjusted

_CUTS_AT_ONCE = 50_000
_ITERATION = ("iteration", "seconds", "lower_bound", "passes", "cuts_held")
_ESTIMATE = ("policy_cost", "policy_cost_ci95", "checked_bound", "checked_paths")
_BASIS = "checked_basis"  # a file may lack it
_CUT_ARRAYS = {"intercept": "f8", "slope": "f8", "point": "f4"}
_SOLVE_AGAIN = "solve the model again, or take the file from a copy"


@dataclass(frozen=True, eq=False)
class Labelled:
    """A policy graph with the names that a file gives its cuts."""

    system: System
    graph: Graph
    states: list[str]
    state_units: list[str]  # as they were declared
    markov_states: list[str]

    def names(self) -> dict[str, list[str]]:
        units = [_base_unit(unit, currency_of(self.system)) for unit in self.state_units]
        return {"states": self.states, "state_units": units, "markov_states": self.markov_states}


@dataclass(frozen=True, eq=False)
class Provenance:
    """Where cuts came from."""

    fingerprint: dict[str, str]
    summary: dict[str, Any]  # as it stood when they were saved, before any simulation
    history: list[Iteration]
    trained: Flags  # (stage, Markov state): the nodes that training could reach
    corrections: list[str] | None = None  # that they were made with; None for those that their model notes now

    def changes(self, system: System, allow_start: bool = False) -> list[Diagnostic]:
        return changes(self.fingerprint, system, allow_start)


class _Checksum:
    """SHA-256 of each variable and attribute, and then of those by name. An array may come in pieces."""

    def __init__(self) -> None:
        self._parts: defaultdict[str, Any] = defaultdict(hashlib.sha256)

    def add(self, name: str, content: Any) -> None:
        if not isinstance(content, np.ndarray):
            self._parts[name].update(str(content).encode())
        elif content.size:
            self._parts[name].update(np.ascontiguousarray(content, content.dtype.newbyteorder("<")))

    def __str__(self) -> str:
        lines = (f"{name}={part.hexdigest()}\n" for name, part in sorted(self._parts.items()))
        return hashlib.sha256("".join(lines).encode()).hexdigest()


def save(path: Path, model: Labelled, cuts: CutStore, provenance: Provenance, floors: Floats | None = None) -> None:
    """`floors` are the graph's, in its scaled money."""
    graph, checksum = model.graph, _Checksum()
    counts = cuts.pools.counts.copy()
    with netcdf.creating(path) as file:
        sizes = {"stage": len(graph.stages), "markov": graph.markov_states, "kind": 2, "state": graph.states}
        for name, size in (sizes | {"cut": int(counts.sum()), "iteration": len(provenance.history)}).items():
            file.createDimension(name, size)
        of_floors = {} if floors is None else {"floor": ("stage", floors * graph.money)}
        for name, (dims, array) in (_small_arrays(model, counts, provenance) | of_floors).items():
            file.createVariable(name, array.dtype, dims.split())[:] = array
            checksum.add(name, array)
        for name, kind in _CUT_ARRAYS.items():
            file.createVariable(name, kind, ("cut",) if name == "intercept" else ("cut", "state"), fill_value=False)
        for first, last, rows in _pieces(counts):
            for name, array in _in_model_units(graph, cuts.batch(first, last)).items():
                if array.size:
                    file[name][rows] = array
                checksum.add(name, array)
        for name, text in _attributes(model, provenance).items():
            file.setncattr(name, text)
            checksum.add(f":{name}", text)
        file.setncattr("checksum", str(checksum))


def _small_arrays(model: Labelled, counts: Ints, provenance: Provenance) -> dict[str, tuple[str, np.ndarray]]:
    calendar = model.system.context.calendar
    unchecked = (np.nan,) * (len(_ESTIMATE) + 1)
    history = np.array(
        [
            (step.number, step.seconds, step.lower_bound, step.passes, step.cuts)
            + (astuple(step.estimate) if step.estimate else unchecked)
            for step in provenance.history
        ],
        dtype=float,
    )
    return {
        "stage_start": ("stage", calendar.stage_edges[:-1].astype(float)),
        "stage_end": ("stage", calendar.stage_edges[1:].astype(float)),
        "steps": ("stage", calendar.steps.astype(np.int64)),
        "discount": ("stage", calendar.discount.astype(float)),
        "trained": ("stage markov", provenance.trained.astype(np.int8)),
        "cut_count": ("stage markov kind", counts.reshape(calendar.stages, -1, 2)),
        **{
            name: ("iteration", column)
            for name, column in zip((*_ITERATION, *_ESTIMATE, _BASIS), history.T, strict=True)
        },
    }


def _attributes(model: Labelled, provenance: Provenance) -> dict[str, Any]:
    calendar, corrections = model.system.context.calendar, provenance.corrections
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "currency": currency_of(model.system),
        "start": calendar.start.isoformat() if calendar.start else "none",
        "cyclic": int(calendar.cyclic),
        **{name: json.dumps(names) for name, names in model.names().items()},
        "spent_states": json.dumps(_spent_states(model)),
        "fingerprint": json.dumps(provenance.fingerprint),
        "corrections": json.dumps(sorted(model.system.context.corrections if corrections is None else corrections)),
        "ends_in_risk": int(any(warning.code == RISK_IN_FUTURE for warning in model.system.warnings)),
        "summary": json.dumps(provenance.summary),
    }


def _spent_states(model: Labelled) -> list[str]:
    """Those that every stage leaves at 0, so that only the very first sees anything else."""
    stages = model.graph.stages
    bounds = np.array([side[stage.outgoing] for stage in stages for side in (stage.program.lower, stage.program.upper)])
    return [state for state, its in zip(model.states, bounds.T, strict=True) if not its.any()]


def _base_unit(unit: str, currency: str) -> str:
    dimension = dimension_of(unit)
    return usual_unit(dimension, currency) if size_of(usual_unit(dimension)) == 1 else base_unit(dimension, currency)


def _pieces(counts: Ints) -> Iterator[tuple[int, int, slice]]:
    """Ranges of pools that hold a modest number of cuts, each with its rows in the file."""
    edges = np.concatenate([[0], np.cumsum(counts)])
    firsts = np.unique(edges[:-1] // _CUTS_AT_ONCE, return_index=True)[1].tolist()
    for first, last in zip(firsts, [*firsts[1:], len(counts)], strict=True):
        if edges[last] > edges[first]:
            yield first, last, slice(int(edges[first]), int(edges[last]))


def _worth(graph: Graph, pools: Ints) -> Floats:
    """One scaled unit of each cut. A feasibility cut is a pure number."""
    return np.where(pools % 2 == OPTIMALITY, graph.money, 1.0)[:, None]


def _in_model_units(graph: Graph, batch: CutBatch) -> dict[str, np.ndarray]:
    cuts, points = batch.cuts * _worth(graph, batch.pools), batch.points * graph.state_scale
    return {"intercept": cuts[:, 0], "slope": cuts[:, 1:] / graph.state_scale, "point": points.astype(np.float32)}


class SavedPolicy:
    """An open file, which has passed its checksum."""

    @netcdf.exclusive()
    def __init__(self, path: Path, file: netCDF4.Dataset) -> None:
        self._path, self._file = path, file
        file.set_auto_maskandscale(False)
        self._check_format()
        self._check_sum()
        columns = zip(*(file[name][:].tolist() for name in _ITERATION + _ESTIMATE), _bases(file), strict=True)
        history = [_iteration(*row) for row in columns]
        self.provenance = Provenance(
            json.loads(file.fingerprint),
            json.loads(file.summary),
            history,
            file["trained"][:].astype(bool),
            json.loads(getattr(file, "corrections", "[]")),
        )
        self.floors: Floats | None = file["floor"][:] if "floor" in file.variables else None
        self.ends_in_risk = bool(getattr(file, "ends_in_risk", 0))
        self.currency, self.cyclic, self.stage_ends = str(file.currency), bool(file.cyclic), file["stage_end"][:]
        self.start = None if file.start == "none" else datetime.fromisoformat(file.start)

    @netcdf.exclusive()
    def names(self, what: str) -> list[str]:
        return list(json.loads(self._file.getncattr(what)))

    @netcdf.exclusive()
    def needed_states(self, model: Labelled) -> Ints:
        """The places of the saved states, less the spent ones that a model lacks: no cut's value depends on those."""
        spent = self.names("spent_states") if "spent_states" in self._file.ncattrs() else []
        needless = set(spent) - set(model.states)
        return np.flatnonzero([name not in needless for name in self.names("states")])

    @netcdf.exclusive()
    def cuts_of(self, stage: int, markov_state: int, kind: int) -> tuple[Floats, Floats]:
        """One node's intercepts and slopes, in the model's units."""
        counts = self._file["cut_count"][:]
        first = int(counts.ravel()[: np.ravel_multi_index((stage, markov_state, kind), counts.shape)].sum())
        count = int(counts[stage, markov_state, kind])
        slopes = self._file["slope"][first : first + count].reshape(count, len(self.names("states")))
        return self._file["intercept"][first : first + count], slopes

    def require_same(self, system: System, *, allow_start: bool, advice: str) -> None:
        if found := self.provenance.changes(system, allow_start):
            notes = tuple((change.message, change.span) for change in found)
            message = f"the model is not the one that {self._path} was trained on"
            raise ModelError(Diagnostic("changed", message, None, advice, notes))

    @netcdf.exclusive()
    def load_into(self, cuts: CutStore, model: Labelled, *, corrected: bool = False) -> None:
        """Fill an empty store, a piece at a time.

        A `corrected` model may have gained or lost states and nodes. The cuts put no value on those that it gained,
        and take those that it lost as they were where each cut was made.
        """
        graph, file = model.graph, self._file
        names = self.names("states")
        if not corrected or self.names("markov_states") != model.markov_states:
            self._require_fit(model, self.needed_states(model))
        # A spent state stood at 0 wherever a cut was made, so it too is among the lost.
        placing = np.equal.outer(np.array(names, dtype=object), np.array(model.states, dtype=object)).astype(float)
        lost = ~placing.any(axis=1)
        counts = file["cut_count"][:].ravel()
        cuts.reserve(counts)
        for first, last, rows in _pieces(counts):
            pools = np.repeat(np.arange(first, last), counts[first:last])
            slopes, points = (file[name][rows].reshape(len(pools), len(names)) for name in ("slope", "point"))
            intercepts = file["intercept"][rows] + (slopes[:, lost] * points[:, lost]).sum(axis=1)
            table = np.column_stack([intercepts, slopes @ placing * graph.state_scale]) / _worth(graph, pools)
            cuts.add(CutBatch(pools, table, points @ placing / graph.state_scale))
        # They were kept once. Counting them as new would set off a selection, and so change the policy.
        cuts.mark_selected()

    @netcdf.exclusive()
    def close(self) -> None:
        """Some systems cannot move or replace a file that is open."""
        self._file.close()

    def _require_fit(self, model: Labelled, needed: Ints) -> None:
        for name, names in model.names().items():
            saved = self.names(name) if name == "markov_states" else [self.names(name)[place] for place in needed]
            if saved != names:
                message = f"{self._path} has the {name.replace('_', ' ')} {saved}, but the model now has {names}"
                advice = "a plugin may have changed, or this start needs other states: solve the model again"
                raise error("changed", message, help=advice)
        untrained = np.argwhere(model.graph.reachable & ~self.provenance.trained)
        if len(untrained):
            t, state = untrained[0]
            place = f"`{model.markov_states[state]}` in {model.system.context.calendar.label(t)}"
            advice = "training could not reach it from its own initial state: solve the model from this one"
            raise error("changed", f"the policy has nothing for the Markov state {place}", help=advice)

    def _check_format(self) -> None:
        if getattr(self._file, "format", None) != FORMAT:
            raise error("policy", f"{self._path} is not a policy of hydrodsl", help=_SOLVE_AGAIN)
        require_readable(self._path, int(self._file.format_version), FORMAT_VERSION, "policy")

    def _check_sum(self) -> None:
        file, checksum = self._file, _Checksum()
        for name, variable in file.variables.items():
            for first in range(0, len(variable), _CUTS_AT_ONCE):
                checksum.add(name, variable[first : first + _CUTS_AT_ONCE])
        for name in set(file.ncattrs()) - {"checksum"}:
            checksum.add(f":{name}", file.getncattr(name))
        if str(checksum) != file.checksum:
            raise ValueError("its contents do not match its checksum")


def _bases(file: netCDF4.Dataset) -> list[float]:
    """Where a file does not say, only the check behind its summary is surely a measurement."""
    if _BASIS in file.variables:
        return list(file[_BASIS][:])
    last = Basis.SAMPLED if json.loads(file.summary).get("policy_cost") else Basis.ROUGH
    return [*[Basis.ROUGH] * (len(file["iteration"]) - 1), last]


def _iteration(number: float, seconds: float, bound: float, passes: float, cuts: float, *check: float) -> Iteration:
    estimate = (
        None if np.isnan(check[0]) else Estimate(check[0], check[1], check[2], int(check[3]), Basis(int(check[4])))
    )
    return Iteration(int(number), seconds, bound, int(passes), int(cuts), estimate)


@contextmanager
def opened(path: Path) -> Iterator[SavedPolicy]:
    if not path.is_file():
        advice = "name a folder that `hydrodsl solve` wrote; `--method extensive` leaves no policy"
        raise error("policy", f"there is no saved policy {path}", help=advice)
    with _blaming(path):
        file = netcdf.open_file(path)
    try:
        with _blaming(path):
            saved = SavedPolicy(path, file)
        yield saved
    finally:
        with netcdf.exclusive():
            if file.isopen():
                file.close()


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as failure:
        raise error("policy", f"cannot read {path}: {failure.strerror}") from None
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError, TypeError) as failure:
        cause = getattr(failure, "strerror", None) or failure
        raise error("policy", f"{path} is damaged or cut short: {cause}", help=_SOLVE_AGAIN) from None
