"""Telling which corrections came after a stored run.

Compiling a model notes the corrections that touch it, and a run records their names. One that the model notes now, and
the run does not name, came later.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hydrodsl.loading.system import System
from hydrodsl.model.registry import packages

PREDATES = "This run predates a correction that changes its model."  # how the warning of one begins


def corrections_since(made_with: Collection[str], system: System) -> list[str]:
    """The message of each, for a system that has been compiled."""
    return [message for name, message in system.context.corrections.items() if name not in made_with]


@cache
def code_digest() -> str:
    """Of hydrodsl and its plugins. While it stays the same, no stored model can have come to read differently."""
    digest = hashlib.sha256()
    for name in sorted({"hydrodsl", *packages()}):
        if spec := find_spec(name):
            folders = spec.submodule_search_locations
            files = [file for folder in folders for file in Path(folder).rglob("*.py")] if folders else []
            for file in sorted(files or filter(Path.is_file, [Path(spec.origin or "")])):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:12]
