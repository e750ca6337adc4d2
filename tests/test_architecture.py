"""Imports run one way, and the core knows no built-in kind."""

import ast
from importlib.metadata import entry_points
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# What each part of hydrodsl may import of the others.
FRONT = {"language", "data", "model"}
SOLVING = FRONT | {"compile", "sddp"}
MAY_IMPORT = {
    "language": set(),
    "data": {"language"},
    "model": {"language", "data"},
    "plugin": FRONT,
    "sddp": {"language.diagnostics"},
    "compile": FRONT | {"sddp"},
    "results": SOLVING,
    "api": SOLVING | {"results"},
    "testing": SOLVING | {"results", "api"},
    "cli": SOLVING | {"results", "api"},
    "__init__": SOLVING | {"results", "api"},
    "__main__": {"cli"},
}
NEVER = {"sddp": {"lark", "linopy", "xarray", "pandas", "pydantic"}}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def breaches(part, source):
    for name in imports(source):
        package, _, inner = name.partition(".")
        if package == "hydrodsl":
            allowed = {part, *MAY_IMPORT[part]}
            is_part = inner.partition(".")[0] in MAY_IMPORT
            if any(f"{inner}.".startswith(f"{each}.") for each in allowed) or (part == "cli" and not is_part):
                continue
            yield name
        elif package == "hydrodsl_standard" or package in NEVER.get(part, ()):
            yield name


def sources(folder):
    return {path.relative_to(folder): path.read_text(encoding="utf-8") for path in folder.rglob("*.py")}


def test_imports_run_one_way():
    found = {
        str(path): list(breaches(Path(path.parts[0]).stem, source))
        for path, source in sources(ROOT / "hydrodsl").items()
    }
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("model", "from hydrodsl.compile import compiler"),
        ("sddp", "def f():\n    import linopy"),
        ("sddp", "from hydrodsl.language import values"),
        ("results", "from hydrodsl_standard.battery import Battery"),
        ("data", "import hydrodsl"),
    ],
)
def test_a_wrong_import_is_caught(part, source):
    assert len(list(breaches(part, source))) == 1


def test_built_in_kinds_use_the_public_api_alone():
    used = {name for source in sources(ROOT / "plugins" / "hydrodsl_standard").values() for name in imports(source)}
    ours = {name for name in used if name.partition(".")[0] == "hydrodsl"}
    assert ours
    assert {name for name in ours if not name.startswith("hydrodsl.plugin.")} == set()


def test_the_core_tests_for_no_built_in_kind():
    kinds = {entry.name for entry in entry_points(group="hydrodsl.components") if "hydrodsl_standard" in entry.value}
    assert "reservoir" in kinds
    compared = [
        (str(path), constant.value)
        for path, source in sources(ROOT / "hydrodsl").items()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Compare | ast.MatchValue)
        for constant in ast.walk(node)
        if isinstance(constant, ast.Constant) and constant.value in kinds
    ]
    assert compared == []
