"""Copying the examples that ship with hydrodsl."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

from hydrodsl.language.diagnostics import did_you_mean, error
from hydrodsl.wording import counted, listed


def _examples() -> dict[str, Path]:
    """They are in the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    home = package / "examples" if (package / "examples").is_dir() else package.parent / "models"
    return {model.parent.name: model.parent for model in home.glob("*/*.hydro")}


def copy_example(name: str, folder: Path) -> list[str]:
    """Returns what to tell the user."""
    examples = _examples()
    if name not in examples:
        raise error("usage", f"there is no example `{name}`", help=did_you_mean(name, examples))
    source = examples[name]
    found = sorted(path.relative_to(source) for path in source.rglob("*") if path.is_file())
    files = [path for path in found if not {"__pycache__", "results"} & set(path.parts)]
    if taken := [str(path) for path in files if os.path.lexists(folder / path)]:
        raise error("file", f"{folder} already has {listed(taken)}", help="choose another folder; nothing was copied")
    for path in files:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        with (folder / path).open("xb") as copy:
            copy.write((source / path).read_bytes())
    models = [path for path in files if path.suffix == ".hydro"]
    texts = {path: (source / path).read_text("utf-8") for path in models}
    whole = [path for path in models if not any(f'include "{path}"' in text for text in texts.values())]
    command = f"hydrodsl solve {shlex.quote(str(folder / whole[-1]))}"
    if all(path.suffix in (".hydro", ".md") for path in files) and "table(" in texts[whole[-1]]:
        command += " --data FOLDER, with the tables that README.md names"
    return [f"Copied {counted(len(files), 'file')} to {folder}. Try: {command}"]
