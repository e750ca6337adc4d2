"""Imports run one way, and the core knows no built-in kind."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from hydrodsl import plugin
from hydrodsl.model import registry
from hydrodsl.model.declarations import declarations
from hydrodsl.model.settings import SETTINGS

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

# Words of the core's own (roles, dimensions, attributes of results, plotly's keys) that a kind or a field has too.
SHARED_WORDS = {
    *("bus", "line", "markov", "outcomes"),
    *("capacity", "consumption", "cost", "inflow", "initial", "minimum", "path", "power", "states"),
}
TAKES_A_FIELD = {"getattr", "hasattr", ".error", ".warn", ".span"}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and called(node).endswith(("import_module", "__import__")):
            yield from texts(*node.args[:1])


def called(call):
    return re.sub(r".*\.", ".", ast.unparse(call.func))


def texts(*nodes):
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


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
        ("language", "from hydrodsl import data"),
        ("compile", "if TYPE_CHECKING:\n    from hydrodsl.results.labels import described"),
        ("api", "import hydrodsl.cli.printing"),
        ("model", "importlib.import_module('hydrodsl_standard.battery')"),
    ],
)
def test_a_wrong_import_is_caught(part, source):
    assert len(list(breaches(part, source))) == 1


def test_built_in_kinds_use_the_public_api_alone():
    shipped = [source for path, source in sources(ROOT / "plugins").items() if "tests" not in path.parts]
    ours = {name for source in shipped for name in imports(source) if name.partition(".")[0] == "hydrodsl"}
    assert ours
    assert ours - {f"hydrodsl.plugin.{name}" for name in plugin.__all__} == set()
    attributes = {
        node.attr for source in shipped for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)
    }
    assert attributes & {"number", "tree"} == {"number"}  # the inside of a Value is not public


@cache
def built_in_words():
    entries = [entry for entry in registry.kinds() if entry.package == "hydrodsl"]

    def fields(classes):
        return {word for cls in classes for found in declarations(cls) for word in (found.name, found.spelling)}

    own = fields([plugin.Connected, *SETTINGS.values()])
    return {entry.kind for entry in entries}, fields(entry.cls for entry in entries) - own


def privileges(source):
    """The built-in kinds and fields that some code names. An attribute of a block is left to mypy, which knows none."""
    kinds, fields = built_in_words()
    found = set()
    for node in ast.walk(ast.parse(source)):
        found |= set(texts(node)) & ((kinds | fields) - SHARED_WORDS)
        if isinstance(node, ast.Compare | ast.MatchValue):
            # The size of the results' dimension `markov` is compared with numbers.
            is_size = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Gt | ast.Lt)
            found |= set(texts(*ast.walk(node))) & (kinds - {"markov"} if is_size else kinds)
        elif isinstance(node, ast.Call) and called(node) in TAKES_A_FIELD:
            found |= set(texts(*node.args)) & fields
    return found


def test_the_core_names_no_built_in_kind_or_field():
    found = {str(path): privileges(source) for path, source in sources(ROOT / "hydrodsl").items()}
    assert {path: words for path, words in found.items() if words} == {}


@pytest.mark.parametrize(
    ("word", "source"),
    [
        ("reservoir", "kind_of(block) == 'reservoir'"),
        ("line", "match kind:\n    case 'line': pass"),
        ("markov", "kind in ('markov', 'other')"),
        ("battery", "COLOURS = {'battery': 'green'}"),
        ("hydrology", "registry.find('hydrology')"),
        ("final_value", "block.given().get('final_value')"),
        ("capacity", "getattr(block, 'capacity', None)"),
        ("initial", "raise process.error('initial', message)"),
    ],
)
def test_a_privilege_is_caught(word, source):
    assert privileges(source) == {word}
