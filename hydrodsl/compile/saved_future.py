"""Whether a saved policy's future cost means what a shorter model takes it for, and its floor."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from hydrodsl.language.diagnostics import Diagnostic, HydroError, ModelError
from hydrodsl.loading.system import System
from hydrodsl.model.contracts import Process
from hydrodsl.model.fields import declarations
from hydrodsl.sddp.problem.failures import SolverFailure
from hydrodsl.sddp.problem.floors import future_floors
from hydrodsl.sddp.problem.graph import Floats, Graph, RiskMeasure
from hydrodsl.storage import bundle
from hydrodsl.storage.corrections import corrections_since
from hydrodsl.storage.fingerprint import fingerprint
from hydrodsl.storage.policy_file import RISK_IN_FUTURE, Labelled, SavedPolicy
from hydrodsl.wording import listed

_FIRST_STATE = "initial"  # the field that says where a chain starts, which does not change what its states mean


class SavedFuture:
    """A saved policy, as the model whose end it values sees it. `compile_stored` is for the policy's own model."""

    def __init__(
        self, model: Labelled, saved: SavedPolicy, path: Path, compile_stored: Callable[[System], Graph]
    ) -> None:
        self._model, self._system, self.saved = model, model.system, saved
        self.floors: Floats | None = saved.floors  # in the currency
        self._ends_in_risk = saved.ends_in_risk
        if path.name == "policy.nc" and bundle.made_by_other_code(path.parent):
            self._consult_its_model(path.parent, compile_stored)

    def warn(self, message: str, help: str | None = None, code: str = "future") -> None:
        self._system.context.problems.warn(code, message, self._system.horizon.span("future_cost"), help)

    def _consult_its_model(self, folder: Path, compile_stored: Callable[[System], Graph]) -> None:
        """An older file lacks its floors, and may predate corrections."""
        provenance = self.saved.provenance
        try:
            system = bundle.restore(folder)
            graph = compile_stored(system)
            corrections = corrections_since(provenance.corrections or (), system)
            if not corrections and provenance.changes(system, allow_start=True):
                return
            if self.floors is None and len(graph.stages) == len(self.saved.stage_ends):
                self.floors = graph.money * future_floors(graph)
        except (HydroError, SolverFailure):
            return  # the cuts serve without it, and a missing floor gets its own warning
        self._ends_in_risk |= any(warning.code == RISK_IN_FUTURE for warning in system.warnings)
        for message in corrections:
            self.warn(f"the saved policy predates a correction: {message.rstrip('.')}", "solve its model again")

    def check_guide(self, stage: int) -> None:
        if stage in self.saved.guide:
            message = (
                "the saved policy decides by a guide or by steadied cuts, but `future_cost` takes its plain cuts, "
                "which are too low at many levels: this model may use too much water, or keep it in the wrong stores"
            )
            self.warn(message, "check the levels at the end against that run's, or lengthen this horizon instead")

    def check_risk(self) -> None:
        risk, theirs = self._system.risk, self.saved.provenance.fingerprint
        is_averse = risk is not None and not RiskMeasure(risk.tail, risk.weight).is_neutral
        was_averse = bool(self.saved.provenance.summary.get("risk_adjusted"))
        advice = "give both models the same `risk`, or none"
        if not is_averse and (was_averse or self._ends_in_risk):
            message = "the saved policy's future cost is risk-adjusted, so the bound and the costs that include it are "
            self.warn(message + "not expected costs, and lie above them", advice, RISK_IN_FUTURE)
        elif is_averse and not was_averse:
            self.warn(
                "the saved policy's future cost is an expected cost, so `risk` does not apply beyond the end of "
                "this horizon",
                advice,
            )
        elif is_averse:
            ours = fingerprint(self._system)
            if any(ours[key] != theirs.get(key) for key in ("risk.tail", "risk.weight")):
                self.warn("the saved policy's future cost is adjusted for another `risk` than this model's", advice)

    def check_numbered_states(self, stored: bool) -> None:
        """A state that has only a number, such as a rank from dry to wet, means nothing apart from its chain."""
        theirs, ours = self.saved.names("markov_states"), self._model.markov_states
        if len(theirs) == 1 or not any(_is_numbered(label) for label in theirs):
            return
        if _numbers(theirs) != _numbers(ours):
            message = (
                f"the saved policy has {len(theirs)} Markov states and this model has {len(ours)}, "
                "so a state's number does not mean the same in both"
            )
            advice = "give both models the same Markov states"
            if not stored:
                raise ModelError(Diagnostic("future", message, help=advice))
            self.warn(message, advice)
        elif differing := self._fitted_otherwise():
            message = (
                f"{listed(differing)} differed in the saved policy's model, so its Markov states may not mean the same "
                "as this model's"
            )
            self.warn(message, "give both models the same process")

    def _fitted_otherwise(self) -> list[str]:
        context, theirs = self._system.context, self.saved.provenance.fingerprint
        ours, keys = fingerprint(self._system), list[str]()
        for name, block in context.blocks.items():
            fitted = context.randomness(name) if isinstance(block, Process) else None
            if fitted and fitted.chain and fitted.history and all(map(_is_numbered, fitted.chain.states)):
                fields = [field.spelling for field in declarations(type(block)) if not field.start]
                given = [field for field in fields if f"{name}.{field}" in theirs or field in block.given()]
                keys += [f"{name}.{field}" for field in given if field != _FIRST_STATE and name in theirs]
        return [f"`{key}`" for key in keys if ours[key] != theirs.get(key)]


def _is_numbered(label: str) -> bool:
    return bool(_numbers([label]))


def _numbers(labels: list[str]) -> set[str]:
    """The numbered states in some labels, each of which is a state, or `process=state, ...` for several chains."""
    return {part for label in labels for part in label.split(", ") if part.rpartition("=")[2].isdecimal()}
