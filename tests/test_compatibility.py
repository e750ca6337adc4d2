"""docs/compatibility.md lists exactly the public names, and says of each member of a class whether it is kept."""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from hydrodsl.language import diagnostics, formulas
from hydrodsl.results import comparison
from hydrodsl.storage import bundle, folder, policy_file
from hydrodsl.studies import appraisal

PAGE = (Path(__file__).parents[1] / "docs" / "compatibility.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## (.+)\n((?:(?!^## ).*\n)*)", PAGE, re.MULTILINE))
MODULES = ["hydrodsl", "hydrodsl.plugin", "hydrodsl.testing"]
RETURNED = {
    "Diagnostic": diagnostics.Diagnostic,
    "Span": diagnostics.Span,
    "Comparison": comparison.Comparison,
    "Difference": comparison.Difference,
    "Mean": comparison.Mean,
    "Study": appraisal.Study,
    "Variant": appraisal.Variant,
    "Formula": formulas.Formula,
    "Term": formulas.Term,
}


def public(module):
    return {name: getattr(import_module(module), name) for name in import_module(module).__all__}


def rows(section):
    """The words in backticks in each cell of each row."""
    lines = [line for line in SECTIONS[section].splitlines() if line.startswith("| `")]
    return [[re.findall(r"`([\w.]+)`", cell) for cell in line.split("|")[1:-1]] for line in lines]


def members(cls):
    """Methods, fields and attributes without an underscore, of our own classes alone."""
    found = set()
    for base in (base for base in cls.__mro__ if base.__module__.startswith("hydrodsl.")):
        found |= {*vars(base), *inspect.get_annotations(base)}
        attributes = (node for node in ast.walk(ast.parse(inspect.getsource(base))) if isinstance(node, ast.Attribute))
        found |= {
            node.attr for node in attributes if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
        }
    return {name for name in found if not name.startswith(("_", "model_"))}


def check_section(section, offered):
    listed = {name: sorted(row[1] + row[2]) for row in rows(section) for name in row[0]}
    assert sorted(listed) == sorted(offered)
    for name, thing in offered.items():
        own = set()
        if inspect.isclass(thing):
            bases = [base for base in thing.__mro__[1:] if any(base in public(each).values() for each in MODULES)]
            own = members(thing).difference(*map(members, bases))
        assert listed[name] == sorted(own), name


@pytest.mark.parametrize("name", MODULES)
def test_the_page_lists_a_modules_names_and_members(name):
    check_section(f"`{name}`", public(name))


def test_the_page_lists_the_members_of_what_is_only_returned():
    check_section("Types that are only returned", RETURNED)


def test_the_page_has_the_versions_that_are_written():
    versions = dict(re.findall(r"^\| `([\w.]+)`[^|]*\| (\d+) \|", SECTIONS["Stored formats"], re.MULTILINE))
    assert versions == {
        "policy.nc": str(policy_file.FORMAT_VERSION),
        "results.nc": str(folder.RESULTS_VERSION),
        "model.json": str(bundle.FORMAT_VERSION),
    }
