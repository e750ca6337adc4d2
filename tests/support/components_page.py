"""docs/components.md, from the field declarations. Run `python -m tests.support.components_page` to write it."""

import os
from pathlib import Path
from unittest import mock

from hydrodsl.cli.kinds import describe_kind
from hydrodsl.model import registry

PAGE = Path(__file__).parents[2] / "docs" / "components.md"
INTRODUCTION = """# Components and processes

This page is made from the kinds' own declarations; `hydrodsl plugins KIND` prints the same. A field that "may vary"
takes any of the [values that vary](language.md), random ones too. A "starting condition" may be changed when a saved
policy is simulated. In Python, each kind is a class: `from hydrodsl_standard.thermal import Thermal`.

Guides: [rivers](rivers.md), [plants](plants.md), [networks](networks.md), [rules](rules.md),
[random processes](processes.md).
"""


@mock.patch.dict(os.environ, COLUMNS="110")
def text():
    entries = [entry for entry in registry.kinds() if entry.package == "hydrodsl"]
    parts = [INTRODUCTION]
    for entry in sorted(entries, key=lambda entry: (entry.role, entry.kind)):
        body = "\n".join(describe_kind(entry.kind)[2:])
        name = entry.point.value.replace(":", ".")
        parts.append(f"## {entry.kind}\n\nA {entry.role}: `{name}`.\n\n```text\n{body}\n```\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
