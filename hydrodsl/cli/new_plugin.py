"""`hydrodsl new-plugin`: a package to start a plugin from."""

from __future__ import annotations

import keyword
import re
from importlib import resources, util
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from hydrodsl.language.diagnostics import error

_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "example.hydro": "example.hydro",
    "component.py": "$module/__init__.py",
    "test.py": "tests/test_$kind.py",
}
_NAME = re.compile(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*")
_IMPORTED = ("Builder", "Connected", "Value")  # by the template


def new_plugin(name: Annotated[str, typer.Argument(help="The new kind, such as heat_pump.")]) -> None:
    """Start a plugin in ./hydrodsl-NAME/, ready to install."""
    folder = write_package(name, Path())
    typer.echo(f'Wrote {folder}. Next:\n  cd {folder}\n  pip install -e ".[test]"\n  pytest', err=True)
    typer.echo("  hydrodsl solve example.hydro", err=True)


def write_package(name: str, parent: Path) -> Path:
    words = _words(name)
    folder = parent / words["package"]
    templates = resources.files("hydrodsl.cli") / "plugin_template"
    try:
        folder.mkdir()
        for template, target in _FILES.items():
            path = folder / Template(target).substitute(words)
            path.parent.mkdir(exist_ok=True)
            text = (templates / f"{template}.txt").read_text(encoding="utf-8")
            path.write_text(Template(text).substitute(words), encoding="utf-8")
    except FileExistsError:
        raise error("file", f"{folder} exists already", help="choose another name, or move it away") from None
    except OSError as failure:
        raise error("file", f"cannot write {folder}: {failure.strerror}", help="run this in another folder") from None
    return folder


def _words(name: str) -> dict[str, str]:
    """What the templates call the package, its module, its kind and its class."""
    from hydrodsl.model import registry

    if not _NAME.fullmatch(name):
        advice = "use small letters from a to z, digits and `_`, starting with a letter, as in `heat_pump`"
        raise error("name", f"`{name}` cannot name a plugin", help=advice)
    name = re.sub("^hydrodsl[-_]", "", name)
    kind = name.replace("-", "_")
    module = f"hydrodsl_{kind}"
    if not kind.isidentifier() or registry.is_reserved(kind):
        raise error("name", f"`{kind}` cannot name a kind in a model file", help="choose another name")
    if rival := next((entry for entry in registry.kinds() if entry.kind == kind), None):
        raise error("name", f"the package {rival.package} has a kind `{kind}` already", help="choose another name")
    if util.find_spec(module):
        raise error("name", f"a module `{module}` is installed already", help="choose another name")
    cls = "".join(word.capitalize() for word in kind.split("_"))
    cls += "Kind" if keyword.iskeyword(cls) or cls in _IMPORTED else ""
    return {"package": f"hydrodsl-{name}", "module": module, "kind": kind, "cls": cls}
