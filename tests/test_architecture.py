"""Imports run one way, no folder is crowded, and the core knows no built-in kind."""

import ast
import re
from collections import Counter
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from hydrodsl import plugin
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.model import registry
from hydrodsl.model.declarations import declarations

ROOT = Path(__file__).parents[1]

# What each part of hydrodsl may import of the others.
FRONT = {"wording", "reuse", "language", "data", "model"}
STORING = FRONT | {"loading", "sddp", "storage"}
SOLVING = STORING | {"compile"}
EVERYTHING = SOLVING | {"results", "transfer", "report", "studies", "api"}
MAY_IMPORT = {
    "wording": set(),
    "reuse": set(),
    "language": {"wording", "reuse"},
    "highlighting": {"language.units"},
    "data": {"wording", "reuse", "language"},
    "model": FRONT,
    "plugin": FRONT,
    "loading": FRONT,
    "sddp": {"language.diagnostics"},
    "storage": STORING,
    "compile": STORING,
    "results": SOLVING,
    "report": SOLVING | {"results"},
    "transfer": SOLVING | {"results"},
    "studies": SOLVING | {"results", "report"},
    "api": EVERYTHING,
    "testing": EVERYTHING,
    "editor": EVERYTHING,
    "cli": EVERYTHING | {"editor"},
    "__init__": EVERYTHING,
    "__main__": {"cli"},
}
# The solver's rooms, each of which may import those before it.
SOLVER_ROOMS = ["kernels", "problem", "cuts", "engines", "jobs", "parallel", "simulation", "training"]
MOST_MODULES = 16
NEVER = {"sddp": {"lark", "linopy", "xarray", "pandas", "pydantic"}}

# Words of the core's own (roles, dimensions, attributes of results, plotly's keys) that a kind or a field has too.
SHARED_WORDS = {
    *("bus", "fuel", "line", "markov", "outcomes"),
    *("capacity", "consumption", "cost", "inflow", "initial", "memory", "minimum", "path", "power", "price", "states"),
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


def test_the_solvers_rooms_import_one_way():
    for path, source in sources(ROOT / "hydrodsl" / "sddp").items():
        if path != Path("__init__.py"):
            allowed = SOLVER_ROOMS[: SOLVER_ROOMS.index(Path(path.parts[0]).stem) + 1]
            rooms = {name.split(".")[2] for name in imports(source) if name.startswith("hydrodsl.sddp.")}
            assert rooms <= set(allowed), path


def test_no_folder_of_the_core_is_a_hall():
    sizes = Counter(path.parent for path in sources(ROOT / "hydrodsl") if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


class WithoutTypeChecking(ast.NodeTransformer):
    def visit_If(self, node):
        return [ast.Pass(), *node.orelse] if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)


def run_time_imports(modules):
    """The modules that each one imports, at its top or inside a function."""

    def module_of(name):
        return name if name in modules else name.rpartition(".")[0]

    return {
        name: set(map(module_of, imports(ast.unparse(WithoutTypeChecking().visit(ast.parse(source)))))) & set(modules)
        for name, source in modules.items()
    }


def circle(modules):
    try:
        TopologicalSorter(run_time_imports(modules)).prepare()
    except CycleError as found:
        return set(found.args[1])
    return None


def modules_of(folder):
    named = {(folder.name, *path.with_suffix("").parts): source for path, source in sources(folder).items()}
    return {".".join(parts).removesuffix(".__init__"): source for parts, source in named.items()}


@pytest.mark.parametrize("folder", ["hydrodsl", "plugins/hydrodsl_standard"])
def test_no_files_import_one_another_in_a_circle(folder):
    assert circle(modules_of(ROOT / folder)) is None


def test_a_circle_is_caught_unless_only_annotations_close_it():
    modules = {"p.a": "from p import b", "p.b": "from p.c import C"}
    assert circle(modules | {"p.c": "def f():\n    from p.a import A"}) == {"p.a", "p.b", "p.c"}
    assert circle(modules | {"p.c": "if TYPE_CHECKING:\n    from p.a import A"}) is None


def test_what_the_built_in_kinds_share_imports_no_kind():
    found = run_time_imports(modules_of(ROOT / "plugins" / "hydrodsl_standard"))
    shared = {name for name in found if "._" in name}
    assert shared
    assert {name: found[name] - shared for name in shared if found[name] - shared} == {}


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
    found["model/registry.py"] -= registry._YIELDING  # the names that built-in kinds give up to outsiders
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
