"""Refusing a file whose format is newer than this release."""

from __future__ import annotations

from pathlib import Path

from hydrodsl.language.diagnostics import error


def require_readable(path: Path, version: int, newest: int, code: str) -> None:
    if version > newest:
        message = f"{path} has format version {version}, and this hydrodsl reads up to {newest}"
        raise error(code, message, help="a newer hydrodsl wrote it: upgrade")
