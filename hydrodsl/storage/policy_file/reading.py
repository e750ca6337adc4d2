"""Reading policy.nc."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.language.diagnostics import Diagnostic, ModelError, error
from hydrodsl.loading.system import System
from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.engines.plan import Cuts
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.guide import StageGuide
from hydrodsl.sddp.training.history import Basis, Estimate, Iteration
from hydrodsl.storage import netcdf
from hydrodsl.storage.policy_file.guides import laid_on, read_guide
from hydrodsl.storage.policy_file.layout import (
    BASIS,
    CUTS_AT_ONCE,
    ESTIMATE,
    FORMAT,
    FORMAT_VERSION,
    ITERATION,
    Checksum,
    HourCuts,
    Labelled,
    Problems,
    Provenance,
    pieces,
    worth,
)
from hydrodsl.storage.versions import require_readable

if TYPE_CHECKING:
    import netCDF4

_SOLVE_AGAIN = "solve the model again, or take the file from a copy"


class SavedPolicy:
    """An open file, which has passed its checksum."""

    @netcdf.exclusive()
    def __init__(self, path: Path, file: netCDF4.Dataset) -> None:
        self._path, self._file = path, file
        file.set_auto_maskandscale(False)
        self._check_format()
        self._check_sum()
        columns = zip(*(file[name][:].tolist() for name in ITERATION + ESTIMATE), _bases(file), strict=True)
        history = [_iteration(*row) for row in columns]
        self.provenance = Provenance(
            json.loads(file.fingerprint),
            json.loads(file.summary),
            history,
            file["trained"][:].astype(bool),
            json.loads(getattr(file, "corrections", "[]")),
            Problems(**problems) if (problems := json.loads(getattr(file, "problems", "null"))) else None,
            _hour_cuts(file),
        )
        self.counts: Ints = file["cut_count"][:]  # (stage, Markov state, kind)
        self.floors: Floats | None = file["floor"][:] if "floor" in file.variables else None
        self.guide = read_guide(file)  # empty if decisions follow the cuts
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
    def of_stage(self, stage: int) -> CutBatch:
        """One stage's cuts in the model's units. Their pools count from that stage's first."""
        counts, states = self.counts[stage].ravel(), len(self.names("states"))
        rows = slice(first := int(self.counts[:stage].sum()), first + int(counts.sum()))
        slopes, points = (self._file[name][rows].reshape(counts.sum(), states) for name in ("slope", "point"))
        table = np.column_stack([self._file["intercept"][rows], slopes])
        return CutBatch(np.repeat(np.arange(len(counts)), counts), table, points.astype(float))

    def placing(self, model: Labelled) -> Floats:
        """(saved state, the model's state): 1 where the two have the same name."""
        theirs, ours = (np.array(names, dtype=object) for names in (self.names("states"), model.states))
        return np.equal.outer(theirs, ours).astype(float)

    def guide_for(self, stage: int, model: Labelled) -> StageGuide:
        """One stage's guide in a model's states and scaling. A state that it lacks is at its median in training."""
        guide, placing = self.guide[stage], self.placing(model)
        usual = (guide.low + guide.high) / 2
        if not placing.any(axis=1).all() and self.counts[stage].any():
            usual = np.median(self.of_stage(stage).points, axis=0)
        return laid_on(guide, model.graph, placing, usual)

    def require_same(self, system: System, *, allow_start: bool, advice: str) -> None:
        if found := self.provenance.changes(system, allow_start):
            notes = tuple((change.message, change.span) for change in found)
            message = f"the model is not the one that {self._path} was trained on"
            raise ModelError(Diagnostic("changed", message, None, advice, notes))

    def restore(self, cuts: Cuts, model: Labelled, *, corrected: bool = False) -> None:
        """Give the whole policy to empty `cuts`, which no worker has seen yet."""
        self.load_into(cuts.future, model, corrected=corrected)
        cuts.follow({t: self.guide_for(t, model) for t in self.guide})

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
        placing = self.placing(model)
        lost = ~placing.any(axis=1)
        counts = self.counts.ravel()
        cuts.reserve(counts)
        for first, last, rows in pieces(counts):
            pools = np.repeat(np.arange(first, last), counts[first:last])
            slopes, points = (file[name][rows].reshape(len(pools), len(names)) for name in ("slope", "point"))
            intercepts = file["intercept"][rows] + (slopes[:, lost] * points[:, lost]).sum(axis=1)
            table = np.column_stack([intercepts, slopes @ placing * graph.state_scale]) / worth(graph, pools)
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
            advice = (
                "training could not reach it from the initial state that it used, so solve the model again from this "
                "initial state"
            )
            raise error("changed", f"the policy has nothing for the Markov state {place}", help=advice)

    def _check_format(self) -> None:
        if getattr(self._file, "format", None) != FORMAT:
            raise error("policy", f"{self._path} is not a policy of hydrodsl", help=_SOLVE_AGAIN)
        require_readable(self._path, int(self._file.format_version), FORMAT_VERSION, "policy")

    def _check_sum(self) -> None:
        file, checksum = self._file, Checksum()
        for name, variable in file.variables.items():
            for first in range(0, len(variable), CUTS_AT_ONCE):
                checksum.add(name, variable[first : first + CUTS_AT_ONCE])
        for name in set(file.ncattrs()) - {"checksum"}:
            checksum.add(f":{name}", file.getncattr(name))
        if str(checksum) != file.checksum:
            raise ValueError("its contents do not match its checksum")


def _hour_cuts(file: netCDF4.Dataset) -> HourCuts | None:
    if "hour_pool" not in file.variables:
        return None
    return HourCuts(json.loads(file.hour_problems), file["hour_pool"][:], file["hour_terms"][:])


def _bases(file: netCDF4.Dataset) -> list[float]:
    """Where a file does not say, only the check behind its summary is surely a measurement."""
    if BASIS in file.variables:
        return list(file[BASIS][:])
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
