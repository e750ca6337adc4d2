"""Plan power systems with large dams. Each name is imported on first use, which keeps the command line quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hydrodsl.api.comparing import compare
    from hydrodsl.api.policy import Policy
    from hydrodsl.api.progress import Progress
    from hydrodsl.api.run import Run, open_run
    from hydrodsl.api.simulating import simulate
    from hydrodsl.api.solving import solve
    from hydrodsl.api.studying import study
    from hydrodsl.language.diagnostics import HydroError, ModelError, SolveError
    from hydrodsl.loading.loader import load
    from hydrodsl.loading.settings import Horizon, Risk, Training
    from hydrodsl.loading.system import System

__all__ = [
    "Horizon",
    "HydroError",
    "ModelError",
    "Policy",
    "Progress",
    "Risk",
    "Run",
    "SolveError",
    "System",
    "Training",
    "compare",
    "load",
    "open_run",
    "simulate",
    "solve",
    "study",
]

_HOMES = {
    "api.comparing": ["compare"],
    "api.policy": ["Policy"],
    "api.progress": ["Progress"],
    "api.run": ["Run", "open_run"],
    "api.simulating": ["simulate"],
    "api.solving": ["solve"],
    "api.studying": ["study"],
    "language.diagnostics": ["HydroError", "ModelError", "SolveError"],
    "loading.loader": ["load"],
    "loading.settings": ["Horizon", "Risk", "Training"],
    "loading.system": ["System"],
}

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"hydrodsl.{module}"), name)
        raise AttributeError(f"module 'hydrodsl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
