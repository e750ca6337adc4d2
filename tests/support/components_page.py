"""docs/components.md, from the kinds themselves. Run `python -m tests.support.components_page` to write it."""

import inspect
import re
from pathlib import Path

from hydrodsl.model import registry
from hydrodsl.model.conversion import records_in
from hydrodsl.model.declarations import declarations
from hydrodsl.model.describing import facts_of
from tests.support.published import MEANINGS, published

PAGE = Path(__file__).parents[2] / "docs" / "components.md"
INTRODUCTION = """# Components and processes

This page lists the equations, fields and results of every built-in kind. It is generated from the kinds themselves.
`hydrodsl plugins KIND` prints the equations and fields of any installed kind, including those from plugins.

- A field that "may vary" takes any of the [values that vary](language.md#values-that-vary). Most such fields
  also take random values, and `hydrodsl check` tells you if one does not.
- A "starting condition" may be changed when you [simulate a saved policy](cli.md#simulate).
- Any unit of the same dimension may replace the one shown. `money` stands for the model's currency.
- A field shown as `cost.up_to` is the entry `up_to` of each record in the field `cost`.
- What a block **publishes** is in [the results](results.md#resultsnc) as `BLOCK.NAME`. A [rule](rules.md) may use any
  of it except prices, marginal values and the quantities whose role is `suspect`, which only raise
  [warnings](report.md#warnings). The role decides where [the report](report.md#sections) shows a quantity.
- A reservoir that is described by energy, and a pump between two such, publish MWh in place of hm3, and MW in place of
  m3/s.

The guides explain how to use the kinds: [rivers](rivers.md), [plants](plants.md), [networks](networks.md),
[rules](rules.md) and [random processes](processes.md).
"""
HEADINGS = {"component": "Components", "process": "Processes"}
# The sample model's own units would mislead for these.
UNITS = {"rule": "depends on the rule", "autoregressive": "that of the series"}


def table(header, rows):
    lines = [f"| {' | '.join(row)} |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def fields(cls, prefix=""):
    for declared in declarations(cls):
        name = prefix + declared.spelling
        yield f"`{name}`", "; ".join(facts_of(declared)).replace("*", r"\*"), declared.description
        for record in records_in(declared.type):
            yield from fields(record, f"{name}.")


def results(entry, outputs):
    if not outputs:
        offers = (
            "It only offers random values to other blocks."
            if entry.role == "process"
            else "The places on it publish the flows."
        )
        return f"It publishes nothing. {offers}"
    rows = [
        (
            f"`{name}`",
            UNITS.get(entry.kind, outputs[name].unit),
            f"`{role}`" if (role := outputs[name].role) else "",
            text,
        )
        for name, text in MEANINGS[entry.kind].items()
    ]
    return table(("Publishes", "Unit", "Role", "Meaning"), rows)


def section(entry, outputs):
    equations, *explanation = inspect.cleandoc(entry.cls.__doc__).split("\n\n")
    equations = re.sub(r";\s+", "\n", equations)
    return [
        f"### {entry.kind}",
        *explanation,
        f"```text\n{equations}\n```",
        table(("Field", "Takes", "Meaning"), fields(entry.cls)),
        results(entry, outputs),
        f"In Python, this kind is `{entry.point.value.replace(':', '.')}`.",
    ]


def text():
    entries = sorted((entry for entry in registry.kinds() if entry.package == "hydrodsl"), key=lambda entry: entry.kind)
    outputs, parts = published(), [INTRODUCTION.rstrip()]
    for role, heading in HEADINGS.items():
        parts.append(f"## {heading}")
        parts += [part for entry in entries if entry.role == role for part in section(entry, outputs.get(entry.kind))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
