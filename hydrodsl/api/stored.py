"""A stored run under today's code: whether its model is still the same, and which corrections touch it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from hydrodsl.compile.compiler import Compiled, compile_system
from hydrodsl.language.diagnostics import HydroError
from hydrodsl.loading.system import System
from hydrodsl.results import summary as summaries
from hydrodsl.storage import bundle
from hydrodsl.storage.corrections import PREDATES, corrections_since
from hydrodsl.storage.fingerprint import fingerprint
from hydrodsl.storage.policy_file import RISK_IN_FUTURE, SavedPolicy

_SOLVE_AGAIN = "Its policy and its bound are for the model as it was read before the correction, so solve it again."
_LATER_CHECKS = ("price-range", "future", RISK_IN_FUTURE)  # warnings that put a stored run's figures in doubt


def match(saved: SavedPolicy, folder: Path, compiled: Compiled, *, allow_start: bool, advice: str) -> list[str]:
    """Refuse a model that is not the policy's own, and give the corrections that have touched it since."""
    found = corrections_since(saved.provenance.corrections or (), compiled.system)
    if found:
        # A correction may change how data reads, so the model is compared with the stored one as that reads now.
        trained = bundle.restore(folder)
        if allow_start and fingerprint(trained) != fingerprint(compiled.system):
            # Another start may meet a correction that had nothing to do with the training.
            found = corrections_since(saved.provenance.corrections or (), compile_system(trained, stored=True).system)
        if found:
            saved.provenance = replace(saved.provenance, fingerprint=fingerprint(trained))
    saved.require_same(compiled.system, allow_start=allow_start, advice=advice)
    return found


def with_notices(summary: summaries.Summary, system: System, corrections: list[str]) -> summaries.Summary:
    """A stored summary, with what today's code has to say of its model first among the warnings."""
    notices = [f"{PREDATES} {message} {_SOLVE_AGAIN}" for message in corrections]
    notices += [summaries.sentence(warning) for warning in system.warnings if warning.code in _LATER_CHECKS]
    return summary | {"warnings": list(dict.fromkeys([*notices, *(summary.get("warnings") or ())]))}


def reviewed(summary: summaries.Summary, folder: Path, made_with: list[str]) -> summaries.Summary:
    """The summary of a run that other code wrote. It opens even if its model no longer compiles."""
    try:
        system = compile_system(bundle.restore(folder), stored=True).system
    except HydroError as failure:
        cause = failure.diagnostics[0].message
        warning = f"The stored model does not load here, so it has not been checked for later corrections: {cause}."
        return summary | {"warnings": [*(summary.get("warnings") or ()), warning]}
    return with_notices(summary, system, corrections_since(made_with, system))
