"""Every example in the docs runs, page by page in a scratch folder, and every link leads somewhere.

A `hydro` block is a whole model; with a title, it or a `csv` block is written as a file. `python` and `sh` blocks run
in order. `text` blocks are fragments and output, and `console` blocks need a checkout or a cluster.
"""

import ast
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import hydrodsl
import hydrodsl_standard
from hydrodsl.cli import main
from hydrodsl.plugin import Builder
from tests.support import components_page, published

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "models").glob("*/README.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
RUNNABLE = {"hydro", "python", "sh"}


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_shell(text):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["hydrodsl"] and not {"|", ">", "&&"} & set(words):
            # In this process, which spares the imports.
            assert main(words[1:]) == 0, line
        elif words[:1] == ["cd"] and len(words) == 2:
            os.chdir(words[1])
        elif words:
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            subprocess.run(line, shell=True, check=True, env={**os.environ, "PATH": path})


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(language in RUNNABLE for language, _, _ in blocks(page))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, title, text in blocks(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        if language == "hydro" and (not title or re.search(r"^horizon\b", text, re.MULTILINE)):
            model = Path(title or "example.hydro")
            model.write_text(text, encoding="utf-8")
            assert hydrodsl.load(model).horizon.stages > 0
        elif language == "python" and not title:
            exec(compile(text, page.name, "exec", dont_inherit=True), names)
        elif language == "sh":
            run_shell(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    links = [(page.parent / (file or page.name), anchor) for file, anchor in links]
    assert [file for file, _ in links if not file.exists()] == []
    assert [(file.name, anchor) for file, anchor in links if anchor and anchor not in anchors(file)] == []


def test_no_row_of_a_table_is_wrapped():
    """Markdown would end the table there, and MkDocs does not warn of it."""
    assert [(page.name, row) for page in PAGES for row in re.findall(r"^\|.*[^|\n]$", prose(page), re.MULTILINE)] == []


@pytest.mark.parametrize(("listing", "prefix"), [("README.md", "docs/"), ("mkdocs.yml", " ")])
def test_every_page_is_listed(listing, prefix):
    text = (ROOT / listing).read_text(encoding="utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if prefix + page.name not in text] == []


def test_the_reference_lists_all_that_the_kinds_publish(monkeypatch):
    """The sample model must reach every call that publishes, or a quantity could be missing from both sides."""
    methods = {"publish", "supply", "consume", "store", "balance", "shadow_price", "watch"}
    reached = set()

    def traced(method):
        def call(*arguments, **options):
            caller = sys._getframe(1)
            reached.add((Path(caller.f_code.co_filename), caller.f_lineno))
            return method(*arguments, **options)

        return call

    for name in methods:
        monkeypatch.setattr(Builder, name, traced(getattr(Builder, name)))
    found = published.published()
    assert {kind: set(names) for kind, names in found.items()} == {
        kind: set(names) for kind, names in published.MEANINGS.items()
    }
    calls = {
        (file, node.lineno)
        for file in Path(hydrodsl_standard.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in {f"model.{name}" for name in methods}
    }
    assert calls and sorted(calls - reached) == []


def test_the_components_page_is_current():
    written = components_page.PAGE.read_text(encoding="utf-8")
    assert written == components_page.text(), "run `python -m tests.support.components_page`"
