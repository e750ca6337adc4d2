"""MkDocs hooks that put each example's README on the site, so that links to it work both there and in a clone."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

MODELS = Path(__file__).parents[1] / "models"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for readme in sorted(MODELS.glob("*/README.md")):
        files.append(File.generated(config, f"examples/{readme.parent.name}.md", abs_src_path=str(readme)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"\]\(\.\./models/(\w+)/README\.md", r"](examples/\1.md", markdown)
