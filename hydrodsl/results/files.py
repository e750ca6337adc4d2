"""What all of a run's files share: text is written whole, and a newer format is refused."""

from __future__ import annotations

from pathlib import Path

from hydrodsl.language.diagnostics import error
from hydrodsl.model.disk import replacing


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode(encoding, "replace"))


def require_readable(path: Path, version: int, newest: int, code: str) -> None:
    if version > newest:
        message = f"{path} has format version {version}, and this hydrodsl reads up to {newest}"
        raise error(code, message, help="a newer hydrodsl wrote it: upgrade")
