"""What `plugins` says of the installed kinds, from their own declarations."""

from __future__ import annotations

import inspect
from collections.abc import Iterator

from hydrodsl.cli.printing import columns, wrapped
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.model import registry
from hydrodsl.model.conversion import records_in
from hydrodsl.model.declarations import declarations
from hydrodsl.model.describing import facts_of
from hydrodsl.model.fields import Fields


def list_kinds() -> list[str]:
    entries = registry.kinds()
    rows = [(e.kind, e.role, f"{e.package} {e.version}", _purpose(e.cls)) for e in entries if e.cls is not None]
    lines = ["Installed kinds", *columns(rows)]
    if broken := [entry for entry in entries if entry.failure]:
        lines += ["", "Kinds that cannot be used"]
        lines += columns([(entry.kind, f"{entry.package} {entry.version}", str(entry.failure)) for entry in broken])
    return [*lines, "", f"`hydrodsl plugins KIND` shows the fields of one, or of {', '.join(SETTINGS)}."]


def describe_kind(kind: str) -> list[str]:
    cls = SETTINGS.get(kind) or registry.find(kind)
    entry = registry.entry_of(cls)
    title = f"{kind}: a {entry.role} of {entry.package} {entry.version}" if entry else f"{kind}: a settings block"
    return [title, "", *_docstring(cls).splitlines(), "", "Fields", *_fields(cls, "  ", (cls,))]


def _docstring(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _purpose(cls: type) -> str:
    """The first sentence after the equations."""
    paragraphs = _docstring(cls).split("\n\n")
    sentence = " ".join(paragraphs[min(1, len(paragraphs) - 1)].split()).partition(". ")[0].rstrip(".")
    return sentence if len(sentence) <= 75 else sentence[:72].rpartition(" ")[0] + "..."


def _fields(cls: type[Fields], indent: str, enclosing: tuple[type, ...]) -> Iterator[str]:
    for declared in declarations(cls):
        yield from wrapped(f"{declared.spelling}: {'; '.join(facts_of(declared))}", indent, indent + "    ")
        yield from wrapped(declared.description, indent + "    ", indent + "    ")
        for record in records_in(declared.type):
            if record not in enclosing:
                yield from _fields(record, indent + "    ", (*enclosing, record))
